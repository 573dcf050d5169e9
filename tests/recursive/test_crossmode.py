"""What one mode's attack does to another mode, and each mode's own view."""

import html
import itertools
import re

import control as ct
import numpy as np
import plants
import pytest
import scipy.linalg
import simulator
from numpy.linalg import norm

import control_smise as cs

BOUNDS = (0.013, 0.007, 0.4)
NAME = "<b>$x_1$</b>"
METHODS = ["paper", "hinf", "minimax"]


def plant_with_feedthrough(seed=0):
    """Return a plant whose second actuator reaches the sensors at once."""
    A, B, C, D = ct.ssdata(plants.random_plant(seed, n=3, l=5, feedthrough=True))
    return ct.ss(A, B, C, D * [0, 1], dt=0.5)


@pytest.fixture(scope="module", params=METHODS)
def obs(request):
    keywords = {"method": request.param, "sensors": [0, 1], "actuators": "all"}
    return cs.smise_observer(plant_with_feedthrough(), *BOUNDS, **keywords)


def run(obs, true, attacks, rng=None, inputs=0, bounds=BOUNDS):
    """Run the observer with one mode true; without noise unless `rng` is given."""
    mode, samples = obs.model.modes[true], np.shape(attacks)[1]
    plant = obs.model if mode.sys is None else mode.sys
    noise = simulator.no_noise(plant, samples)
    if rng is not None:
        noise = simulator.draw_noise(plant, bounds, samples, rng)
    record = simulator.simulate(plant, noise, mode.G, mode.H, attacks, inputs)
    return cs.smise_response(obs, *record[:3]), record


def check_attack_to_residual(obs, inputs):
    rng = np.random.default_rng(0)
    for true, mode in enumerate(obs.model.modes):
        d = rng.standard_normal((len(mode.channels), 25))
        # Sample 0 has no measurement update, so the path holds from sample 1 on.
        d[:, 0] = 0
        resp, record = run(obs, true, d, inputs=inputs)
        for other in range(obs.model.nmodes):
            path = obs.attack_to_residual(true, other)
            assert path.input_labels == list(mode.channels) and path.dt == obs.dt
            found = ct.forced_response(path, record.time, d, squeeze=False).outputs
            np.testing.assert_allclose(found, resp.mode(other).residuals, atol=1e-10)
            assert (np.abs(found).max() < 1e-10) == (true == other)


def test_attack_to_residual_gives_the_simulated_residual(obs):
    check_attack_to_residual(obs, np.random.default_rng(1).standard_normal((2, 25)))


@pytest.fixture(scope="module")
def different_plants():
    first, second = plant_with_feedthrough(0), plant_with_feedthrough(1)
    modes = [
        cs.Mode(*simulator.channels(first, [0], [2])),
        cs.Mode(*simulator.channels(second, [1]), sys=second),
    ]
    return cs.smise_observer(cs.hidden_mode_ss(first, modes), *BOUNDS)


def test_attack_to_residual_between_different_plants(different_plants):
    check_attack_to_residual(different_plants, 0)


def test_no_size_decides_between_different_plants(different_plants):
    with pytest.raises(ValueError, match="differ in their plants"):
        different_plants.elimination_size(0, 1)


def test_an_attack_of_the_elimination_size_eliminates(obs):
    omega, time = np.pi / obs.dt * np.array([0, 0.1, 0.5, 1]), obs.dt * np.arange(60)
    for true, other in [(0, 1), (1, 2), (2, 3), (3, 0)]:
        _, sizes, channels = obs.elimination_size(true, other, omega)
        assert channels == list(obs.model.modes[true].channels)
        for size, frequency in zip(sizes[0], omega, strict=True):
            resp, _ = run(obs, true, [1.001 * size * np.cos(frequency * time)], rng=0)
            assert resp.compatible[true, -1] and not resp.compatible[other, -1]
    assert np.isinf(obs.elimination_size(0, 0)[1]).all()


def test_the_papers_elimination_size_is_twice_the_threshold():
    obs = cs.smise_observer(plant_with_feedthrough(), *BOUNDS, method="paper")
    omega, sizes, _ = obs.elimination_size("{y[0]}", "{y[1]}")
    gains = norm(obs.attack_to_residual(0, 1)(np.exp(0.5j * omega))[:, 0], axis=0)
    threshold = run(obs, 0, np.zeros((1, 200)))[0].mode(1).threshold[-1]
    np.testing.assert_allclose(sizes[0] * gains / np.sqrt(2), 2 * threshold, rtol=1e-6)
    assert omega[-1] == pytest.approx(2 * np.pi)
    with pytest.raises(ValueError, match="Nyquist"):
        obs.elimination_size(0, 1, [7])


@pytest.mark.parametrize("method", ["paper", "hinf"])
@pytest.mark.parametrize(("rho", "verdict"), [(4, "never"), (2, "always")])
def test_never_and_always_agree_with_the_observer(method, rho, verdict):
    model = cs.sparse_attack_ss(
        plants.paper_plant(), rho, G=plants.PAPER_G, H=plants.PAPER_H
    )
    obs = cs.smise_observer(model, *plants.PAPER_BOUNDS, method=method)
    report = cs.detectability_analysis(model)
    attack = 1e6 * np.random.default_rng(0).standard_normal((rho, 20))
    for true in (0, model.nmodes - 1):
        resp, _ = run(obs, true, attack, rng=0, bounds=plants.PAPER_BOUNDS)
        for other in set(range(model.nmodes)) - {true}:
            assert report.separation(true, other) == verdict
            assert resp.compatible[other, -1] == (verdict == "never")
            sizes = obs.elimination_size(true, other, [0.3])[1]
            assert np.isinf(sizes).all() == (verdict == "never")


@pytest.mark.parametrize("method", METHODS)
def test_sometimes_a_crafted_attack_survives(method):
    model = cs.sparse_attack_ss(ct.ss(1.3, 1, [[1], [2]], 0, dt=1, outputs=["a", "b"]))
    assert cs.detectability_analysis(model).separation("{a}", "{b}") == "sometimes"
    obs = cs.smise_observer(model, *BOUNDS, method=method)
    # Mode {b} explains it by an initial error, and the other half of this attack.
    attack, offset = cs.stealthy_attack(model, np.arange(60), ["a", "b"])
    crafted = 0.3 / abs(offset[0]) * np.asarray(attack)[:1]
    assert abs(crafted[0, -1]) > 1e6
    assert run(obs, "{a}", crafted)[0].compatible["{b}", -1]
    assert not run(obs, "{a}", crafted[:, ::-1])[0].compatible["{b}", -1]


def recursion(obs, q, y, u, x):
    """Yield the paper's x̂[k], d̂[k-1] and r[k] from k = 1, for x̂[0] = x."""
    A, B, C, D = ct.ssdata(obs.model)
    G, o = obs.model.modes[q].G, obs.observers[q]
    for k in range(1, len(y)):
        d1 = o.M1 @ o.T1 @ (y[k - 1] - C @ x - D @ u[k - 1])
        x = A @ x + B @ u[k - 1] + G @ o.V1 @ d1
        d2 = o.M2 @ o.T2 @ (y[k] - C @ x - D @ u[k])
        x = x + G @ o.V2 @ d2
        r = o.T2 @ (y[k] - C @ x - D @ u[k])
        x = x + o.L @ r
        yield x, o.V1 @ d1 + o.V2 @ d2, r


def norm_sums(obs, q, samples):
    """Return Σ ‖Mᵢ‖₂ of the errors and the residual, from k = 1, noise by noise."""
    A, C = obs.model.A, obs.model.C
    l, n = C.shape
    widths = [n] * samples + [l] * samples + [n]
    sizes = np.repeat(BOUNDS, [samples * n, samples * l, n])
    *noises, initial = np.split(np.diag(sizes), np.cumsum(widths)[:-1])
    x = list(
        itertools.accumulate([initial, *noises[: samples - 1]], lambda x, w: A @ x + w)
    )
    y = [C @ x[k] + noises[samples + k] for k in range(samples)]
    u = np.zeros((samples, obs.model.ninputs, len(sizes)))
    sums = []
    for k, (estimate, d, r) in enumerate(recursion(obs, q, y, u, 0 * initial), 1):
        blocks = [np.hsplit(M, np.cumsum(widths)[:-1]) for M in (x[k] - estimate, d, r)]
        sums.append([sum(norm(M, 2) for M in each) for each in blocks])
    return np.transpose(sums)


def test_a_modes_radii_and_threshold(obs):
    rng = np.random.default_rng(0)
    for q in range(obs.model.nmodes):
        d, u = np.split(5 * rng.standard_normal((3, 25)), [1])
        resp, record = run(obs, q, d, rng, u)
        mode = resp.mode(q)
        assert (norm(record.states - mode.states, axis=0) <= mode.state_radius).all()
        assert (norm(d - mode.attacks, axis=0) <= mode.attack_radius)[:-1].all()
        assert (norm(mode.residuals, axis=0) <= mode.threshold).all()
        assert mode.attack_radius[-1] == np.inf

        states, attacks, residuals = norm_sums(obs, q, 25)
        if obs.method != "minimax":
            np.testing.assert_allclose(mode.state_radius, [0.4, *states], rtol=1e-6)
            np.testing.assert_allclose(mode.attack_radius[:-1], attacks, rtol=1e-6)
        # The paper's δinf can be smaller while its vertices are few.
        first = 3 if obs.method == "paper" else 1
        np.testing.assert_allclose(mode.threshold[first:], residuals[first - 1 :], 1e-6)


def hidden_modes():
    """Return modes with each kind of channel, and with dependent and zero columns."""
    plant = plant_with_feedthrough()
    G, H = simulator.channels(plant, [0, 1], [2])
    mixes = [
        np.eye(3),
        np.eye(3)[:, :1],
        np.eye(3)[:, 2:],
        np.zeros((3, 0)),
        np.random.default_rng(0).standard_normal((3, 3)),
        [[1, 2, 0], [0, 0, 0], [0, 0, 1]],
        [[0, 0, 0], [1, -3, 0], [0, 0, 0]],
        [[1, 0, 1], [0, 0, 0], [0, 1, 1]],
    ]
    return cs.hidden_mode_ss(plant, [(G @ mix, H @ mix) for mix in mixes])


@pytest.mark.parametrize("sensor_noise", [0.007, [0.001, 0.002, 0.03, 0.004, 0.05]])
@pytest.mark.parametrize("method", ["paper", "hinf"])
def test_the_matrices_obey_the_papers_formulas(method, sensor_noise):
    model = hidden_modes()
    obs = cs.smise_observer(model, 0.013, sensor_noise, 0.4, method=method)
    rng = np.random.default_rng(0)
    u, bounds = rng.standard_normal((2, 12)), (0.013, sensor_noise, 0.4)
    resp, record = run(obs, 0, rng.standard_normal((3, 12)), rng, u, bounds)

    def same(found, expected):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)

    for q, (mode, o) in enumerate(zip(model.modes, obs.observers, strict=True)):
        T, V = np.vstack([o.T1, o.T2]), np.hstack([o.V1, o.V2])
        if np.ndim(sensor_noise) == 0 or method == "paper":
            same(T @ T.T, np.eye(5))
        same(V.T @ V, np.eye(len(V)))
        same(o.T2 @ mode.H, 0)
        same(mode.H @ o.V2, 0)
        same(o.M1, np.diag(np.abs(np.diag(o.M1))))
        same(o.M1 @ o.T1 @ mode.H @ o.V1, np.eye(len(o.M1)))
        C1, C2, G1, G2 = o.T1 @ model.C, o.T2 @ model.C, mode.G @ o.V1, mode.G @ o.V2
        # The cut-off is absolute: C2 G2 may be round-off throughout.
        same(o.M2, scipy.linalg.pinv(C2 @ G2, atol=1e-9) if G2.size else G2.T @ C2.T)
        Abar = (np.eye(3) - G2 @ o.M2 @ C2) @ (model.A - G1 @ o.M1 @ C1)
        same(o.Ae, (np.eye(3) - o.L @ C2) @ Abar)
        assert np.abs(np.linalg.eigvals(o.Ae)).max() < 1

        steps = recursion(obs, q, record.outputs.T, u.T, np.zeros(3))
        states, attacks, residuals = map(np.transpose, zip(*steps, strict=True))
        found = resp.mode(q)
        same(found.states[:, 1:], states)
        same(found.residuals[:, 1:], residuals)
        known = np.isfinite(np.asarray(found.attack_upper)[:, 0])
        same(np.asarray(found.attacks)[known, :-1], attacks[known])
        columns = np.vstack([mode.G, mode.H])
        rank = np.linalg.matrix_rank(columns) if columns.size else 0
        for i, finite in enumerate(known):
            rest = np.delete(columns, i, axis=1)
            assert finite == (not rest.size or np.linalg.matrix_rank(rest) < rank)


def test_the_summary_gives_each_modes_figures(obs):
    table = obs.summary()
    assert table.header == ["mode", "γ", "pole", "± x[0]", "± x[1]", "± x[2]"]
    resp, _ = run(obs, 0, np.zeros((1, 200)))
    for q, (name, *cells) in enumerate(table.rows):
        mode, o = resp.mode(q), obs.observers[q]
        widths = np.asarray(mode.state_upper - mode.state_lower)[:, -1] / 2
        expected = [o.gamma, np.abs(np.linalg.eigvals(o.Ae)).max(), *widths]
        assert name == obs.model.modes[q].name
        np.testing.assert_allclose(np.array(cells, float), expected, rtol=5e-4)


def test_names_stay_text():
    plant = ct.ss(0.5, 1, [[1]] * 3, 0, dt=1, states=[NAME], outputs=[NAME, "b", "c"])
    obs = cs.smise_observer(plant, *BOUNDS, name="guard")
    resp, _ = run(obs, 0, [[0, 0, 5, 5]])
    mode = f"{{{NAME}}}"
    assert repr(obs).startswith("<SmiseObserver guard: ") and repr(obs) in str(obs)
    assert mode in str(obs) and f"± {NAME}" in str(obs.summary())
    assert f"Compromised: {NAME} (proved at time 2)" in repr(resp)
    assert repr(resp.mode(mode)) == f"<ModeResponse {mode}: survives>"
    assert repr(resp.mode("{b}")) == "<ModeResponse {b}: eliminated at time 2>"
    assert repr(obs.observers[mode]).startswith(f"<ModeObserver {mode}: gamma=")
    for shown in (obs, obs.summary(), resp):
        page = shown._repr_html_()
        assert "<b>" not in page and "$x_1$" not in page
        assert NAME in html.unescape(re.sub("<[^>]*>", "", page))
    # IPython prefers these to HTML, and would read the name as markup.
    for method in ("_repr_markdown_", "_repr_latex_"):
        assert NAME not in (getattr(obs, method, str)() or "")
