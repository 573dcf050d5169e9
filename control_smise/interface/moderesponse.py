"""One mode's own view of a record."""

import functools
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..labels import named
from ..results.response import ModeView
from ..results.verdict import Samples, Verdict
from .design import Design


class ModeResponse(ModeView):
    """One mode's estimates over a record; the result of `SmiseResponse.mode`.

    Its bounds hold if this mode is the true one. They go on after the mode has been
    eliminated, but then mean nothing.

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
        design: Design,
        q: int,
        *,
        time: Array,
        initial_state: Array,
        samples: Samples,
        verdict: Verdict,
    ) -> None:
        self.name, self.time = design.labels.mode_names[q], time
        self.channels = design.model.modes[q].channels
        self.compatible = verdict.findings.compatible[q].copy()
        self._own = own = design.recursive("").replay_mode(q, initial_state, samples)
        labels = design.labels.state_labels
        self.states = named(own.state_centre, labels)
        self.state_lower = named(own.states.lower, labels)
        self.state_upper = named(own.states.upper, labels)
        self.attacks = _one_earlier(own.attack_centre, self.channels)
        self.attack_lower = _one_earlier(own.attacks.lower, self.channels)
        self.attack_upper = _one_earlier(own.attacks.upper, self.channels)

    @property
    def residuals(self) -> Array:
        """The paper's r, of shape (rows of T2, N). It begins at sample 1."""
        return self._own.residuals

    @functools.cached_property
    def state_radius(self) -> Array:
        """A bound on the 2-norm of the state error at each sample: δx."""
        return self._own.state_radius()

    @functools.cached_property
    def attack_radius(self) -> Array:
        """A bound on the 2-norm of the attack's error at each sample: δd."""
        return np.roll(self._own.attack_radius(), -1)

    @functools.cached_property
    def threshold(self) -> Array:
        """A bound on the 2-norm of the residual at each sample.

        The true mode's residual never exceeds it. It is the test of the method
        "paper"; the others have tests of their own, which are sharper as a rule.
        """
        return self._own.threshold()

    def __repr__(self) -> str:
        verdict = "survives"
        if not self.compatible[-1]:
            verdict = f"eliminated at time {self.time[self.compatible.sum()]:.12g}"
        return f"<ModeResponse {self.name}: {verdict}>"


def _one_earlier(attacks: Array, channels: Sequence[str]) -> Array:
    """Move an attack to its own sample: sample k tells of d[k-1], and 0 of nothing."""
    return named(np.roll(attacks, -1, axis=1), channels)
