"""The public model of a plant with a few attacked channels."""

from typing import Any

import control as ct
from numpy.typing import ArrayLike

from ..analysis.cover import find_cover
from ..models.sparse import SparseModel, uncovered


class SparseAttackSystem(SparseModel):
    """A `control.StateSpace` of which at most `max_attacks` channels are attacked.

    Build one with `sparse_attack_ss`.

    Parameters
    ----------
    sys, max_attacks, sensors, actuators, G, H, groups
        See `sparse_attack_ss`.

    Attributes
    ----------
    max_attacks : int
        The largest number of groups that are attacked.
    attack_labels : list of str
        Every channel: actuators first, then sensors.
    G, H : ndarray
        How each channel enters the state and the outputs, a column per channel.
    groups : tuple of tuple of str
        The channels that fall together, in the order of their first channels. A
        channel that is in no group is a group of one.
    modes : sequence of Mode
        The combinations of `max_attacks` groups, in `itertools.combinations`
        order and built on demand. A mode may also be looked up by its name, such
        as ``"{u[0], y[2]}"``, or by the names of its channels and groups, such as
        ``"bus"`` or ``("bus", "y[2]")``.
    """

    def cover(self, max_modes: int, *, max_tests: int = 10_000) -> "SparseAttackSystem":
        """Return a model with fewer, larger modes that hold every attack pattern.

        Channels are merged into groups, so that every pattern of `max_attacks`
        channels lies inside one mode and every mode has an observer. The promise
        holds as before. The sets are wider, since each mode trusts less.

        It has as many groups as `max_modes` allows, and is resilient if such a
        grouping is found. It remembers the model's own groups: `security_index`
        counts those, and a cover of a cover starts from them.

        Parameters
        ----------
        max_modes : int
            The largest number of modes to return.
        max_tests : int, default 10000
            The most sets of channels to test for one number of groups.

        Returns
        -------
        SparseAttackSystem

        Raises
        ------
        NotDetectableError
            If no such cover is found. The message gives the smallest budget
            that was found to do.
        SearchBudgetError
            If `max_tests` is too small to prove that every mode has an observer.

        Warns
        -----
        UserWarning
            If the cover is found to lose the model's resilience. The message gives
            the smallest budget that was found to keep it.
        """
        return find_cover(uncovered(self), max_modes, max_tests)


def sparse_attack_ss(
    sys: ct.StateSpace,
    max_attacks: int = 1,
    *,
    sensors: Any = None,
    actuators: Any = None,
    G: ArrayLike | None = None,
    H: ArrayLike | None = None,
    groups: Any = None,
) -> SparseAttackSystem:
    """Describe a plant of which a few unknown channels are attacked.

    The attacker holds the same channels throughout, and sends anything on them.
    With none of `sensors`, `actuators`, `G` and `H`, every sensor is vulnerable.

    Parameters
    ----------
    sys : control.StateSpace
        The attack-free plant, in discrete or continuous time.
    max_attacks : int, default 1
        The largest number of attacked channels. Fewer are covered too. With 0
        there is one mode, with no channel: an ordinary set-valued observer.
    sensors, actuators : list, slice or "all", optional
        The vulnerable outputs and inputs, by name or index. An attacked actuator
        enters through its columns of both B and D.
    G, H : array_like, optional
        Raw matrices instead. Each column of `G` is a channel into the state, and
        each column of `H` one into the outputs. They are labelled ``d[i]``.
    groups : list of lists, or dict of lists, optional
        Channels that fall together, such as those behind one gateway, by label or
        by position in `attack_labels`. A group counts as one attack. The keys of a
        dict name the groups in look-ups of modes; a channel outside a group keeps
        its label even if the group has that name too.

    Returns
    -------
    SparseAttackSystem

    Examples
    --------
    >>> import control as ct, control_smise as cs
    >>> sys = ct.ss(0.5, 1, [[1], [1]], 0, dt=1, inputs="pump", outputs=["a", "b"])
    >>> cs.sparse_attack_ss(sys, 2, sensors="all", actuators="pump").modes
    <3 modes: {pump, a}, {pump, b}, {a, b}>
    """
    return SparseAttackSystem(
        sys, max_attacks, sensors=sensors, actuators=actuators, G=G, H=H, groups=groups
    )
