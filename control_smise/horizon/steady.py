"""The half-widths at which a long run with no attack and no hole settles.

With given multipliers, the half-widths that a sample reports are affine in those that
were reported before it. So policy iteration finds where they settle: choose multipliers
for some half-widths, solve for the fixed point, and choose again. No proof rests on it.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..results.verdict import Interval
from ..window.bounds import find_certificate
from ..window.builder import RowBuilder, Window, WindowSamples
from ..window.certificate import Certificate, functions_at
from ..window.conditioning import MayAssume
from ..window.solver import Effort
from .attacks import AttackSlots
from .bank import Bank
from .longwindow import Reported
from .requests import Request, affordable, iteration_cost, solve
from .settings import Settings
from .windows import Extent, full_extent, with_shared_start

_ROUNDS, _SETTLED = 8, 0.02
# The solver's iterations in one round take about so many microseconds at most.
_ROUND_WORK = 1e5
NEGLIGIBLE = 1e-3
"""A smaller share of a half-width is taken to be the solver's inexactness."""


class PredictedWidths(NamedTuple):
    """The half-widths of some values, as affine functions of those reported before."""

    noise: Floats
    """(modes, values); inf where nothing bounds the value."""
    carried: Floats
    """(modes, values, earlier values): the factors."""

    def at(self, earlier: Floats) -> Floats:
        """Return the half-widths; an infinite earlier one has no row, and no share."""
        earlier = earlier[: self.carried.shape[2]]
        return self.noise + self.carried @ np.where(np.isfinite(earlier), earlier, 0)

    def pruned(self, earlier: Floats) -> "PredictedWidths":
        """Leave out the factors whose share is negligible."""
        finite = np.nan_to_num(earlier[: self.carried.shape[2]], posinf=0)
        kept = self.carried * finite > NEGLIGIBLE * self.at(earlier)[..., None]
        return self._replace(carried=self.carried * kept)


def quiet_window(
    bank: Bank, builder: RowBuilder, extent: Extent, prior: Floats
) -> Window:
    """Return a window with every reading, and a prior of these half-widths."""
    (l, m), known = builder.plant.D.shape, prior[None, : bank.nstates][: extent.carried]
    if not np.isfinite(known).any():
        extent = Extent(stages=extent.readings, readings=extent.readings, carried=False)
    window = builder.window(
        WindowSamples(
            outputs=np.zeros((extent.readings, l)),
            inputs=np.zeros((extent.stages, m)),
            boxes=Interval(-known, known.copy()),
        )
    )
    return with_shared_start(window, bank) if extent.shared_only else window


def predicted(
    certificate: Certificate, window: Window, source: Indices, count: int
) -> PredictedWidths:
    """Read half-widths off a certificate.

    `source` says for each row which of `count` earlier values is its half-width, or -1.
    """
    sizes = np.abs(certificate.multipliers).transpose(1, 2, 0)
    source = source.take(certificate.rows)
    radius = window.data.radius.take(certificate.rows)
    return PredictedWidths(
        noise=certificate.constant + sizes @ (radius * (source < 0)),
        carried=np.nan_to_num(sizes @ (source[:, None] == np.arange(count))),
    )


def from_prior(certificate: Certificate, window: Window) -> PredictedWidths:
    """Do so for a window whose only earlier values are its prior's."""
    n, source = window.builder.nstates, np.full(window.data.values.shape, -1)
    source[0, n : 2 * n] = np.arange(n)
    return predicted(certificate, window, source, n)


class QuietRun(NamedTuple):
    """Some of a bank's modes, with what they report."""

    bank: Bank
    settings: Settings
    modes: Indices
    span: int
    slots: AttackSlots
    reported: Reported | None
    may_assume: MayAssume

    def request(self, family: int, prior: Floats) -> Request:
        """Return what a family bounds in a full window."""
        group, reported = self.bank.groups[family], self.reported
        extent = full_extent(self.bank, self.settings, self.span)
        return Request(
            group=group,
            window=quiet_window(self.bank, group.after.builder, extent, prior),
            age=self.settings.lag,
            functions=reported.functions if reported else np.eye(self.bank.nstates),
            slots=self.slots if reported and reported.attacks else None,
        )

    def of_reported(self, targets: PredictedWidths, modes: Indices) -> PredictedWidths:
        """Return the half-widths of what some modes report, from their targets'."""
        reported, slots = self.reported, self.slots
        count = len(reported.functions) if reported else self.bank.nstates
        noise, carried = targets.noise[:, :count], targets.carried[:, :count]
        if reported and reported.attacks:
            numbers = reported.attack_numbers(self.bank, slots, self.settings.lag)
            chosen = numbers[modes, None] == np.arange(len(reported.attacks))[:, None]
            gain = slots.matrix[modes].diagonal(axis1=1, axis2=2)[:, None] * chosen
            own = np.where(slots.determined[modes], targets.noise[:, count:], np.inf)
            noise = np.hstack([noise, np.where(chosen, gain * own[:, None], 0).sum(2)])
            carried = np.hstack([carried, gain @ targets.carried[:, count:]])
        return PredictedWidths(noise=noise, carried=carried)

    def widths(self, prior: Floats, solved: bool = True) -> PredictedWidths:
        """Return the modes' half-widths, by multipliers that suit a prior.

        Unless `solved`, they are those of least squares.
        """
        parts, order = [], []
        for number, family in enumerate(self.bank.families):
            members = np.flatnonzero(np.isin(family.modes, self.modes))
            if members.size:
                request = self.request(number, prior)
                work = len(self.modes) * request.size * iteration_cost(request.window)
                effort = affordable(_ROUND_WORK, work) if solved else Effort(0)
                effort = effort._replace(tolerance=1e-3)
                certificate = solve(request, members, effort, self.may_assume)
                order.append(family.modes[members])
                targets = from_prior(certificate, request.window)
                parts.append(self.of_reported(targets, order[-1]))
        return in_order(parts, order)

    def long_widths(
        self, stages: int, earlier: Floats
    ) -> tuple[PredictedWidths, Certificate]:
        """Return the states' half-widths by a long window, and its certificate."""
        assert self.reported is not None
        reported, n = self.reported, self.bank.nstates
        bounds = np.tile(earlier, (stages, 1))
        bounds[-1, len(reported.functions) :] = np.inf
        inputs = np.zeros((stages, reported.builder.plant.B.shape[1]))
        window = reported.window(Interval(-bounds, bounds), inputs)
        # The newest box is the one that is to be narrowed.
        newest = np.zeros(window.data.present.shape, bool)
        newest[-1, n : 2 * n] = True
        window = window._replace(data=window.data.without(newest))
        targets = functions_at(window, np.eye(n), 0, 1)
        used = window.data.present[None]
        certificate = find_certificate(window, used, targets, Effort(30, 1e-3))
        source = np.full(newest.shape, -1)
        source[:, n:] = np.append(reported.ranges, reported.sensed)
        return predicted(certificate, window, source, reported.size), certificate

    def settle(self, start: Floats, long_stages: int = 0) -> Floats:
        """Return the fused half-widths, from a `start` that is as a rule above them."""
        widths = start
        for _ in range(_ROUNDS):
            short, long = self.widths(widths), None
            if long_stages:
                widths = short_first(short, widths)
                long = self.long_widths(long_stages, widths)[0]
            before, widths = widths, fixed_point(short, long, widths)
            if np.allclose(widths, before, rtol=_SETTLED, atol=0):
                break
        return widths


def short_first(short: PredictedWidths, widths: Floats) -> Floats:
    """Return half-widths in which all but the states' follow from the states'."""
    n = short.carried.shape[2]
    return np.append(widths[:n], short.at(widths).max(axis=0)[n:])


def in_order(parts: list[PredictedWidths], modes: list[Indices]) -> PredictedWidths:
    """Join the half-widths of several families, in the order of their modes."""
    order = np.argsort(np.concatenate(modes))
    return PredictedWidths._make(
        np.concatenate(x)[order] for x in zip(*parts, strict=True)
    )


def fixed_point(
    short: PredictedWidths, long: PredictedWidths | None, widths: Floats
) -> Floats:
    """Return where given multipliers settle; inf where the half-widths grow for good.

    Which mode is widest, and whether the long window helps, is judged at `widths`.
    """
    short, count, n = short.pruned(widths), *short.carried.shape[1:]
    each = short.at(widths)
    widest = each.argmax(axis=0), np.arange(count)
    total, gain = short.noise[widest], np.zeros((count, count))
    gain[:, :n] = short.carried[widest]
    if long is not None:
        long = long.pruned(widths)
        better = np.flatnonzero(long.at(widths)[0] < each[widest][:n])
        total[better], gain[better] = long.noise[0, better], long.carried[0, better]
    total = np.minimum(total, 1e200)
    # Each pass doubles the number of windows that the sum goes back.
    for _ in range(30):
        total = np.minimum(total + gain @ total, 1e200)
        gain = np.minimum(gain @ gain, 1e50)
        if not gain.max() > 1e-9:
            break
    return np.where((gain @ total <= 0.01 * total) & (total < 1e150), total, np.inf)
