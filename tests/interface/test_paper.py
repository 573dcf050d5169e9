"""The paper's quantities, against closed forms and the running observer."""

import itertools

import control as ct
import numpy as np
import plants
import pytest
import simulator
from numpy.linalg import matrix_power, norm

import control_smise as cs
from control_smise import paper

BOUNDS = W, V, X0 = (0.013, 0.007, 0.4)


@pytest.fixture(scope="module", params=["paper", "hinf"])
def obs(request):
    plant = plants.random_plant(0, n=3, l=5, feedthrough=True)
    plant.D[:, 0] = 0
    return cs.smise_observer(
        plant, *BOUNDS, method=request.param, sensors=[0, 1], actuators="all"
    )


@pytest.fixture(scope="module")
def example():
    model = cs.sparse_attack_ss(
        plants.paper_plant(), 4, G=plants.PAPER_G, H=plants.PAPER_H
    )
    return cs.smise_observer(model, *plants.PAPER_BOUNDS, method="paper")


def closed_form(obs, q, k):
    """Return r[k] on e[0], each w and each v, from Lemma 1's own B matrices."""
    A, C, o = obs.model.A, obs.model.C, obs.observers[q]
    G1, G2 = (obs.model.modes[q].G @ M for M in (o.V1, o.V2))
    C2, I = o.T2 @ C, np.eye(len(A))
    star_w = I - G2 @ o.M2 @ C2
    star_v1, star_v2 = -star_w @ G1 @ o.M1 @ o.T1, -G2 @ o.M2 @ o.T2
    Abar, update = star_w @ (A - G1 @ o.M1 @ o.T1 @ C), I - o.L @ C2
    Bw, Bv1, Bv2 = update @ star_w, update @ star_v1, update @ star_v2 - o.L @ o.T2

    def through(i):
        """The path from e[i] to r[k]."""
        return C2 @ Abar @ matrix_power(update @ Abar, k - 1 - i)

    w = [through(i + 1) @ Bw for i in range(k - 1)] + [C2 @ star_w]
    v = [through(i + 1) @ Bv1 for i in range(k - 1)] + [C2 @ star_v1]
    v = v[:1] + [v[i] + through(i) @ Bv2 for i in range(1, k)]
    return through(0), w, [*v, C2 @ star_v2 + o.T2]


def triangle(obs, q, k, bounds=BOUNDS):
    initial, w, v = closed_form(obs, q, k)
    sizes = [sum(norm(M, 2) for M in blocks) for blocks in (w, v, [initial])]
    return np.dot(bounds, sizes)


def hypercube(obs, k, bounds=BOUNDS):
    n, l = obs.model.nstates, obs.model.noutputs
    return np.repeat(np.roll(bounds, 1), [n, k * n, (k + 1) * l])


def run(obs, q, t, k, attacks=None, inputs=0):
    """Run the observer on the stacked noise t, with mode q true."""
    n, mode = obs.model.nstates, obs.model.modes[q]
    initial, w, v = np.split(t, [n, n * (k + 1)])
    w = np.pad(w.reshape(k, n).T, ((0, 0), (0, 1)))
    noise = simulator.Noise(w, v.reshape(k + 1, -1).T, initial)
    record = simulator.simulate(obs.model, noise, mode.G, mode.H, attacks, inputs)
    return cs.smise_response(obs, *record[:3]), record


@pytest.mark.parametrize("k", [1, 2, 3, 9])
def test_lemma_1_and_delta_tri_match_the_closed_form(obs, k):
    for q in range(obs.model.nmodes):
        initial, w, v = closed_form(obs, q, k)
        expected = np.hstack([initial, *w, *v])
        np.testing.assert_allclose(paper.lemma1_matrix(obs, q, k), expected, atol=1e-11)
        assert paper.delta_tri(obs, q, k) == pytest.approx(triangle(obs, q, k), 1e-6)


def test_the_limit_of_delta_tri_is_rounded_up(obs):
    for q in range(obs.model.nmodes):
        late = triangle(obs, q, 150)
        assert late <= paper.delta_tri_limit(obs, q) <= late * (1 + 1e-6)


@pytest.mark.parametrize("k", [1, 2, 7])
def test_lemma_5_gives_every_modes_residual(obs, k):
    rng = np.random.default_rng(k)
    for true in range(obs.model.nmodes):
        t = rng.uniform(-0.4, 0.4, len(hypercube(obs, k))) * hypercube(obs, k)
        d, u = np.split(rng.standard_normal((3, k + 1)), [1])
        resp, _ = run(obs, true, t, k, d, u)
        for other in range(obs.model.nmodes):
            T, D = paper.lemma5_matrices(obs, true, other, k)
            expected = resp.mode(other).residuals[:, k]
            np.testing.assert_allclose(T @ t + D @ d[0, ::-1], expected, atol=1e-10)
            assert (np.abs(D).max() < 1e-12) == (other == true)


@pytest.fixture(scope="module")
def small():
    plant = ct.ss(0.8, 1, [[1], [2], [-1]], 0, dt=1)
    return cs.smise_observer(plant, *BOUNDS, method="paper")


@pytest.mark.parametrize("k", [1, 2, 3])
def test_delta_inf_and_corollary_1_by_visiting_every_vertex(small, k):
    sides = hypercube(small, k)
    vertices = np.array(list(itertools.product((-1, 1), repeat=len(sides)))) * sides
    initial, w, v = closed_form(small, 0, k)
    largest = norm(vertices @ np.hstack([initial, *w, *v]).T, axis=1).max()
    lower, upper = paper.delta_inf(small, 0, k)
    assert lower == upper and largest <= upper <= largest * (1 + 1e-12)
    assert paper.corollary1_norm(small, 0, k) == pytest.approx(norm(sides))


def test_delta_inf_is_bracketed_where_there_are_too_many_vertices(small):
    # In a plane, a zonotope's farthest vertex is found by turning a direction.
    initial, w, v = closed_form(small, 0, 12)
    M = np.hstack([initial, *w, *v]) * hypercube(small, 12)
    angles = np.linspace(0, np.pi, 2000)
    signs = np.sign(np.column_stack([np.cos(angles), np.sin(angles)]) @ M)
    largest = norm(signs @ M.T, axis=1).max()
    lower, upper = paper.delta_inf(small, 0, 12)
    assert 0.9 * largest < lower <= largest * (1 + 1e-12) and largest < upper


def test_delta_inf_does_not_diverge(obs):
    for k in (5, 50, 500):
        assert paper.delta_inf(obs, 0, k)[1] <= np.sqrt(5) * paper.delta_tri(obs, 0, k)


def test_the_papers_threshold_is_the_smaller_of_the_two(small):
    threshold = cs.smise_response(small, range(4), np.zeros((3, 4))).mode(0).threshold
    both = [
        (paper.delta_inf(small, 0, k)[1], paper.delta_tri(small, 0, k))
        for k in (1, 2, 3)
    ]
    np.testing.assert_allclose(threshold[1:], np.min(both, axis=1), rtol=1e-9)


def test_the_examples_true_residual_exceeds_the_printed_threshold(example):
    k, bounds = 12, plants.PAPER_BOUNDS
    for q in range(5):
        assert paper.delta_tri_limit(example, q) == pytest.approx(0.021155, abs=5e-7)
        assert 2.05 < norm(example.observers[q].Ae, 2) < 19.6

        # At late samples, the printed sum lacks the terms of w[k-2] and v[k-2].
        initial, w, v = closed_form(example, q, k)
        dropped = bounds[0] * norm(w[k - 2], 2) + bounds[1] * norm(v[k - 2], 2)
        printed = triangle(example, q, k, bounds) - dropped
        assert printed == pytest.approx(0.020157, abs=5e-7)

        # The residual is sensor 5's, so the worst noise lies along one row.
        sides = hypercube(example, k, bounds)[::5]
        direction = example.observers[q].T2[:, 4]
        rows = np.array([direction @ M for M in (initial, *w, *v)]).T
        t = (simulator.unit_vectors(rows) * sides).T.ravel()
        mode = run(example, q, t, k, np.zeros((4, k + 1)))[0].mode(q)
        assert norm(mode.residuals[:, k]) == pytest.approx(0.021155, abs=5e-7)
        assert mode.compatible.all()


def test_lemma_4_fires_only_where_a_residual_test_does():
    plant = plants.random_plant(1, n=3)
    obs = cs.smise_observer(plant, *BOUNDS, method="paper", actuators="all", sensors=0)
    k = 20
    attack = [np.maximum(np.arange(k + 1) - 5, 0) / 30]
    resp, record = run(obs, 0, np.zeros(len(hypercube(obs, k))), k, attack)
    Ry = 1.01 * norm(record.outputs, axis=0).max()
    one, two, sensor = map(resp.mode, range(3))

    # Two actuator modes share T2, so the test compares their residuals.
    fired = paper.lemma4_test(resp, 0, 1, Ry)
    apart = norm(one.residuals - two.residuals, axis=0)
    np.testing.assert_array_equal(fired, apart > one.threshold + two.threshold)
    assert fired[-1] and not two.compatible[fired].any()
    # With different T2, Ry drowns an attack that the residual has long shown.
    assert not paper.lemma4_test(resp, 0, 2, Ry).any() and not sensor.compatible[-1]
    with pytest.raises(ValueError, match="the record reaches"):
        paper.lemma4_test(resp, 0, 1, Ry / 2)


def test_theorem_4_holds_on_the_example_where_nothing_is_eliminated(example):
    k = 30
    attack = np.ones((4, 1)) * np.arange(k + 1)
    resp, record = run(example, 0, np.zeros(10 * (k + 1)), k, attack)
    Rx, Ry = (norm(signal, axis=0).max() for signal in (record.states, record.outputs))
    for pair in itertools.combinations(range(5), 2):
        assert paper.theorem4_condition_i(example, *pair, 10 * Rx, Ry)
        assert paper.theorem4_condition_ii(example, *pair)
    assert resp.compatible.all()


def test_theorem_4_where_two_modes_share_t2():
    obs = cs.smise_observer(
        plants.random_plant(1, n=3), *BOUNDS, method="paper", actuators="all"
    )
    assert not paper.theorem4_condition_ii(obs, 0, 1)
    # W = [0, 0, −I, I, 0, 0], whose singular values are √2.
    limits = triangle(obs, 0, 150) + triangle(obs, 1, 150)
    edge = np.sqrt(limits**2 / 2 - V**2)
    assert paper.theorem4_condition_i(obs, 0, 1, 1.001 * edge, 100)
    assert not paper.theorem4_condition_i(obs, 0, 1, 0.999 * edge, 100)


def test_a_mode_with_no_residual():
    obs = cs.smise_observer(ct.ss(0.5, 1, 1, 0, dt=1), *BOUNDS, method="paper")
    assert paper.lemma1_matrix(obs, "{y[0]}", 2).shape == (0, 6)
    assert paper.delta_inf(obs, 0, 2) == (0, 0)
    assert paper.delta_tri(obs, 0, 2) == paper.delta_tri_limit(obs, 0) == 0
    assert not paper.theorem4_condition_i(obs, 0, 0, 1, 1)
    assert not paper.theorem4_condition_ii(obs, 0, 0)
    assert not paper.lemma4_test(cs.smise_response(obs, [0, 1], [0, 1]), 0, 0, 1).any()


def test_bad_input(small):
    with pytest.raises(ValueError, match="begin at sample k = 1"):
        paper.delta_tri(small, 0, 0)
    with pytest.raises(ValueError, match="k must be an integer"):
        paper.lemma1_matrix(small, 0, 1.5)
    with pytest.raises(TypeError, match="result of smise_observer"):
        paper.delta_tri_limit(small.model, 0)
    with pytest.raises(TypeError, match="result of smise_response"):
        paper.lemma4_test(small, 0, 1, 1)
    with pytest.raises(ValueError, match="state_bound must be one number"):
        paper.theorem4_condition_i(small, 0, 1, -1, 1)

    plant = plants.random_plant(0, n=2)
    model = cs.hidden_mode_ss(
        plant, [cs.Mode(), cs.Mode(sys=plants.random_plant(1, 2))]
    )
    obs = cs.smise_observer(model, cs.Ellipsoid([[2, 1], [1, 2]]), V, X0)
    with pytest.raises(ValueError, match="ball or a box"):
        paper.corollary1_norm(obs, 0, 1)
    with pytest.raises(ValueError, match="share A, B, C and D"):
        paper.lemma5_matrices(obs, 0, 1, 1)
