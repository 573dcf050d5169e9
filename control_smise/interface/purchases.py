"""Which channels to protect, and which sensors to add."""

import dataclasses
from typing import Any

import control as ct
import numpy as np

from ..analysis.arguments import sparse_model
from ..analysis.budget import MAX_TESTS, checked_budget
from ..analysis.search import WithinLag, channel_groups
from ..analysis.security import exposed
from ..analysis.subsets import Channels
from ..arrays import Floats, whole_number
from ..errors import warn
from ..labels import read_vector
from ..models import SparseModel
from ..planning.closest import not_resilient, out_of_reach
from ..planning.pairs import PairErrors
from ..planning.purchases import Addition, Protection, Purchase
from ..planning.requirements import Resilience, Target
from ..planning.worstpair import PairSearch
from ..progress import progress_bar
from ..sets import Bound
from ..workers import Workers, check_workers
from .catalogue import channel_catalogue, sensor_catalogue
from .limits import read_attack_limits
from .study import StudyArguments, read_study


def channels_to_protect(
    model: ct.StateSpace,
    *,
    target: Any = None,
    costs: Any = None,
    process_noise: Bound | None = None,
    sensor_noise: Bound | None = None,
    initial_error: Bound | None = None,
    samples: int | None = None,
    directions: Any = None,
    attack_limits: Any = None,
    lag: int | None = None,
    max_tests: int = MAX_TESTS,
    workers: Workers = 1,
    progress: bool = True,
) -> tuple[str, ...]:
    """Find the fewest, or the cheapest, channels to protect.

    The aim is a resilient model, or with `target` a worst-case error. A channel of a
    group may be protected alone, unless `costs` names the group; the rest still fall
    together. For a cover, the answer is for its own, larger groups.

    Parameters
    ----------
    model : SparseAttackSystem or control.StateSpace
        In a plain `StateSpace`, any one sensor may be attacked. Without `target` it
        may be in continuous time.
    target : dict, float or 1D array_like, optional
        The largest half-width that `worst_case_error` may give, for some states by
        name, for all of them, or for each of `directions`. It is met to 0.02%.
    costs : dict or 1D array_like, optional
        What it costs to protect each channel: 1 if it is left out, and inf if it
        cannot be done. A group that is named here is protected whole or not at all,
        and the answer has its name.
    process_noise, sensor_noise, initial_error, samples, directions : optional
        With `target`, as for `worst_case_error`. It needs the two noise bounds.
    attack_limits : dict or array_like, optional
        As for `worst_case_error`. A channel with two limits is no threat to
        resilience.
    lag : int, optional
        How many samples late the estimate may be. By default any number for
        resilience, and 0 for a `target`.
    max_tests : int, default 10000
        The most sets of channels to test.
    workers : int or map-like callable, default 1
        The processes that run the tests, as for `smise_observer`.
    progress : bool, default True
        Show a progress bar on work of more than a few seconds.

    Returns
    -------
    tuple of str
        Empty if the aim is met already.

    Raises
    ------
    NotDetectableError
        If no protection makes the model resilient.
    TargetError
        If none meets the target. It carries what comes closest.
    SearchBudgetError
        If `max_tests` is too small. It carries the bounds proved so far.

    Examples
    --------
    >>> import control as ct, control_smise as cs
    >>> A, C = [[1, 0.1], [0, 0.9]], [[1, 0], [0, 1], [0, 1]]
    >>> sys = ct.ss(A, [[0], [1]], C, 0, dt=0.1, outputs=["gps", "left", "right"])
    >>> cs.channels_to_protect(sys)
    ('gps',)
    >>> cs.channels_to_protect(sys, target=[0.5, 0.02], costs={"left": 3},
    ...                        process_noise=0.01, sensor_noise=[0.5, 0.02, 0.02])
    ('gps', 'right')
    """
    model = sparse_model(model, "channels_to_protect")
    catalogue = channel_catalogue(model, costs)
    given = StudyArguments(
        process_noise=process_noise,
        sensor_noise=sensor_noise,
        initial_error=initial_error,
        samples=samples,
        directions=directions,
        attack_limits=attack_limits,
        lag=lag,
    )
    purchase = Protection(catalogue, _groups(model, target, attack_limits))
    return _choose(model, purchase, target, given, max_tests, workers, progress)


def sensors_to_add(
    model: ct.StateSpace,
    candidates: Any,
    *,
    target: Any = None,
    costs: Any = None,
    process_noise: Bound | None = None,
    sensor_noise: Bound | None = None,
    initial_error: Bound | None = None,
    samples: int | None = None,
    directions: Any = None,
    attack_limits: Any = None,
    lag: int | None = None,
    max_tests: int = MAX_TESTS,
    workers: Workers = 1,
    progress: bool = True,
) -> tuple[str, ...]:
    """Find the fewest, or the cheapest, sensors to add to those that a plant has.

    Give the model an output for every sensor that it has or could have. The aim is a
    resilient model, or with `target` a worst-case error.

    A named group whose sensors are all candidates is one device: it is bought whole
    or not at all.

    Parameters
    ----------
    model : SparseAttackSystem or control.StateSpace
        A sensor that is added can be attacked if the model says so. In a plain
        `StateSpace`, any one sensor may be attacked.
    candidates : list, slice or "all"
        The outputs that the plant does not have yet, by name or index. A group's name
        stands for its sensors.
    target : dict, float or 1D array_like, optional
        As for `channels_to_protect`.
    costs : dict or 1D array_like, optional
        What each candidate costs, by name or in the order of `candidates`: 1 if it is
        left out, and inf if it cannot be had. A device has a cost under its own name,
        or else the sum of its sensors' costs, or 1 if they are all left out.
    process_noise, sensor_noise, initial_error, samples, directions : optional
        With `target`, as for `worst_case_error`. `sensor_noise` covers every output,
        the candidates too.
    attack_limits, lag, max_tests, workers, progress : optional
        As for `channels_to_protect`.

    Returns
    -------
    tuple of str
        In the order of the model's outputs. Empty if the aim is met already. A device
        is given by its name if `candidates` or `costs` has it, and else by its sensors.

    Raises
    ------
    NotDetectableError
        If all of the candidates do not make the model resilient. The message says
        which attack is left, and against how many attacks some of them will do.
    TargetError
        If they do not meet the target. It carries what comes closest.
    SearchBudgetError
        If `max_tests` is too small. It carries the bounds proved so far.

    Examples
    --------
    >>> import control as ct, control_smise as cs
    >>> tank = ct.ss(1, 1, [[1]] * 4, 0, dt=1, outputs=["a", "b", "c", "d"])
    >>> cs.sensors_to_add(tank, ["b", "c", "d"], costs={"b": 9})
    ('c', 'd')
    """
    model = sparse_model(model, "sensors_to_add")
    catalogue = sensor_catalogue(model, candidates, costs)
    given = StudyArguments(
        process_noise=process_noise,
        sensor_noise=sensor_noise,
        initial_error=initial_error,
        samples=samples,
        directions=directions,
        attack_limits=attack_limits,
        lag=lag,
    )
    purchase = Addition(catalogue, _groups(model, target, attack_limits))
    return _choose(model, purchase, target, given, max_tests, workers, progress)


def _groups(model: SparseModel, target: Any, attack_limits: Any) -> list[Channels]:
    """Return the groups of channels that can stand in the way of the aim."""
    if target is not None:
        return channel_groups(model)
    labels = model.attack_labels
    bounded = np.flatnonzero(read_attack_limits(attack_limits, labels).bounded)
    return exposed(channel_groups(model), Channels(bounded.tolist()))


def _choose(
    model: SparseModel,
    purchase: Purchase,
    target: Any,
    given: StudyArguments,
    max_tests: int,
    workers: Workers,
    progress: bool,
) -> tuple[str, ...]:
    check_workers(workers)
    with progress_bar("Searching", checked_budget(max_tests), "test", progress) as bar:
        if target is not None:
            errors, sizes, labels = _read_target(model, target, given)
            search = PairSearch(errors, max_tests, workers, bar)
            return _meet_target(purchase, search, sizes, labels)
        requirement = Resilience(model, _read_lag(given), max_tests, workers, bar)
        if (chosen := purchase.cheapest(requirement)) is None:
            raise not_resilient(model, purchase, requirement)
        return purchase.catalogue.answer(chosen)


def _read_lag(given: StudyArguments) -> WithinLag:
    """Return what resilience must mean, and refuse the arguments of a target."""
    idle = ("process_noise", "sensor_noise", "initial_error", "samples", "directions")
    if names := [name for name in idle if getattr(given, name) is not None]:
        raise TypeError(
            f"{', '.join(names)} can only be given with target=, since resilience does "
            "not depend on them"
        )
    lag = np.inf if given.lag is None else whole_number(given.lag, "lag", least=0)
    return WithinLag(lag)


def _read_target(
    model: SparseModel, value: Any, given: StudyArguments
) -> tuple[PairErrors, Floats, list[str]]:
    """Return the errors that have a target, with its half-widths and their names."""
    if given.process_noise is None or given.sensor_noise is None:
        raise TypeError("target= needs process_noise= and sensor_noise=")
    lag = 0 if given.lag is None else given.lag
    _, errors, labels = read_study(model, given._replace(lag=lag))
    target = read_vector(value, labels, "target", default=np.inf, fill=True)
    asked = np.flatnonzero(target < np.inf)
    if not (target >= 0).all() or not asked.size:
        raise ValueError(
            "target must be a half-width of 0 or more for at least one state; found "
            f"{value!r:.80}"
        )
    errors = dataclasses.replace(errors, directions=errors.directions[asked])
    return errors, target[asked], [labels[j] for j in asked]


def _meet_target(
    purchase: Purchase, search: PairSearch, target: Floats, labels: list[str]
) -> tuple[str, ...]:
    if (chosen := purchase.cheapest(Target(search, target))) is None:
        raise out_of_reach(purchase, search, target, labels)
    if not search.settled:
        warn(
            "some errors had not settled on the longest record that was tried, so the "
            "target may be missed later. Give samples= to ask about a definite time."
        )
    if not search.solved:
        warn(
            "some errors could not be computed, and counted as missing the target, so "
            "a cheaper choice may do. Try fewer samples, or attack_limits."
        )
    return purchase.catalogue.answer(chosen)
