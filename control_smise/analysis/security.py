"""How many attacks a plant survives."""

import math
from dataclasses import dataclass, field

import control as ct

from ..labels.wording import counted
from ..models.combinations import braced
from ..models.sparse import uncovered
from .arguments import sparse_model
from .budget import MAX_TESTS, SearchBudgetError
from .search import ChannelSearch, detectable
from .subsets import Channels, shrink, union


@dataclass(frozen=True)
class SecurityIndex:
    """The fewest attacks that can move the state unseen.

    Attributes
    ----------
    size : int or float
        The number of channels, in which a group counts once. It is inf if all of
        them together cannot, and 0 if the attack-free plant is not detectable.
    channels : tuple of str
        One such set. Empty if `size` is 0 or inf.
    max_attacks : int
        The most attacks for which the model is resilient: the largest number
        below ``size / 2``, or every group if `size` is inf. If `size` is 0 there
        is no such number, and this is 0.
    marginal : bool
        Whether `channels` fail only by a zero on the stability boundary, or too
        near it to call.
    grouped : bool
        Whether the model has groups, so that `size` and `max_attacks` count those.
    """

    size: int | float
    channels: tuple[str, ...]
    max_attacks: int
    marginal: bool = False
    grouped: bool = field(default=False, repr=False, compare=False)
    # The channels, with each whole named group by its name.
    _words: tuple[str, ...] = field(default=(), repr=False, compare=False)

    def __str__(self) -> str:
        if not self.size:
            return "Security index 0: the plant is not detectable even without attack."
        cause = braced(self._words or self.channels) if self.channels else "no attack"
        unit = ", counted in groups" if self.grouped else ""
        return (
            f"Security index {self.size}{unit}: {cause} can move the state unseen. "
            f"Resilient up to max_attacks={self.max_attacks}."
        )


def security_index(
    model: ct.StateSpace, *, max_tests: int = MAX_TESTS
) -> SecurityIndex:
    """Find the fewest channels that together are not strongly detectable.

    Parameters
    ----------
    model : SparseAttackSystem or control.StateSpace
        In continuous or discrete time. In a plain `StateSpace`, any one sensor may be
        attacked. `max_attacks` plays no part, and a cover has the index of the model
        that it was made from.
    max_tests : int, default 10000
        The most sets of channels to test.

    Returns
    -------
    SecurityIndex
        With `size`, `channels`, `max_attacks`, `marginal` and `grouped`.

    Raises
    ------
    SearchBudgetError
        If `max_tests` is too small. It carries the bounds proved so far.

    Examples
    --------
    >>> import control as ct, control_smise as cs
    >>> sys = ct.ss(1, 1, [[1], [1], [1]], 0, dt=1, outputs=["a", "b", "c"])
    >>> cs.security_index(cs.sparse_attack_ss(sys))
    SecurityIndex(size=3, channels=('a', 'b', 'c'), max_attacks=1, marginal=True)
    """
    search = ChannelSearch(uncovered(sparse_model(model, "security_index")), max_tests)
    grouped = any(len(group) > 1 for group in search.groups)
    best, lower = search.groups, 0
    if search.test(detectable)(union(best)):
        return SecurityIndex(
            size=math.inf, channels=(), max_attacks=len(best), grouped=grouped
        )
    try:
        best = shrink(search.test(detectable), best)
        while lower < len(best):
            found = search.failing(detectable, search.groups, lower)
            if found is None:
                lower += 1
            else:
                best = [group for group in search.groups if group <= found]
        marginal = search.result(union(best)).marginal
    except SearchBudgetError as error:
        labels = search.labels(union(best))
        raise SearchBudgetError(
            f"{error}. Proved so far: the security index is at least {lower} and at "
            f"most {counted(len(best), 'group') if grouped else len(best)}, since "
            f"{braced(search.model.words(labels))} can move the state unseen. "
            "Raise max_tests, or group the channels.",
            lower=lower,
            upper=len(best),
            channels=labels,
        ) from None
    labels = search.labels(union(best))
    survived = max(len(best) - 1, 0) // 2
    return SecurityIndex(
        size=len(best),
        channels=labels,
        max_attacks=survived,
        marginal=marginal,
        grouped=grouped,
        _words=tuple(search.model.words(labels)),
    )


def exposed(groups: list[Channels], protected: Channels) -> list[Channels]:
    """Return what is left of each group once some channels are protected."""
    return [group - protected for group in groups if group - protected]
