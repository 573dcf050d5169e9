"""Stack designed modes into a bank, and compute its bounds and its tests."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ..allowances import UNIT, taps_factor
from .bank import Bank, Correction, Gate, NormTest, SharedGain, Signals
from .errormap import sensor_gains
from .mode import ModeDesign
from .opening import design_opening, opens_fully
from .rounding import Rounding
from .schedule import Schedule
from .support import Functional, Paths
from .tail import Tail
from .thresholds import early_thresholds
from .window import Search, design_search


def stack_modes(
    designs: Sequence[ModeDesign],
    taps: Sequence[Array],
    paper: bool,
    nested: bool,
    feedthrough: Array,
    window: int | None,
    progress: bool,
) -> Bank:
    """Stack modes, and compute their bounds and their elimination test.

    `nested` says that every mode is the last one with unknown inputs added, and
    `feedthrough` is the H of all those inputs.
    """
    n = len(designs[0].plant.A)
    p = max(d.plant.G.shape[1] for d in designs)
    m = max(d.rows.dynamic for d in designs)
    rows = n + p + m
    places = [np.r_[d.estimates, n + p : n + p + d.rows.dynamic] for d in designs]

    def placed(matrices: Sequence[Array]) -> Array:
        stack = np.zeros((len(designs), rows, *matrices[0].shape[1:]))
        for q, (M, place) in enumerate(zip(matrices, places, strict=True)):
            stack[q, place] = M[: len(place)]
        return stack

    gains = [sensor_gains(d.plant, d.errors) for d in designs]
    each = [Paths.of(d.errors, d.noise.times(UNIT)) for d in designs]
    paths = Paths(
        placed([path.matrix[0] for path in each]),
        np.concatenate([path.initial for path in each]),
        each[0].layout,
    )
    tail = Tail(*map(np.array, zip(*(d.proof.tail for d in designs), strict=True)))
    decay, state, signal, floor, margins = zip(
        *(d.proof.rounding for d in designs), strict=True
    )
    rounding = Rounding(
        np.array(decay),
        np.array(state),
        np.array(signal),
        np.array(floor) * UNIT,
        placed(margins),
    )
    identity = np.broadcast_to(np.eye(rows), (len(designs), rows, rows))
    widths = Schedule(paths, Functional.of(identity), tail).tabulated(progress)
    first = design_opening(
        paths,
        placed([d.errors.process for d in designs]),
        p,
        [nested and opens_fully(d, feedthrough) for d in designs],
    )

    correction = None
    if any(t.size for t in taps):
        stacked = _padded(taps, (max(map(len, taps)), n + p, m))
        functional = Functional(identity[:, : n + p], stacked)
        narrowed = Schedule(paths, functional, tail).tabulated(progress)
        correction = _correction(stacked, narrowed, rounding, designs[0])
    test: Search | NormTest | None = None
    if paper:
        residuals = Functional.of(identity[:, n + p :])
        triangle = Schedule(paths, residuals, tail, joint=True).tabulated(progress)
        test = NormTest(triangle, early_thresholds(paths, residuals))
    elif m:
        past = widths.latest[:, :n] + 1e-6 * widths.at(1, 2)[:, :n, 0]
        flat = any(d.sensors.flat for d in designs)
        test = design_search(paths, first, m, past, flat, window)

    parity = [
        now[d.residuals.stop :] for d, (_, now) in zip(designs, gains, strict=True)
    ]
    gate = None
    if (
        nested
        and isinstance(test, Search)
        and test.screen
        and designs[-1].rows.parity_size
    ):
        gate = Gate(
            SharedGain.of(parity[-1][None]), UNIT * designs[-1].rows.parity_size
        )
    l = len(designs[0].sensors.trusted)
    signal_gain = placed([np.hstack(pair) for pair in gains])
    return Bank(
        np.arange(len(designs)),
        n,
        p,
        placed([d.errors.state for d in designs]),
        Signals(*map(SharedGain.of, np.split(signal_gain, [n, n + p], axis=1))),
        first,
        SharedGain.of(_padded(parity, (max(map(len, parity)), parity[0].shape[1]))),
        np.array([UNIT * d.rows.parity_size or np.inf for d in designs]),
        np.array([d.proof.rounding.rows[d.residuals.stop :].sum() for d in designs]),
        gate,
        rounding,
        SharedGain.of(placed([d.proof.lost for d in designs])[:, n : n + p]),
        tail,
        paths,
        widths,
        np.array([d.sensors.trusted for d in designs]),
        np.array([d.sensors.settable for d in designs]),
        _padded([(d.plant.H * ~d.plant.G.any(axis=0)).T for d in designs], (p, l)) != 0,
        _padded([~d.rows.identifiable for d in designs], (p,)) == 0,
        correction,
        test,
    )


def _correction(
    taps: Array,
    widths: Schedule,
    rounding: Rounding,
    design: ModeDesign,
) -> Correction:
    modes, ages, rows, m = taps.shape
    oldest_first = taps[:, ::-1].swapaxes(1, 2)
    # The residuals' own rounding, and that of the sum over the taps.
    weights = (np.abs(oldest_first) * rounding.rows[:, None, None, rows:]).sum(axis=-1)
    weights *= taps_factor(ages * m, design.plant)
    gain = oldest_first.reshape(modes, rows, ages * m)
    return Correction(taps, gain, weights, widths)


def _padded(arrays: Sequence[Array], shape: tuple[int, ...]) -> Array:
    stack = np.zeros((len(arrays), *shape))
    for target, array in zip(stack, arrays, strict=True):
        target[tuple(map(slice, array.shape))] = array
    return stack
