"""What to protect and what to add, against trying every subset."""

import functools
import itertools
import pickle

import control as ct
import numpy as np
import pytest
from oracles import has_observer, information_limit
from plants import random_plant

import control_smise as cs

BOUNDS = {"process_noise": 0.05, "initial_error": 1.0, "samples": 2}
TANK = ct.ss(1, 1, [[1]] * 5, 0, dt=1, outputs=list("abcde"), states="level")
TANK_NOISE = {"process_noise": 1, "sensor_noise": [0.1, 0.2, 0.3, 0.4, 0.5]}


def subsets(items):
    for size in range(len(items) + 1):
        yield from map(frozenset, itertools.combinations(items, size))


def least_cost(items, costs, is_enough):
    prices = [sum(costs[i] for i in s) for s in subsets(items) if is_enough(s)]
    return min(prices, default=None)


def survives(is_fine, present, protected, attacks):
    """Say whether the sensors that any two modes leave are fine."""
    exposed = sorted(present - protected)
    lost = itertools.combinations(exposed, min(2 * attacks, len(exposed)))
    return all(is_fine(present - set(some)) for some in lost)


def assert_both_searches_are_cheapest(sys, attacks, is_fine, costs, **keywords):
    model, labels = cs.sparse_attack_ss(sys, attacks), sys.output_labels
    everything, owned = frozenset(range(len(labels))), frozenset([0])
    candidates = sorted(everything - owned, reverse=True)
    questions = [
        (
            functools.partial(cs.channels_to_protect, model, costs=costs),
            everything,
            lambda s: survives(is_fine, everything, s, attacks),
        ),
        (
            functools.partial(
                cs.sensors_to_add, model, candidates, costs=costs[candidates]
            ),
            candidates,
            lambda s: survives(is_fine, owned | s, frozenset(), attacks),
        ),
    ]
    for search, items, is_enough in questions:
        least = least_cost(items, costs, is_enough)
        if least is None:
            with pytest.raises(cs.TargetError if keywords else cs.NotDetectableError):
                search(**keywords)
            continue
        chosen = frozenset(map(labels.index, search(**keywords)))
        assert is_enough(chosen) and sum(costs[i] for i in chosen) == least
        assert not any(is_enough(chosen - {i}) for i in chosen)


@pytest.mark.parametrize("seed", range(8))
def test_resilience_at_the_least_cost(seed):
    rng, attacks = np.random.default_rng(seed), 1 + seed % 2
    C = rng.standard_normal((7, 3)) * (rng.random((7, 3)) < 0.4 + 0.2 * attacks)
    sys = ct.ss(np.diag([1.1, 1.2, 1.3]), np.ones((3, 1)), C, 0, dt=1)

    @functools.cache
    def is_fine(sensors):
        H = np.eye(7)[:, [i for i in range(7) if i not in sensors]]
        return bool(sensors) and has_observer(sys.A, np.zeros((3, H.shape[1])), C, H)

    costs = rng.integers(0, 5, 7) if seed % 4 > 1 else np.ones(7)
    assert_both_searches_are_cheapest(sys, attacks, is_fine, costs)


@pytest.mark.parametrize(("seed", "attacks"), [(0, 1), (1, 2)])
def test_a_target_at_the_least_cost(seed, attacks):
    sys, noise = random_plant(seed, n=2, l=6), np.linspace(0.02, 0.04, 6)

    @functools.cache
    def error(sensors):
        H = np.eye(6)[:, [i for i in range(6) if i not in sensors]]
        G, bounds = np.zeros((2, H.shape[1])), (0.05, noise, 1.0)
        return information_limit(sys.A, G, sys.C, H, bounds, 2, np.eye(2)[:1])[0]

    errors = [error(s) for s in subsets(range(6)) if len(s) == 6 - 2 * attacks]
    rng = np.random.default_rng(seed)
    for target, costs in [
        (1.01 * np.median(errors), np.ones(6)),
        (1.01 * max(errors), rng.integers(1, 5, 6)),
    ]:
        assert_both_searches_are_cheapest(
            sys,
            attacks,
            lambda sensors, target=target: error(sensors) <= target,
            costs,
            target={"x[0]": target},
            sensor_noise=noise,
            **BOUNDS,
        )


def test_a_target_out_of_reach_says_what_comes_closest():
    with pytest.raises(cs.TargetError, match="level is then ±0.1, not ±0.05") as stop:
        cs.channels_to_protect(TANK, target=0.05, **TANK_NOISE)
    assert pickle.loads(pickle.dumps(stop.value)).channels == ("a",)
    # The attacker's two modes spoil the two best sensors, so the third is the limit.
    with pytest.raises(cs.TargetError, match="with 'a', 'b', 'c' added") as stop:
        cs.sensors_to_add(TANK, list("abcd"), target={"level": 0.2}, **TANK_NOISE)
    assert stop.value.half_widths["level"] == pytest.approx(0.3, rel=1e-3)
    costs = {"a": np.inf}
    assert cs.channels_to_protect(TANK, target=0.2, costs=costs, **TANK_NOISE) == ("b",)


def test_resilience_out_of_reach_says_what_comes_closest():
    model = cs.sparse_attack_ss(TANK, 3)
    with pytest.raises(
        cs.NotDetectableError, match="up to max_attacks=2, with 'd', 'e'"
    ):
        cs.sensors_to_add(model, ["d", "e"])
    with pytest.raises(
        cs.NotDetectableError, match="attacks on 'a', 'b', 'c', 'd', 'e'"
    ):
        cs.channels_to_protect(model, costs=np.inf)


def test_an_attack_that_only_shows_late_is_not_said_to_hide():
    delay = ct.ss([[0, 1], [0, 0]], [[0], [1]], [[1, 0]], 0, dt=1)
    model = cs.sparse_attack_ss(delay, actuators="all")
    with pytest.raises(cs.NotDetectableError, match=r"with lag=0 .* They take lag=1"):
        cs.channels_to_protect(model, lag=0, costs=np.inf)
    assert cs.channels_to_protect(model, lag=1, costs=np.inf) == ()


def test_limits_and_a_lag_spare_a_purchase():
    sys = ct.ss([[1, 0.1], [0, 0.9]], [[0], [1]], [[1, 0], [0, 1]], 0, dt=1)
    model = cs.sparse_attack_ss(sys, actuators="all")
    assert cs.sensors_to_add(model, [1]) == ()
    assert cs.sensors_to_add(model, [1], lag=0) == ("y[1]",)
    assert cs.sensors_to_add(model, [1], lag=0, attack_limits=1) == ()
    noise = {"process_noise": 0.01, "sensor_noise": 0.01, "target": 5, "samples": 9}
    assert cs.sensors_to_add(model, [1], **noise) == ("y[1]",)
    assert cs.sensors_to_add(model, [1], **noise, lag=1) == ()
    assert cs.sensors_to_add(model, [1], **noise, attack_limits=1) == ()


@pytest.mark.parametrize("aim", [{}, {"target": 0.5, "samples": 3, **TANK_NOISE}])
def test_workers_and_budgets_change_no_truth(aim):
    model, calls = cs.sparse_attack_ss(TANK, 2), []

    def elsewhere(func, items):
        calls.append(len(items))
        return [func(item) for item in pickle.loads(pickle.dumps(items))[::-1]]

    costs = [5, 4, 3, 2, 1]
    search = functools.partial(cs.sensors_to_add, model, "all", costs=costs, **aim)
    assert search(workers=elsewhere) == search() == tuple("abcde") and calls
    search = functools.partial(cs.sensors_to_add, TANK, "all", costs=costs, **aim)
    assert search() == tuple("cde")
    for budget in (1, 25):
        with pytest.raises(cs.SearchBudgetError, match="roved so far") as stop:
            search(max_tests=budget)
        assert stop.value.lower <= 6 <= stop.value.upper


DEVICES = {"plc1": ["a", "b"], "plc2": ["c", "f"], "plc3": ["d", "e"]}
PLANT = ct.ss(1, 1, [[1]] * 7, 0, dt=1, outputs=list("abcdefg"), states="level")


def test_devices_are_bought_whole_and_called_as_the_caller_calls_them():
    model = cs.sparse_attack_ss(PLANT, groups=DEVICES)
    buy = functools.partial(cs.sensors_to_add, model)
    # One attack takes three devices, and the plant has one.
    assert buy(["g", "plc3", "plc2"], costs=[5, 1, 2]) == ("plc2", "plc3")
    assert buy({"g", "plc2", "plc3"}, costs={"plc2": 3}) == ("plc3", "g")
    assert buy(list("cdefg"), costs={"g": 1.5}) == tuple("cdef")
    assert buy(list("cdefg"), costs={"g": 9, "plc3": 2}) == ("c", "plc3", "f")
    # The costs of a device's sensors add up.
    assert buy(list("cdefg"), costs=[2, 1, 1, 2, 3]) == tuple("deg")
    assert buy(["plc2", "plc3", "g"], costs={"c": 1.5, "g": 2}) == ("plc3", "g")
    assert buy("plc2") == () and len(buy("all", costs=2)) in (5, 6)
    # Sensors behind a device that the plant has, or in a group without a name.
    noise = {"process_noise": 1, "sensor_noise": [9, 0.1, 0.1, 0.1, 9, 9, 9]}
    assert buy(["b", "c", "d"], target=0.2, **noise) == ("b", "c", "d")
    unnamed = cs.sparse_attack_ss(PLANT, groups=list(DEVICES.values()))
    assert cs.sensors_to_add(unnamed, list("cdef"), costs=[1, 2, 2, 2]) == ("c",)


@pytest.mark.parametrize("seed", range(3))
def test_devices_at_the_least_cost(seed):
    rng = np.random.default_rng(seed)
    C = rng.standard_normal((12, 3)) * (rng.random((12, 3)) < 0.6)
    sys = ct.ss(np.diag([1.1, 1.2, 1.3]), np.ones((3, 1)), C, 0, dt=1)
    groups = {f"rtu{i}": [i, i + 6] for i in range(6)}
    model = cs.sparse_attack_ss(sys, groups=groups)
    costs = dict(zip(groups, rng.integers(1, 9, 6), strict=True))

    def is_fine(devices):
        # With distinct unstable poles, some sensor must see each state.
        return C[[i for name in devices for i in groups[name]]].any(axis=0).all()

    def bought(devices):
        return survives(is_fine, devices, frozenset(), 1)

    assert least_cost(groups, costs, bought) is not None
    chosen = frozenset(cs.sensors_to_add(model, list(groups), costs=costs))
    assert bought(chosen)
    assert sum(map(costs.get, chosen)) == least_cost(groups, costs, bought)

    def protected(devices):
        return survives(is_fine, frozenset(groups), devices, 3)

    model = cs.sparse_attack_ss(sys, 3, groups=groups)
    chosen = frozenset(cs.channels_to_protect(model, costs=costs))
    assert protected(chosen)
    assert sum(map(costs.get, chosen)) == least_cost(groups, costs, protected)


def test_a_group_is_protected_whole_where_it_has_a_cost():
    model = cs.sparse_attack_ss(PLANT, 2, groups=DEVICES)
    dear = dict.fromkeys("cdefg", 5)
    assert cs.channels_to_protect(model, costs={"b": 2, **dear}) == ("a",)
    assert cs.channels_to_protect(model, costs={"plc1": 4, **dear}) == ("plc1",)
    with pytest.raises(ValueError, match="both the group 'plc1' and its member 'a'"):
        cs.channels_to_protect(model, costs={"plc1": 4, "a": 1})


def test_messages_call_a_device_by_its_name():
    model = cs.sparse_attack_ss(PLANT, groups=DEVICES)
    noise = {"process_noise": 1, "sensor_noise": [0.1] * 6 + [9]}
    with pytest.raises(cs.TargetError, match="with 'plc2', 'plc3' added") as stop:
        cs.sensors_to_add(model, list("cdefg"), target=0.01, **noise)
    assert stop.value.channels == tuple("cdef")
    with pytest.raises(ValueError, match="output 'c' is listed twice"):
        cs.sensors_to_add(model, ["plc2", "c"])
    with pytest.raises(ValueError, match="unknown output 'plc9'.*'plc1'"):
        cs.sensors_to_add(model, ["plc9"])
    with pytest.raises(ValueError, match="cost of 'plc2' must be 0 or more"):
        cs.sensors_to_add(model, ["plc2"], costs={"plc2": np.nan})


@pytest.mark.parametrize(
    ("keywords", "kind", "message"),
    [
        ({"target": 1}, TypeError, "needs process_noise= and sensor_noise="),
        (TANK_NOISE, TypeError, "only be given with target="),
        ({"target": {"levl": 1}, **TANK_NOISE}, ValueError, "meant for 'level'"),
        ({"target": -1, **TANK_NOISE}, ValueError, "0 or more"),
        ({"target": {}, **TANK_NOISE}, ValueError, "at least one state"),
        ({"costs": {"b": -1}}, ValueError, "cost of 'b'"),
        ({"costs": {"z": 1}}, ValueError, "unknown name 'z'"),
        ({"candidates": []}, ValueError, "candidates is empty"),
        ({"candidates": ["z"]}, ValueError, "unknown output 'z'"),
        ({"workers": 0}, ValueError, "workers must be"),
    ],
)
def test_bad_input(keywords, kind, message):
    with pytest.raises(kind, match=message):
        cs.sensors_to_add(TANK, **{"candidates": ["a", "b"], **keywords})
