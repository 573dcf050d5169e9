"""Stack designed modes into a bank, and compute its bounds and its tests."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Floats, Mask
from ...models.mode import Plant
from ...workers import Workers
from ..allowances import SAFE_GAIN, UNIT, taps_factor
from .bank import (
    AttackStructure,
    Correction,
    ErrorSystems,
    FilterBank,
    Filters,
    NormTest,
    Parity,
    RowBounds,
    RowGains,
    compact_gain,
)
from .errormap import sensor_gains
from .initial import InitialResiduals, channels_are_testable, initial_residuals
from .mode import ModeDesign
from .packed import PackedDesign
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
    feedthrough: Floats  # (sensors, inputs): the distinct columns of all the modes' H.
    paper: bool
    window: int | None


class _Sizes(NamedTuple):
    """The most rows of each kind that any mode has."""

    channels: int
    residuals: int
    parities: int


class _PaddedMode(NamedTuple):
    """One mode, padded to the bank's rows and in its units."""

    signal_gain: Floats  # (rows, 2 × signals), with every column.
    may_overflow: Mask  # ()
    degenerate: Mask  # ()
    distrusted: Floats  # (channels, sensors)
    paths: Paths
    tail: Tail
    rounding: Rounding
    initial: InitialResiduals
    parity: Parity
    attack: AttackStructure


def stack_modes(
    designs: Sequence[PackedDesign],
    options: BankOptions,
    workers: Workers,
    progress: bool,
) -> FilterBank:
    """Stack modes, and compute their bounds and their elimination test."""
    sizes = _Sizes(
        channels=max(d.plant.G.shape[1] for d in designs),
        residuals=max(d.dynamic for d in designs),
        parities=max(len(d.parity) for d in designs),
    )
    padded = (_padded_mode(d.unpack(), sizes, options) for d in designs)
    modes = stack(padded, len(designs))
    for packed, gain in zip(designs, modes.parity.gain, strict=True):
        # A design's largest part is kept once, as a view of the bank's.
        packed.parity = gain[: len(packed.parity), : packed.parity.shape[1]]
    n, count = modes.paths.nstates, len(designs)
    estimates = n + sizes.channels
    gains = np.split(modes.signal_gain, [n, estimates], axis=1)
    filters = Filters(
        state=modes_adjacent(modes.paths.errors.state),
        signal=RowGains._make(map(compact_gain, gains)),
        initial=modes.initial,
        may_overflow=bool(modes.may_overflow.any()),
    )
    # The gains with every column are as large as the table that comes next.
    modes, gains = modes._replace(signal_gain=np.zeros(0)), []

    def schedule(functional: Functional, joint: bool = False) -> Schedule:
        fresh = Schedule(modes.paths, functional, modes.tail, joint=joint)
        return fresh.tabulated(workers, progress)

    rows = estimates + sizes.residuals
    identity = np.broadcast_to(np.eye(rows), (count, rows, rows))
    bounds = RowBounds(
        systems=ErrorSystems(paths=modes.paths, tail=modes.tail),
        widths=schedule(Functional.of(identity)),
        rounding=modes_adjacent(modes.rounding),
        signals=compact_gain(modes.rounding.signal[:, None]),
        distrusted=compact_gain(modes.distrusted),
    )
    correction = None
    if any(d.taps.size for d in designs):
        shape = (max(len(d.taps) for d in designs), estimates, sizes.residuals)
        taps = np.array([_padded(d.taps, shape) for d in designs])
        widths = schedule(Functional(direct=identity[:, :estimates], taps=taps))
        correction = _correction(taps, widths, modes.rounding, designs[0].plant)
    test: Search | NormTest | None = None
    if options.paper:
        residuals = Functional.of(identity[:, estimates:])
        test = NormTest(
            triangle=schedule(residuals, joint=True),
            vertex=early_thresholds(modes.paths, residuals),
        )
    elif sizes.residuals:
        widths = bounds.widths
        scale = widths.latest[:, :n] + 1e-6 * widths.at(1, 2)[:, :n, 0]
        window = WindowShape(
            length=options.window or 0,
            residuals=sizes.residuals,
            degenerate=bool(modes.degenerate.any()),
        )
        test = design_search(modes.paths, modes.initial, window, scale, options.nested)
    return FilterBank(
        numbers=np.arange(count),
        nominal=count - 1 if options.nested else -1,
        filters=filters,
        parity=modes.parity,
        bounds=bounds,
        attack=modes_adjacent(modes.attack),
        correction=correction,
        test=test,
    )


def _padded_mode(
    design: ModeDesign, sizes: _Sizes, options: BankOptions
) -> _PaddedMode:
    plant, rounding = design.plant, design.proof.rounding
    (n, p), parities = plant.G.shape, slice(design.residuals.stop, None)
    estimates = n + sizes.channels

    def placed(M: Floats) -> Floats:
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
    return _PaddedMode(
        signal_gain=signal,
        may_overflow=sums.max() > SAFE_GAIN,
        degenerate=np.array(design.sensors.degenerate),
        distrusted=placed(design.proof.distrusted)[n:estimates],
        paths=paths,
        tail=design.proof.tail,
        rounding=rounding._replace(
            floor=rounding.floor * UNIT, rows=placed(rounding.rows)
        ),
        initial=initial_residuals(paths, errors.process, sizes.channels, full),
        parity=Parity(
            gain=_padded(now[parities], (sizes.parities, now.shape[1])),
            size=np.array(UNIT * design.rows.parity_size or np.inf),
            rounding=rounding.rows[parities].sum(),
        ),
        attack=AttackStructure(
            trusted=design.sensors.trusted,
            settable=design.sensors.settable,
            offsets=_padded(offsets, (sizes.channels, len(plant.C))),
            identifiable=~_padded(~design.rows.identifiable, (sizes.channels,)),
        ),
    )


def _correction(
    taps: Floats, widths: Schedule, rounding: Rounding, plant: Plant
) -> Correction:
    modes, ages, rows, m = taps.shape
    oldest_first = taps[:, ::-1].swapaxes(1, 2)
    # The residuals' own rounding, and that of the sum over the taps.
    weights = (np.abs(oldest_first) * rounding.rows[:, None, None, rows:]).sum(axis=-1)
    return Correction(
        taps=taps,
        gain=oldest_first.reshape(modes, rows, ages * m),
        rounding=weights * taps_factor(ages * m, plant),
        widths=widths,
    )


def _padded(array: Array, shape: tuple[int, ...]) -> Array:
    padded = np.zeros(shape, array.dtype)
    padded[tuple(map(slice, array.shape))] = array
    return padded
