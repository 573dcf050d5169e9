"""Each allowance for rounding against the inequality that it serves, in rationals.

Each test fails if its allowance is removed. The promise as a whole cannot show that
of most of them, since the rounding of a step is bounded with room to spare.
"""

import itertools
from fractions import Fraction

import control as ct
import numpy as np
import plants
import pytest

import control_smise as cs
from control_smise.recursive.design.noise import Blocks, NoiseBlocks
from control_smise.recursive.design.schedule import Schedule
from control_smise.recursive.design.span import span_of
from control_smise.recursive.design.stacks import select, stack
from control_smise.recursive.design.support import Functional, Paths
from control_smise.recursive.design.tail import tail_bound
from control_smise.recursive.design.thresholds import vertex_maximum
from control_smise.recursive.runtime.parity import _left
from control_smise.recursive.runtime.proof import refutes
from control_smise.recursive.runtime.search import ResidualWindows

rational = np.vectorize(lambda value: Fraction(float(value)), otypes=[object])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def float_below(value):
    return np.nextafter(float(value), 0) if float(value) > value else float(value)


@pytest.mark.parametrize("size", [1.0, 1e-300])
@pytest.mark.parametrize("method", ["paper", "hinf"])
def test_a_noise_free_state_is_inside_its_bounds(size, method):
    plant = plants.random_plant(0, 3, 1, 4)
    x = [rational([size, 0, -size])]
    for _ in range(11):
        x.append(rational(plant.A) @ x[-1])
    x = np.transpose(x)
    obs = cs.smise_observer(plant, 0, 0, 0, method=method)
    y = np.array(rational(plant.C) @ x, float)
    resp = cs.smise_response(obs, np.arange(12), y, 0, [size, 0, -size])
    assert resp.compatible.all()
    assert ((rational(resp.state_lower) <= x) & (x <= rational(resp.state_upper))).all()


def test_the_edge_of_a_set_with_very_many_generators_is_inside(rng):
    plant = ct.ss(0.9, 1, [[1], [1]], 0, dt=1)
    for entry in rng.uniform(0.1, 1, 8):
        # Equal terms round the same way, again and again.
        initial = cs.BoundedSet([np.full((1, 200**2), entry)], 1)
        obs = cs.smise_observer(plant, 0, 0, initial, max_attacks=0, method="paper")
        resp = cs.smise_response(obs, [0], [[0], [0]])
        assert 200 * Fraction(entry) <= Fraction(resp.state_upper[0, 0])


def test_a_support_function_is_summed_outwards(rng):
    # With a pole at 1/2 and boxes, only the sums round.
    box, modes = Blocks((1,) * 9), 30
    matrix = np.dstack([np.full((modes, 1), 0.5), rng.random((modes, 1, 9))])
    paths = Paths(
        matrix=np.pad(matrix, ((0, 0), (0, 0), (0, 2))),
        initial=np.zeros((modes, 1, 1)),
        layout=NoiseBlocks(process=box, sensor=Blocks((1,)), initial=Blocks((1,))),
    )
    tail = stack([tail_bound(np.array([[0.5]]), np.ones(1))] * modes, modes)
    bounds = Schedule(paths, Functional.of(np.ones((modes, 1, 1))), tail).at(0, 80)
    ages = [2 - Fraction(2, 2**k) for k in range(80)]
    exact = np.outer(rational(matrix[:, 0, 1:]).sum(axis=1), ages)
    assert (exact <= rational(bounds[:, 0])).all()


@pytest.mark.parametrize("coupling", [0, 1, 1e4])
def test_the_tail_has_the_rate_that_it_claims(rng, coupling):
    for _ in range(20):
        turn = np.linalg.qr(rng.normal(size=(2, 2)))[0]
        A = turn @ [[rng.uniform(0.5, 0.9), coupling], [0, 0.5]] @ turn.T
        tail = tail_bound(A, np.ones(2))
        root = rational(tail.root)
        step = rational(A) @ root / Fraction(float(tail.rate))
        # ‖c A root / rate‖² + ‖c‖² ≤ ‖c root‖² for every c, which telescopes.
        (a, b), (_, d) = root @ root.T - step @ step.T - np.eye(2, dtype=int)
        assert a >= 0 and d >= 0 and a * d >= b * b


def test_the_size_of_a_tail_is_rounded_up(rng):
    tail = tail_bound(np.array([[0.9, 3], [0, 0.8]]), np.ones(2))
    rows = rng.normal(size=(40, 2))
    exact = ((rational(rows) @ rational(tail.root)) ** 2).sum(axis=1)
    assert (exact <= rational(tail.size(rows)) ** 2).all()


@pytest.mark.parametrize("rows", [1, 3])
def test_the_largest_vertex_is_rounded_up(rng, rows):
    vertices = np.array(list(itertools.product((-1, 1), repeat=4)))
    for M in rng.normal(size=(20, rows, 4)):
        exact = ((vertices @ rational(M).T) ** 2).sum(axis=1).max()
        assert exact <= Fraction(vertex_maximum(M)) ** 2


def test_what_the_parity_leaves_of_the_noise_is_rounded_up(rng):
    shares = np.append(rng.random(40), 1 - 1e-9 * rng.random(40))[None]
    radius = _left(shares.copy(), np.zeros(1), np.ones(1), np.zeros(shares.shape))
    assert (rational(radius) ** 2 >= 1 - rational(shares) ** 2).all()


def test_what_cancelling_attacks_leave_is_within_the_misfit(rng):
    for _ in range(10):
        M = np.outer(rng.normal(size=3), [1, rng.uniform(0.3, 3)])
        span = span_of(M, np.eye(3), 1, "", terms=4)
        # The two cancel to five digits, and the plant adds them in floating point.
        d = np.array([-M[0, 1] / M[0, 0] * (1 + 1e-5), 1])
        s = rational(span.shares) @ rational(d)
        missed = rational(M @ d) - rational(span.basis) @ s
        assert (abs(missed) <= rational(span.misfit) @ abs(s)).all()


@pytest.fixture(scope="module")
def bank():
    """Return the attack-free plant, whose window of one sample sweeps exactly."""
    plant = ct.ss(0.7, 1, [[1], [0.3], [-0.9]], 0, dt=1)
    bounds = ([0.013], [0.007, 0.011, 0.003], [0.4])
    return cs.smise_observer(plant, *bounds, window=1)._design.engine.bank_of(3)


def is_refuted(bank, k, residuals, direction, rho, past):
    data = ResidualWindows(
        first=k,
        numbers=bank.numbers,
        residuals=residuals[None],
        size=len(residuals),
        step=bank.nresiduals,
        rho=np.full((1, 2), rho),
        radius=np.ones((1, 2)),
        past=np.full((1, 1, 1), past),
    )
    return refutes(bank, data, 0, direction[None])[0]


@pytest.mark.parametrize("rho", [0, 1e-30])
def test_a_residual_that_noise_and_rounding_can_reach_refutes_nothing(bank, rng, rho):
    state, *noise = select(bank.bounds.systems.paths, 3).errors.rows(slice(-1, None))
    fixed = abs(rational(np.hstack(noise))).sum()
    fixed += Fraction(bank.bounds.rounding.rows[0, -1]) * Fraction(rho)
    last = np.eye(bank.nresiduals)[-1]
    for past in rng.random(40) * float(fixed):
        reach = float_below(fixed + abs(Fraction(state.item())) * Fraction(past))
        assert not is_refuted(bank, 5, reach * last, last, rho, past)
        assert is_refuted(bank, 5, 4 * reach * last, last, rho, past)


def test_neither_does_one_of_sample_zero(bank):
    initial, rho = select(bank.filters.initial, 0), 1e-20
    rounding = bank.bounds.rounding.rows[0, -1] * rho
    reach = initial.widths[-1] + rounding
    assert rounding > 1e-9 * reach
    last = np.append(np.eye(len(initial.used))[-1], np.zeros(bank.nresiduals))
    assert not is_refuted(bank, 1, reach * last, last, rho, 0)
    assert is_refuted(bank, 1, 20 * reach * last, last, rho, 0)
