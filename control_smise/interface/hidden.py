"""The function that describes a plant with a list of modes."""

from collections.abc import Iterable
from typing import Any

import control as ct

from ..errors import warn
from ..models import HiddenModeSystem, NonlinearModeSystem
from ..models.hidden import as_list
from ..models.mode import is_nonlinear
from ..models.sparse import SparseChannels


def hidden_mode_ss(
    sys: ct.NonlinearIOSystem, modes: Iterable[Any]
) -> HiddenModeSystem | NonlinearModeSystem:
    """Describe a plant that is in one of several modes.

    The true mode is unknown. Column ``i`` of every mode is the channel ``d[i]``; a
    channel that a mode lacks is 0 in that mode. To let an attack come on top of each
    mode, pass the result to `sparse_attack_ss`.

    Parameters
    ----------
    sys : control.StateSpace or control.NonlinearIOSystem
        The attack-free plant. A nonlinear one must be in discrete time. If it is a
        model already, `modes` replace its own.
    modes : iterable of (G, H) or Mode
        The hypotheses. A `Mode` may have its own name, plant and noise bounds.

    Returns
    -------
    HiddenModeSystem or NonlinearModeSystem
        The second if any plant is nonlinear.

    Examples
    --------
    >>> import control as ct, control_smise as cs
    >>> sys = ct.ss(0.5, 1, [[1], [1]], 0, dt=1)
    >>> cs.hidden_mode_ss(sys, [cs.Mode(name="ok"), cs.Mode(G=1, name="load")]).modes
    <2 modes: ok, load>
    """
    modes = as_list(modes)
    # A mode that was taken from a model has its channels already.
    if isinstance(sys, SparseChannels) and not any(
        getattr(mode, "channels", ()) for mode in modes
    ):
        warn(
            "these modes replace the attack that sys describes. For each of them with "
            "each attack, write sparse_attack_ss(hidden_mode_ss(plant, modes), ...)."
        )
    plants = [sys, *(getattr(mode, "sys", None) for mode in modes)]
    if any(map(is_nonlinear, plants)):
        return NonlinearModeSystem(sys, modes)
    return HiddenModeSystem(sys, modes)
