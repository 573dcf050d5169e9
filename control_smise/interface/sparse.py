"""The public model of a plant with a few attacked channels."""

from typing import Any

import control as ct

from ..analysis.cover import find_cover
from ..models import HiddenModeSystem, ModalSystem, Mode, NonlinearModeSystem
from ..models.mode import is_nonlinear
from ..models.sparse import AttackedLinearSystem, SparseChannels, SparseModel, uncovered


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
        Every channel: actuators first, then sensors, then those of `G` and `H`.
    G, H : ndarray
        How each channel enters the state and the outputs, a column per channel.
    groups : tuple of tuple of str
        The channels that fall together, in the order of their first channels. A
        channel that is in no group is a group of one.
    named_groups : dict of tuple of str
        The same by name. A channel outside the groups has its label for a name, and a
        group without a name is called ``"{a, b}"``. A `cover` keeps the model's.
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


class AttackedNonlinearSystem(SparseChannels, NonlinearModeSystem):
    """A sparse attack on a nonlinear plant, which may have listed modes too."""

    def _linear_model(
        self, plant: ct.StateSpace, variants: list[Mode]
    ) -> HiddenModeSystem:
        kind = AttackedLinearSystem if variants else SparseAttackSystem
        return self._moved_to(kind, plant, variants)


def sparse_attack_ss(
    sys: ct.NonlinearIOSystem,
    max_attacks: int = 1,
    *,
    sensors: Any = None,
    actuators: Any = None,
    G: Any = None,
    H: Any = None,
    groups: Any = None,
) -> Any:
    """Describe a plant of which a few unknown channels are attacked.

    The attacker holds the same channels throughout, and sends anything on them.
    With none of `sensors`, `actuators`, `G` and `H`, every sensor is vulnerable.

    Parameters
    ----------
    sys : control.StateSpace or control.NonlinearIOSystem
        The attack-free plant. A nonlinear one must be in discrete time. With a model
        from `hidden_mode_ss`, each of its modes comes with each attack, under a name
        such as ``"open {gps}"``. An attack that `sys` has already is replaced.
    max_attacks : int, default 1
        The largest number of attacked channels. Fewer are covered too. With 0
        there is one mode, with no channel: an ordinary set-valued observer.
    sensors, actuators : list, slice or "all", optional
        The vulnerable outputs and inputs, by name or index. An attacked actuator
        adds to the plant's input, so it enters through both B and D.
    G, H : array_like or dict, optional
        Further channels. Each column of `G` is one into the state, and each column of
        `H` one into the outputs. They are labelled ``d[i]``, unless a dict names the
        columns: ``G={"leak": [1, 0]}`` or ``G={"leak": {"level": 1}}``. A name that
        is in both is one channel.
    groups : list of lists, or dict of lists, optional
        Channels that fall together, such as those behind one gateway, by label or
        by position in `attack_labels`. A group counts as one attack. The keys of a
        dict name the groups in results and reports; a channel outside a group keeps
        its label even if the group has that name too.

    Returns
    -------
    SparseAttackSystem, HiddenModeSystem or NonlinearModeSystem
        The second if `sys` has listed modes, and the third if any plant is nonlinear.
        All have `max_attacks` and `groups`.

    Examples
    --------
    >>> import control as ct, control_smise as cs
    >>> sys = ct.ss(0.5, 1, [[1], [1]], 0, dt=1, inputs="pump", outputs=["a", "b"])
    >>> cs.sparse_attack_ss(sys, 2, sensors="all", actuators="pump").modes
    <3 modes: {pump, a}, {pump, b}, {a, b}>
    """
    kind: type[SparseChannels] = SparseAttackSystem
    if is_nonlinear(sys):
        kind = AttackedNonlinearSystem
    elif isinstance(sys, ModalSystem) and sys.variants:
        kind = AttackedLinearSystem
    return kind(
        sys, max_attacks, sensors=sensors, actuators=actuators, G=G, H=H, groups=groups
    )
