"""The function that designs a safety filter, and the I/O system that it returns."""

import bisect
from typing import Any

import control as ct
import numpy as np

from ..arrays import Floats, Indices, whole_number
from ..display.tables import Table
from ..display.tables.safety import filter_table, unlimited_attack
from ..errors import warn
from ..labels.wording import counted, listing
from ..logs.inputs import NOT_GIVEN
from ..safety.constraints import Constraints
from ..safety.feasibility import chebyshev_centre, lasting_conflict, one_step_noise
from ..safety.forecast import longest_forecast
from ..safety.planner import Planner
from ..safety.verifiers import LinearTables
from .action import SafetyLoop
from .constraints import read_constraints
from .design import Intake
from .observer import SmiseObserver, check_observer
from .safetyfunctions import SafetyFunctions
from .stream import Stream

# The most entries in the matrix of the quadratic program.
_ENTRIES = 2_000_000


class SafetyFilter(ct.NonlinearIOSystem):
    """Keeps a plant within constraints, whatever its controller and its sensors say.

    Build one with `safety_filter`. Run it in a loop of your own with `start`, or as a
    `control.NonlinearIOSystem`. Its inputs are the plant's outputs and then the desired
    inputs, and its outputs are the plant's inputs.

    Attributes
    ----------
    observer : SmiseObserver
    horizon : int
        As given to `safety_filter`.
    """

    def __init__(
        self,
        obs: SmiseObserver,
        planner: Planner,
        *,
        for_all_time: bool,
        desired: list[str],
        status: bool,
        name: str | None,
    ) -> None:
        intake = obs._design.intake
        functions = SafetyFunctions(intake, obs._functions, planner, status)
        super().__init__(
            functions.update,
            functions.output,
            inputs=intake.labels.output_labels + desired,
            outputs=intake.labels.input_labels + ["safe_for", "changed"] * status,
            states=functions.states,
            dt=obs.dt,
            name=name,
        )
        self.observer, self.horizon = obs, planner.horizon
        self._design, self._planner, self._functions = obs._design, planner, functions
        self._for_all_time = for_all_time

    def initial_state(self, x0: Any = NOT_GIVEN) -> Floats:
        """Return the I/O system's state vector for an initial estimate.

        Parameters
        ----------
        x0 : array_like, dict or pandas.Series, optional
            As for `SmiseObserver.initial_state`.

        Returns
        -------
        ndarray, shape (nstates,)
        """
        return self._functions.initial_state(self._design.intake.initial_state(x0))

    def start(self, initial_state: Any = NOT_GIVEN) -> SafetyLoop:
        """Begin a loop of your own.

        Parameters
        ----------
        initial_state : array_like, dict or pandas.Series, optional
            As for `SmiseObserver.start`.

        Returns
        -------
        SafetyLoop
        """
        intake = self._design.intake
        run = self._design.engine.start(intake.initial_state(initial_state))
        return SafetyLoop(self._planner, Stream.start(intake, run))

    def __str__(self) -> str:
        return f"{self!r}\n\n{self._table()!r}"

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()

    def _table(self) -> Table:
        constraints, labels = self._planner.constraints, self._design.labels
        return filter_table(constraints, self.horizon, self._for_all_time, labels)


def safety_filter(
    obs: SmiseObserver,
    constraints: Any,
    horizon: int = 20,
    *,
    tight: bool = False,
    desired: Any = "{name}_desired",
    status: bool = False,
    name: str | None = None,
) -> SafetyFilter:
    """Design a filter that lets through only inputs that are proved safe.

    It passes the controller's input on unchanged if some plan that begins with it is
    proved to keep the constraints, and otherwise changes it as little as it must. The
    proof holds under the observer's assumptions, with no further reading.

    Parameters
    ----------
    obs : SmiseObserver
        Either observer. The filter sets all of its plant's inputs.
    constraints : dict, or constraints of control.optimal, or a list of those
        A dict gives states, outputs and inputs a range by name: a pair (lower, upper)
        with None for an open side, or a size. Of `control.optimal`, the range and poly
        constraints are taken. An output is the model's, with no noise or attack.
    horizon : int, default 20
        The number of inputs in a plan. It should be enough to bring the plant to rest.
    tight : bool, default False
        Start a linear plant's forecast from the sets' own bounds in each direction, and
        not from their box. That is slower, and helps where the sets are long and thin.
    desired : str or list of str, default "{name}_desired"
        The I/O system's names for the desired inputs, or a pattern with ``{name}``.
    status : bool, default False
        Give the I/O system the further outputs ``safe_for`` and ``changed``. Infinity
        is output as the largest float.
    name : str, optional
        The I/O system's name.

    Returns
    -------
    SafetyFilter

    Raises
    ------
    ValueError
        If the constraints contradict each other, or one step's noise can break them.

    Warns
    -----
    UserWarning
        If the noise can break them later, or an attack that has no limit at any time.

    Examples
    --------
    >>> import control as ct, control_smise as cs
    >>> tank = ct.ss(0.9, 1, [[1], [1], [1]], 0, dt=1, states="level", inputs="pump")
    >>> obs = cs.smise_observer(tank, 0.01, [0.02] * 3, 0.1, max_attacks=1)
    >>> guard = cs.safety_filter(obs, {"level": (0, 2), "pump": (0, 1)})
    >>> action = guard.start(1.5).step([1.5, 1.5, 0.2], desired=1)
    >>> print(action.inputs.round(2), action.safe_for)
    [0.55] inf
    """
    check_observer(obs)
    intake = obs._design.intake
    rows = read_constraints(intake, constraints)
    horizon = whole_number(horizon, "horizon", least=1)
    _check_plant(intake, rows, horizon)
    names = _desired_names(intake, desired)
    planner = Planner(
        intake.transitions,
        rows,
        horizon=horizon,
        tight=bool(tight),
        admissible=_admissible_input(intake, rows),
    )
    groups, tables = intake.transitions.groups(None), None
    if len(groups) == 1 and intake.transitions.is_linear(groups[0]):
        tables = planner.tables(groups[0], intake.lag)
    if caution := _caution(intake, rows, tables):
        warn(caution)
    return SafetyFilter(
        obs,
        planner,
        for_all_time=tables is not None and tables.lasting is not None,
        desired=names,
        status=bool(status),
        name=name,
    )


def _check_plant(intake: Intake, constraints: Constraints, horizon: int) -> None:
    m = intake.labels.ninputs
    if not m:
        raise ValueError(
            "the plant has no input for a safety filter to set. To see for how long it "
            "is safe, use tracker.forecast(samples=N).safe_for(constraints)."
        )
    if intake.direct_inputs:
        raise ValueError(
            f"the readings depend on {listing(map(repr, intake.direct_inputs))} at "
            "once, through D, so they cannot come before the filter has chosen. Model "
            "the actuator's delay with a state, or leave those sensors out."
        )
    each = len(constraints.limits) + 2 * m
    most = int((_ENTRIES / (each * m)) ** 0.5)
    most = min(most, longest_forecast(intake.transitions))
    if horizon > most:
        raise ValueError(
            f"with {counted(m, 'input')} and these constraints, horizon may be at most "
            f"{most}; found {horizon}. Sample the plant more slowly."
        )


def _desired_names(intake: Intake, desired: Any) -> list[str]:
    labels = intake.labels
    if isinstance(desired, str):
        desired = [desired.replace("{name}", name) for name in labels.input_labels]
    names = list(desired) if np.iterable(desired) else [desired]
    taken = {*labels.input_labels, *labels.output_labels}
    fresh = {name for name in names if isinstance(name, str) and name not in taken}
    if len(fresh) != len(names) or len(names) != labels.ninputs:
        raise ValueError(
            f"desired must give each of {labels.input_labels} a name that no other "
            "signal has, or be a pattern such as '{name}_desired'; found "
            f"{names!r:.80}"
        )
    return names


def _admissible_input(intake: Intake, constraints: Constraints) -> Floats:
    """Refuse constraints that leave no room, and return an input within its own."""
    transitions = intake.transitions
    centre = chebyshev_centre(transitions, constraints)
    if len(centre.conflict) or not constraints.admits(centre.inputs[None]):
        of_inputs = np.flatnonzero(constraints.of_inputs)
        rows = centre.conflict if len(centre.conflict) else of_inputs
        raise ValueError(
            "the constraints contradict each other, or the inputs' ranges: "
            f"{_names(constraints, rows)} leave no room"
        )
    noise = one_step_noise(transitions, constraints)
    if len(rows := chebyshev_centre(transitions, constraints, noise).conflict):
        raise ValueError(
            f"the process noise alone can break {_names(constraints, rows)} in one "
            "step, from any state. Widen the constraints, or check the noise bounds."
        )
    return centre.inputs


def _caution(
    intake: Intake, constraints: Constraints, tables: LinearTables | None
) -> str | None:
    """Return the one thing that the user should know of a design, if there is one."""
    transitions = intake.transitions
    channels = transitions.unlimited_channels(None)
    if len(channels) and (tables is None or tables.forecast.tables.unbounded.any()):
        return (
            f"{unlimited_attack(channels, intake.labels)}. While that is so, nothing "
            "is proved of the constraints that it reaches, and the filter plans as if "
            "there were no such attack."
        )
    if tables is None:
        return None
    attacked = any(kind.G.any() for kind in transitions.kinds)
    cause = "the noise, with the attacks," if attacked else "the noise"
    margins = tables.forecast.tables.margin[intake.lag + 1 :][: tables.horizon]

    def conflict(margin: Floats) -> Indices:
        return chebyshev_centre(transitions, constraints, margin).conflict

    if len(conflict(margins[-1])):
        reach = bisect.bisect_left(margins, True, key=lambda x: len(conflict(x)) > 0)
        broken = _names(constraints, conflict(margins[reach]))
        return (
            f"with no reading, {cause} can break {broken} within "
            f"{counted(reach + 1, 'sample')}, so safe_for stays below that. Widen the "
            "constraints, or shorten the horizon."
        )
    system, tail = tables.forecast.system, tables.tail
    if tail is not None and len(rows := lasting_conflict(system, constraints, tail)):
        return (
            f"in the long run, {cause} or the plant itself can break "
            f"{_names(constraints, rows)} whatever input is applied. Widen the "
            "constraint or the inputs' ranges."
        )
    return None


def _names(constraints: Constraints, rows: Indices) -> str:
    return listing(constraints.names[row] for row in rows.tolist())
