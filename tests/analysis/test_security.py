"""The security index, protection and stealthy attacks, against brute force."""

import itertools
import math

import control as ct
import numpy as np
import pytest
from plants import PAPER_G, PAPER_H, named_plant, paper_plant, random_plant

import control_smise as cs
from control_smise.analysis.advice import not_detectable_error


def sparse_plant(seed):
    """Return a plant with up to 10 channels, whose sensors see few of its states."""
    rng = np.random.default_rng(seed)
    n, m, l = 4, rng.integers(1, 4), rng.integers(4, 8)
    A = np.diag(rng.uniform(0.3, 1.4, n)) + np.diag(rng.integers(0, 2, n - 1), 1)
    B = rng.standard_normal((n, m)) * (rng.random((n, m)) < 0.6)
    C = rng.standard_normal((l, n)) * (rng.random((l, n)) < 0.55)
    return ct.ss(A, B, C, 0, dt=1)


def hides_motion(model, channels):
    """Decide by the subspace in which the output can be held at 0."""

    def kernel(M):
        _, values, Vh = np.linalg.svd(M)
        return Vh[(values > 1e-9).sum() :].T

    A, C, n = model.A, model.C, model.nstates
    G, H = model.G[:, list(channels)], model.H[:, list(channels)]
    V = np.eye(n)
    for _ in range(n + 1):
        out = kernel(V.T).T
        held = kernel(np.block([[out @ A, out @ G], [C, H]]))[:n]
        V = kernel(kernel(held.T).T)
    out = kernel(V.T).T
    steering = np.vstack([out @ G, H])
    if np.abs(G @ kernel(steering)).max(initial=0) > 1e-9:
        return True
    F = -np.linalg.pinv(steering, 1e-9) @ np.vstack([out @ A, C]) @ V
    return np.abs(np.linalg.eigvals(V.T @ (A @ V + G @ F))).max(initial=0) >= 1


def subsets(items, largest):
    for size in range(largest + 1):
        yield from itertools.combinations(items, size)


def assert_stealthy(model, channels, steps=30):
    times = np.arange(steps) * model.dt
    attack, offset = cs.stealthy_attack(model, times, channels)
    idle = [label not in channels for label in model.attack_labels]
    assert attack.shape == (len(idle), steps) and not attack[idle].any()
    path = ct.ss(model.A, model.G, model.C, model.H, model.dt)
    run = ct.forced_response(path, times, np.asarray(attack), offset, squeeze=False)
    sizes = np.linalg.norm(run.states, axis=0)
    assert (np.abs(run.outputs) < 1e-6 * np.maximum.accumulate(sizes)).all()
    assert sizes[0] == pytest.approx(1) and sizes[steps // 2 :].max() > 0.99


@pytest.mark.parametrize("seed", range(12))
def test_brute_force_agrees(seed):
    attacks = 1 + seed % 2
    groups = [["y[0]", "y[2]"], ["u[0]", "y[1]"]] if seed % 3 == 0 else None
    model = cs.sparse_attack_ss(
        sparse_plant(seed), attacks, sensors="all", actuators="all", groups=groups
    )
    labels = model.attack_labels
    owner = [next(g for g in model.groups if label in g) for label in labels]
    everything = list(subsets(range(len(labels)), len(labels)))
    cost = {
        frozenset(s): len({owner[i] for i in s})
        for s in everything
        if hides_motion(model, s)
    }
    index = cs.security_index(model)
    assert index.size == min(cost.values(), default=math.inf)
    assert cs.detectability_analysis(model).resilient == (index.size > 2 * attacks)
    if 0 < index.size < math.inf:
        assert cost[frozenset(map(labels.index, index.channels))] == index.size
        assert_stealthy(model, index.channels)
    threats = [s for s in cost if cost[s] <= 2 * attacks]
    enough = [p for p in everything if all(s.intersection(p) for s in threats)]
    if enough:
        protected = tuple(map(labels.index, cs.channels_to_protect(model)))
        assert protected in enough and len(protected) == len(enough[0])
    else:
        with pytest.raises(cs.NotDetectableError, match="even without attack"):
            cs.channels_to_protect(model)


def test_the_papers_index():
    index = cs.security_index(cs.sparse_attack_ss(paper_plant(), G=PAPER_G, H=PAPER_H))
    assert (index.size, index.max_attacks) == (5, 2)
    assert str(index).startswith("Security index 5")


def test_the_protected_set_is_smallest_where_greed_fails():
    # Each unstable state is seen by two sensors: the edges of a spider with legs of
    # length 2. Its centre meets the most edges, yet the three knees alone meet all.
    edges = [(0, 1), (0, 2), (0, 3), (1, 4), (2, 5), (3, 6)]
    C = [[float(sensor in edge) for edge in edges] for sensor in range(7)]
    sys = ct.ss(np.diag(np.linspace(1.1, 2, 6)), np.ones((6, 1)), C, 0, dt=1)
    assert cs.channels_to_protect(cs.sparse_attack_ss(sys)) == ("y[1]", "y[2]", "y[3]")


def test_ten_channels_fit_the_default_budget():
    # Any four of ten actuators overwhelm three sensors: 210 sets to be met.
    model = cs.sparse_attack_ss(random_plant(0, n=10, m=10, l=3), 2, actuators="all")
    threats = [s for s in subsets(range(10), 4) if hides_motion(model, s)]
    enough = (p for p in subsets(range(10), 10) if all({*s} & {*p} for s in threats))
    assert len(cs.channels_to_protect(model)) == len(next(enough))


@pytest.mark.parametrize("name", ["ieee14", "grid14"])
def test_the_grid_is_settled_in_a_few_tests(name):
    sys = named_plant(name)
    model = cs.sparse_attack_ss(sys, 14, sensors=range(34))
    index = cs.security_index(model, max_tests=1)
    assert (index.size, index.channels, index.max_attacks) == (math.inf, (), 34)
    assert cs.channels_to_protect(model, max_tests=2) == ()
    exposed = cs.sparse_attack_ss(sys, 14)
    assert cs.security_index(exposed, max_tests=50).channels == ("y[34]",)
    assert cs.channels_to_protect(exposed, max_tests=100) == ("y[34]",)


@pytest.mark.parametrize("search", [cs.security_index, cs.channels_to_protect])
@pytest.mark.parametrize("max_tests", [1, 5, 20, 40])
def test_a_small_budget_gives_true_bounds(search, max_tests):
    sys = random_plant(1, n=4, m=4, l=5)
    model = cs.sparse_attack_ss(sys, 3, sensors="all", actuators="all")
    answer = search(model)
    with pytest.raises(cs.SearchBudgetError, match="Proved so far") as stop:
        search(model, max_tests=max_tests)
    size = answer.size if search is cs.security_index else len(answer)
    assert stop.value.lower <= size <= stop.value.upper == len(stop.value.channels)


@pytest.mark.parametrize(
    ("name", "channels"),
    [
        ("ugv", ["y[0]"]),
        ("ugv", ["u[0]", "y[0]", "y[1]", "y[2]"]),
        ("ieee14", ["y[3]", "y[34]"]),
        ("ieee39", ["u[0]"]),
        ("grid14", ["y[3]", "y[34]"]),
        ("vehicle", ["y[0]"]),
        ("quadtank_nonmin", ["u[0]", "u[1]"]),
        ("quadtank_min", ["u[0]", "u[1]", "y[0]"]),
        ("ctdsx_bus_lateral", ["y[0]"]),
        ("dtdsx_satellite", ["y[0]", "y[1]", "y[2]", "y[3]"]),
    ],
)
def test_stealthy_attacks_on_named_plants(name, channels):
    model = cs.sparse_attack_ss(named_plant(name), sensors="all", actuators="all")
    assert_stealthy(model, channels, steps=200)


def test_a_stealthy_attack_in_continuous_time():
    # (s - 2) / (s + 1) does not pass exp(2 t).
    model = cs.sparse_attack_ss(ct.ss(-1, 1, -3, 1), actuators="all")
    attack, offset = cs.stealthy_attack(model, [1, 1.5, 3])
    np.testing.assert_allclose(offset, [1])
    np.testing.assert_allclose(attack["u[0]"], 3 * np.exp([0, 1, 4]))


def test_bad_input():
    sys = ct.ss(2, 1, [[1], [1]], 0, dt=0.5)
    model = cs.sparse_attack_ss(sys)
    for times, channels, message in [
        ([0, 0.5], [0], "no stealthy attack exists"),
        ([0, 0.5], ["gps"], "unknown channel"),
        ([0, 1], "all", "model's period"),
        ([], "all", "increasing times"),
        (np.arange(2000) / 2, "all", "overflows after 1024 samples"),
    ]:
        with pytest.raises(ValueError, match=message):
            cs.stealthy_attack(model, times, channels)
    with pytest.raises(TypeError, match="sparse_attack_ss"):
        cs.security_index(sys.A)
    with pytest.raises(TypeError, match="detectability_analysis"):
        cs.channels_to_protect(cs.hidden_mode_ss(sys, [(1, 0)]))
    with pytest.raises(ValueError, match="max_tests must be 1 or more"):
        cs.security_index(model, max_tests=0)


def advice(model):
    reasons = cs.detectability_analysis(model).reason
    return str(not_detectable_error(model, {q: r for q, r in enumerate(reasons) if r}))


def test_the_error_says_what_to_protect():
    A, B, C = [[1, 0.1], [0, 0.9]], [[0], [1]], [[1, 0], [0, 1], [0, 1]]
    sys = ct.ss(A, B, C, 0, 1, outputs=["gps", "l", "r"], states=["position", "speed"])
    text = advice(cs.sparse_attack_ss(sys))
    assert "1 of 3 modes.\n  {gps}: an attack can move the state unseen" in text
    assert "Protect 'gps', or add a sensor that sees 'position'. See" in text
    text = advice(cs.hidden_mode_ss(sys, [cs.Mode(), cs.Mode(H=[1, 0, 0], name="jam")]))
    assert "Remove unknown inputs from 'jam', or add a sensor that sees 'pos" in text
    assert "even without attack" in advice(cs.sparse_attack_ss(sys[1:, :]))
    text = advice(cs.sparse_attack_ss(sys[0, :], actuators="all"))
    assert "rank(C2 G2)" in text and "Protect 'u[0]'" in text
