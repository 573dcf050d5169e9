"""Stack designed modes into a bank, and compute its bounds and its tests."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...models.mode import Plant
from ...workers import Workers
from ..allowances import SAFE_GAIN, UNIT, taps_factor
from .bank import (
    AttackStructure,
    Bank,
    Bounds,
    Correction,
    ErrorSystems,
    Filters,
    NormTest,
    Parity,
    RowGains,
    compact_gain,
)
from .errormap import sensor_gains
from .initial import InitialResiduals, channels_are_testable, initial_residuals
from .mode import ModeDesign
from .packed import PackedDesigns
from .rounding import Rounding
from .schedule import Schedule
from .stacks import map_fields, modes_adjacent, select, stack
from .support import Functional, Paths
from .tail import Tail
from .thresholds import early_thresholds
from .window import Search, WindowShape, design_search


class BankOptions(NamedTuple):
    """What a bank needs to know besides its modes' designs."""

    nested: bool  # Whether the last mode is the attack-free plant, which all contain.
    feedthrough: Array
    """The H of all the modes' inputs."""
    paper: bool
    window: int | None


class _Sizes(NamedTuple):
    """The most rows of each kind that any mode has."""

    channels: int
    residuals: int
    parities: int


class _Gains(NamedTuple):
    """A mode's gains, with every column."""

    state: Array
    signal: Array
    parity: Array
    parity_size: Array
    may_overflow: Array


class _Proof(NamedTuple):
    """What a mode's bounds are computed from."""

    paths: Paths
    tail: Tail
    rounding: Rounding
    parity_rounding: Array
    distrusted: Array


class _Mode(NamedTuple):
    """One mode, padded to the bank's rows and in its units."""

    gains: _Gains
    initial: InitialResiduals
    proof: _Proof
    attack: AttackStructure
    degenerate: Array


def stack_modes(
    designs: PackedDesigns,
    taps: Sequence[Array],
    options: BankOptions,
    workers: Workers,
    progress: bool,
) -> Bank:
    """Stack modes, and compute their bounds and their elimination test."""
    sizes = _Sizes(
        channels=max(d.plant.G.shape[1] for d in designs.packed),
        residuals=max(d.dynamic for d in designs.packed),
        parities=max(d.parities for d in designs.packed),
    )
    modes = stack((_padded_mode(d, sizes, options) for d in designs), len(designs))
    proof, attack, degenerate = modes.proof, modes.attack, bool(modes.degenerate.any())
    n, count = proof.paths.nstates, len(designs)
    estimates = n + sizes.channels
    gains = np.split(modes.gains.signal, [n, estimates], axis=1)
    filters = Filters(
        state=modes_adjacent(modes.gains.state),
        signal=RowGains._make(map(compact_gain, gains)),
        initial=modes.initial,
        may_overflow=bool(modes.gains.may_overflow.any()),
    )
    parity = Parity(
        gain=modes.gains.parity,
        size=modes.gains.parity_size,
        rounding=proof.parity_rounding,
    )
    # The gains with every column are as large as the table that comes next.
    del modes, gains

    def schedule(functional: Functional, joint: bool = False) -> Schedule:
        fresh = Schedule(proof.paths, functional, proof.tail, joint=joint)
        return fresh.tabulated(workers, progress)

    rows = estimates + sizes.residuals
    identity = np.broadcast_to(np.eye(rows), (count, rows, rows))
    bounds = Bounds(
        systems=ErrorSystems(paths=proof.paths, tail=proof.tail),
        widths=schedule(Functional.of(identity)),
        rounding=modes_adjacent(proof.rounding),
        signals=compact_gain(proof.rounding.signal[:, None]),
        distrusted=compact_gain(proof.distrusted),
    )
    correction = None
    if any(t.size for t in taps):
        shape = (max(map(len, taps)), estimates, sizes.residuals)
        stacked = np.array([_padded(t, shape) for t in taps])
        functional = Functional(direct=identity[:, :estimates], taps=stacked)
        plant = designs.packed[0].plant
        correction = _correction(functional, schedule, proof.rounding, plant)
    test: Search | NormTest | None = None
    if options.paper:
        residuals = Functional.of(identity[:, estimates:])
        test = NormTest(
            triangle=schedule(residuals, joint=True),
            vertex=early_thresholds(proof.paths, residuals),
        )
    elif sizes.residuals:
        widths = bounds.widths
        scale = widths.latest[:, :n] + 1e-6 * widths.at(1, 2)[:, :n, 0]
        window = WindowShape(
            length=options.window or 0, residuals=sizes.residuals, degenerate=degenerate
        )
        test = design_search(
            proof.paths, filters.initial, window, scale, options.nested
        )
    return Bank(
        numbers=np.arange(count),
        nominal=count - 1 if options.nested else -1,
        filters=filters,
        parity=parity,
        bounds=bounds,
        attack=modes_adjacent(attack),
        correction=correction,
        test=test,
    )


def _padded_mode(design: ModeDesign, sizes: _Sizes, options: BankOptions) -> _Mode:
    plant, rounding = design.plant, design.proof.rounding
    (n, p), parities = plant.G.shape, slice(design.residuals.stop, None)
    estimates = n + sizes.channels

    def placed(M: Array) -> Array:
        rows = np.zeros((estimates + sizes.residuals, *M.shape[1:]))
        rows[: n + p] = M[: n + p]
        rows[estimates : estimates + design.rows.dynamic] = M[design.residuals]
        return rows

    before, now = sensor_gains(plant, design.errors)
    errors = map_fields(placed, design.errors)
    paths = select(Paths.of(errors, design.noise.times(UNIT)), 0)
    full = options.nested and channels_are_testable(design, options.feedthrough)
    offsets = (plant.H * ~plant.G.any(axis=0)).T != 0
    signal = placed(np.hstack([before, now]))
    sums = np.abs(np.hstack([errors.state, errors.process, signal])).sum(axis=1)
    return _Mode(
        gains=_Gains(
            state=errors.state,
            signal=signal,
            parity=_padded(now[parities], (sizes.parities, now.shape[1])),
            parity_size=np.array(UNIT * design.rows.parity_size or np.inf),
            may_overflow=sums.max() > SAFE_GAIN,
        ),
        initial=initial_residuals(paths, errors.process, sizes.channels, full),
        proof=_Proof(
            paths=paths,
            tail=design.proof.tail,
            rounding=rounding._replace(
                floor=rounding.floor * UNIT, rows=placed(rounding.rows)
            ),
            parity_rounding=rounding.rows[parities].sum(),
            distrusted=placed(design.proof.distrusted)[n:estimates],
        ),
        attack=AttackStructure(
            trusted=design.sensors.trusted,
            settable=design.sensors.settable,
            offsets=_padded(offsets, (sizes.channels, len(plant.C))),
            identifiable=~_padded(~design.rows.identifiable, (sizes.channels,)),
        ),
        degenerate=np.array(design.sensors.degenerate),
    )


def _correction(
    functional: Functional,
    schedule: Callable[[Functional], Schedule],
    rounding: Rounding,
    plant: Plant,
) -> Correction:
    modes, ages, rows, m = functional.taps.shape
    oldest_first = functional.taps[:, ::-1].swapaxes(1, 2)
    # The residuals' own rounding, and that of the sum over the taps.
    weights = (np.abs(oldest_first) * rounding.rows[:, None, None, rows:]).sum(axis=-1)
    return Correction(
        taps=functional.taps,
        gain=oldest_first.reshape(modes, rows, ages * m),
        rounding=weights * taps_factor(ages * m, plant),
        widths=schedule(functional),
    )


def _padded(array: Array, shape: tuple[int, ...]) -> Array:
    padded = np.zeros(shape, array.dtype)
    padded[tuple(map(slice, array.shape))] = array
    return padded
