"""One mode's own view of a record."""

import functools

import numpy as np

from ..arrays import Floats, Mask
from ..errors import recursive_only
from ..labels import named
from ..labels.wording import counted
from ..models import Mode
from .engine import ModeEstimates, ModeFilter
from .fusion import centres


class ModeResponse:
    """One mode's estimates over a record; the result of `SmiseResponse.mode`.

    Its bounds hold if this mode is the true one. Where it is not `compatible` they
    mean nothing. The residuals, their threshold and the radii are the recursive
    observer's alone.

    Attributes
    ----------
    name : str
    channels : tuple of str
        The mode's channels, which are the rows of its attack fields.
    time : ndarray, shape (N,)
    compatible : ndarray of bool, shape (N,)
    states, state_lower, state_upper : ndarray, shape (states, N)
    attacks, attack_lower, attack_upper : ndarray, shape (len(channels), N)
        Column k is d[k].
    """

    def __init__(
        self,
        mode: Mode,
        estimates: ModeEstimates,
        *,
        time: Floats,
        compatible: Mask,
        labels: list[str],
        recovers: bool,
    ) -> None:
        self.name, self.channels = mode.name, mode.channels
        self.time, self.compatible, self._recovers = time, compatible, recovers
        states, attacks, self._filter = estimates
        if self._filter is None:
            state_centre, attack_centre = centres(states), centres(attacks)
        else:
            state_centre = self._filter.state_centre
            # Sample k tells of d[k-1], and sample 0 of nothing.
            attack_centre = np.roll(self._filter.attack_centre, -1, axis=1)

        self.states = named(state_centre, labels)
        self.state_lower = named(states.lower, labels)
        self.state_upper = named(states.upper, labels)
        self.attacks = named(attack_centre, self.channels)
        self.attack_lower = named(attacks.lower, self.channels)
        self.attack_upper = named(attacks.upper, self.channels)

    @property
    def residuals(self) -> Floats:
        """The paper's r, of shape (rows of T2, N). It begins at sample 1."""
        return self._recursive("a residual").residuals

    @functools.cached_property
    def state_radius(self) -> Floats:
        """A bound on the 2-norm of the state error at each sample: δx."""
        return self._recursive("state_radius").state_radius()

    @functools.cached_property
    def attack_radius(self) -> Floats:
        """A bound on the 2-norm of the attack's error at each sample: δd."""
        return np.roll(self._recursive("attack_radius").attack_radius(), -1)

    @functools.cached_property
    def threshold(self) -> Floats:
        """A bound on the 2-norm of the residual at each sample.

        The true mode's residual never exceeds it. It is the test of the method
        "paper"; the others have tests of their own, which are sharper as a rule.
        """
        return self._recursive("a threshold").threshold()

    def __repr__(self) -> str:
        verdict, fallen = "survives", ~self.compatible
        if self._recovers and fallen.any():
            verdict = f"ruled out at {fallen.sum()} of {counted(len(fallen), 'sample')}"
        elif fallen.any():
            verdict = f"eliminated at time {self.time[fallen.argmax()]:.12g}"
        return f"<ModeResponse {self.name}: {verdict}>"

    def _recursive(self, what: str) -> ModeFilter:
        if self._filter is None:
            raise recursive_only(what)
        return self._filter
