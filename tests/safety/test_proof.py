"""The proof's steps, from boxes that have no allowance of the observer's to hide in."""

from fractions import Fraction

import control as ct
import numpy as np
import pytest

import control_smise as cs
from control_smise.models.hypotheses import hypotheses
from control_smise.results.verdict import Interval
from control_smise.safety.constraints import Functions
from control_smise.safety.forecast import state_bounds
from control_smise.safety.influence import Influence
from control_smise.safety.linear import LinearForecast, LinearSystem
from control_smise.safety.tail import HeldTail
from control_smise.safety.transitions import Present, Transitions


def exact(M):
    return np.vectorize(Fraction, [object])(np.asarray(M, float))


def transitions(As, B, w=0.0, G=None, **limits):
    """Return those of modes with these A, which may follow each other in any order."""
    n, m = B.shape
    plants = [ct.ss(A, B, np.eye(n), 0, dt=1) for A in As]
    model = cs.hidden_mode_ss(plants[0], [cs.Mode(G=G, sys=plant) for plant in plants])
    modes = hypotheses(model, cs.Box(np.broadcast_to(w, n)), cs.Ball(1, n))
    return Transitions.of(modes, ninputs=m, recovers=True, **limits)


class NoSets:
    """Sets that say nothing beyond the box."""

    modes = np.zeros(1, int)

    def interval(self, C):
        return Interval.unbounded((len(C), 1))


def present(lower, upper, centre, m=1):
    box = Interval(np.array(lower, float), np.array(upper, float))
    return Present(NoSets(), box, centre, False, np.zeros((0, m)), [0.0] * 99)


@pytest.mark.parametrize("seed", range(3))
def test_the_powers_are_within_their_errors(seed):
    rng = np.random.default_rng(seed)
    A = ct.ss(ct.tf(1, np.poly(rng.uniform(0.8, 1.05, 3)), 1)).A
    C, w = rng.standard_normal((2, 3)), np.array([0.1, 0.2, 0.3])
    tables = Influence.of(transitions([A], np.ones((3, 1)), w).kinds, C, 0 * C, 80)
    rows, margin = exact(C), 0
    for t in range(81):
        assert (abs(exact(tables.centre[t]) - rows) <= exact(tables.error[t])).all()
        assert (exact(tables.margin[t]) >= margin).all()
        margin, rows = margin + abs(rows) @ exact(w), rows @ exact(A)
    assert tables.error.max() < 1e-6 * tables.size.max()


@pytest.mark.parametrize("plants", [1, 2])
def test_a_path_with_no_noise_is_within_its_bounds(plants):
    rng = np.random.default_rng(1)
    A, B = rng.uniform(-0.7, 0.7, (3, 3)), rng.standard_normal((3, 1))
    x, inputs = rng.uniform(-1e6, 1e6, 3), rng.standard_normal((30, 1))
    own = transitions([A, np.nextafter(A, 1)][:plants], B)
    lower, upper = map(exact, state_bounds(own, np.eye(3), present(x, x, x), inputs))
    state = exact(x)
    for j in range(30):
        state = exact(A) @ state + exact(B) @ exact(inputs[j])
        assert (lower[:, j] <= state).all() and (state <= upper[:, j]).all()
    assert (upper - lower).max() < 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_the_tail_holds_every_later_sample_and_the_limit(seed):
    rng = np.random.default_rng(seed)
    a, b, u = rng.uniform(0.5, 0.9) * (-1) ** seed, rng.uniform(), rng.uniform(1, 1e6)
    w, r = [0, 0, 0.1, 1e4][seed], [0, 0, 1e3, 0.1][seed]
    x = np.array([b * u / (1 - a) + 1e-9])
    own = transitions([[[a]]], np.array([[b]]), w)
    both = np.array([[1.0], [-1.0]])
    system = LinearSystem(own, [0], Functions(both, 0 * both, 0 * both))
    forecast, tail = LinearForecast(system, 2), HeldTail.of(system, 2)
    now = present(x - r, x + r, x)
    start = forecast.start(now, now.box, tight=False)
    path = forecast.path(start, np.array([[u], [u]]))
    upper = exact(tail.upper(system, path, tail.widths(start))[0])

    a, b, u, w = map(Fraction, (a, b, u, w))
    ends, reached = [exact(side)[0] for side in now.box], []
    for _ in range(150):
        ends = sorted(a * side + b * u for side in ends)
        ends = [ends[0] - w, ends[1] + w]
        reached.append([ends[1], -ends[0]])
    limit = np.array([1, -1]) * b * u / (1 - a) + w / (1 - abs(a))
    largest = np.maximum(np.max(reached[1:], axis=0), limit)
    assert (largest <= upper.max(axis=0)).all() and (limit <= upper[-1]).all()
    assert (upper.max(axis=0) - largest < 1e-3 * (w + r) + 1e-6).all()


@pytest.mark.parametrize("seed", range(12))
def test_changing_plants_keep_within_bounds_that_have_open_sides(seed):
    rng = np.random.default_rng(seed)
    As = rng.uniform(-0.8, 0.8, (2, 3, 3)) * (rng.random((3, 3)) < 0.5)
    B, G = rng.standard_normal((3, 1)), np.eye(3)[:, :1]
    most = np.where(rng.random(3) < 0.3, np.inf, 0.5)
    ceiling = np.where(rng.random(3) < 0.6, 3, np.inf)
    attack = Interval(np.zeros(2), np.full(2, [0.2, np.inf][seed % 2]))
    limits = Interval(-ceiling, ceiling)
    own = transitions(As, B, 0.05, G, attack_limits=attack, state_limits=limits)
    inputs, C = rng.uniform(-1, 1, (6, 1)), np.vstack([np.eye(3), [1, -1, 0.5]])
    lower, upper = state_bounds(own, C, present([-0.5] * 3, most, np.zeros(3)), inputs)

    x = np.where(rng.random((3, 3000)) < 0.5, -0.5, np.minimum(most, 2.9)[:, None])
    for j, u in enumerate(inputs):
        moved = np.where(rng.random(x.shape[1]) < 0.5, As[0] @ x, As[1] @ x)
        d = rng.integers(0, 2, (1, x.shape[1])) * min(attack.upper[0], 2)
        x = moved + (B @ u)[:, None] + G @ d + rng.choice([-0.0499, 0.0499], x.shape)
        x = x[:, (np.abs(x) <= ceiling[:, None]).all(axis=0)]
        assert (
            x.size and (lower[:, [j]] <= C @ x).all() and (C @ x <= upper[:, [j]]).all()
        )
