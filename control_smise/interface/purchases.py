"""Which channels to protect, and which sensors to add."""

import dataclasses
import warnings
from typing import Any, NamedTuple

import control as ct
import numpy as np

from ..analysis.arguments import sparse_model
from ..analysis.budget import MAX_TESTS, checked_budget
from ..analysis.search import WithinLag, channel_groups
from ..analysis.security import exposed
from ..analysis.subsets import Channels
from ..errors import caller_level
from ..labels import read_vector
from ..models import SparseModel
from ..planning.closest import not_resilient, out_of_reach
from ..planning.purchases import Addition, Protection, Purchase
from ..planning.requirements import Resilience, Target
from ..planning.worstpair import PairSearch
from ..progress import Bar, progress_bar
from ..sets import Bound
from ..workers import Workers, check_workers
from .catalogue import channel_catalogue, sensor_catalogue
from .limits import limited, read_attack_limits
from .study import Bounds, read_lag, read_study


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
    request = _Request(
        target=target,
        process_noise=process_noise,
        sensor_noise=sensor_noise,
        initial_error=initial_error,
        samples=samples,
        directions=directions,
        attack_limits=attack_limits,
        lag=lag,
        max_tests=max_tests,
        workers=workers,
    )
    return _choose(
        model, Protection(catalogue, request.groups(model)), request, progress
    )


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
    request = _Request(
        target=target,
        process_noise=process_noise,
        sensor_noise=sensor_noise,
        initial_error=initial_error,
        samples=samples,
        directions=directions,
        attack_limits=attack_limits,
        lag=lag,
        max_tests=max_tests,
        workers=workers,
    )
    return _choose(model, Addition(catalogue, request.groups(model)), request, progress)


class _Request(NamedTuple):
    """The keywords that both searches take, as they were given."""

    target: Any
    process_noise: Bound | None
    sensor_noise: Bound | None
    initial_error: Bound | None
    samples: int | None
    directions: Any
    attack_limits: Any
    lag: int | None
    max_tests: int
    workers: Workers

    def groups(self, model: SparseModel) -> list[Channels]:
        """Return the groups of channels that can stand in the way of the aim."""
        if self.target is not None:
            return channel_groups(model)
        labels = model.attack_labels
        bounded = limited(read_attack_limits(self.attack_limits, labels), labels)
        return exposed(channel_groups(model), Channels(map(labels.index, bounded)))


def _choose(
    model: SparseModel, purchase: Purchase, request: _Request, progress: bool
) -> tuple[str, ...]:
    check_workers(request.workers)
    meet = _make_resilient if request.target is None else _meet_target
    with progress_bar(
        "Searching", checked_budget(request.max_tests), "test", progress
    ) as bar:
        return meet(model, purchase, request, bar)


def _make_resilient(
    model: SparseModel, purchase: Purchase, request: _Request, bar: Bar
) -> tuple[str, ...]:
    idle = ("process_noise", "sensor_noise", "initial_error", "samples", "directions")
    if given := [name for name in idle if getattr(request, name) is not None]:
        raise TypeError(
            f"{', '.join(given)} can only be given with target=, since resilience does "
            "not depend on them"
        )
    wanted = WithinLag(np.inf if request.lag is None else read_lag(request.lag))
    requirement = Resilience(model, wanted, request.max_tests, request.workers, bar)
    chosen = purchase.cheapest(requirement)
    if chosen is None:
        raise not_resilient(model, purchase, requirement)
    return purchase.catalogue.answer(chosen)


def _meet_target(
    model: SparseModel, purchase: Purchase, request: _Request, bar: Bar
) -> tuple[str, ...]:
    if request.process_noise is None or request.sensor_noise is None:
        raise TypeError("target= needs process_noise= and sensor_noise=")
    bounds = Bounds(
        process_noise=request.process_noise,
        sensor_noise=request.sensor_noise,
        initial_error=request.initial_error,
        attack_limits=request.attack_limits,
    )
    lag = 0 if request.lag is None else request.lag
    _, errors, labels = read_study(
        model, bounds, request.directions, request.samples, lag
    )
    target = read_vector(request.target, labels, "target", default=np.inf, fill=True)
    asked = np.flatnonzero(target < np.inf)
    if not (target >= 0).all() or not asked.size:
        raise ValueError(
            "target must be a half-width of 0 or more for at least one state; found "
            f"{request.target!r:.80}"
        )
    errors = dataclasses.replace(errors, directions=errors.directions[asked])
    search = PairSearch(errors, request.max_tests, request.workers, bar)
    chosen = purchase.cheapest(Target(search, target[asked]))
    if chosen is None:
        raise out_of_reach(purchase, search, target[asked], [labels[j] for j in asked])
    if not search.settled:
        warnings.warn(
            "some errors had not settled on the longest record that was tried, so the "
            "target may be missed later. Give samples= to ask about a definite time.",
            UserWarning,
            stacklevel=caller_level(),
        )
    if not search.solved:
        warnings.warn(
            "some errors could not be computed, and counted as missing the target, so "
            "a cheaper choice may do. Try fewer samples, or attack_limits.",
            UserWarning,
            stacklevel=caller_level(),
        )
    return purchase.catalogue.answer(chosen)
