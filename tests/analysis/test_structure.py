"""One mode's zeros and verdict, against published and planted zeros."""

import itertools

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from plants import named_plant, published_data, published_plant
from scipy.optimize import linear_sum_assignment

import control_smise as cs
from control_smise.analysis.structure import mode_structure

ZEROS = ["ab08nd", "pycontrol322", *(f"evd{i}" for i in (3, 4, 5, 6, 7, 8, 9, 11))]
WELL_SCALED = [
    *("ctdsx_ammonia", "ctdsx_bus_lateral", "ctdsx_distillation8", "ctdsx_l1011"),
    *("ctdsx_springs3", "dtdsx_chemical", "dtdsx_rolling_mill", "dtdsx_satellite"),
    *("dtdsx_slow_fast", "measured_tclab", "quadtank_min", "quadtank_nonmin", "ugv"),
]
DIAGONAL = np.diag([0.5, 0.2])
TURN = np.array([[0.6, 0.8], [-0.8, 0.6]])


def assert_same_zeros(found, expected, tol):
    assert len(found) == len(expected)
    distances = np.abs(np.subtract.outer(found, expected))
    assert distances[linear_sum_assignment(distances)].max(initial=0) <= tol


def attacked(name, **channels):
    model = cs.sparse_attack_ss(named_plant(name), **channels)
    return mode_structure(model.A, model.G, model.C, model.H)


def planted(Z, n, p, seed):
    """Return a tall plant whose zeros are the eigenvalues of Z, well hidden."""
    normal, k, l = np.random.default_rng(seed).standard_normal, len(Z), p + 1
    A = np.block([[Z, normal((k, n))], [np.zeros((n, k)), normal((n, n)) / n**0.5]])
    G, C = normal((n + k, p)), np.c_[np.zeros((l, k)), normal((l, n))]
    H = normal((l, p)) * (np.arange(p) % 2)
    # Neither state feedback nor a change of basis moves a zero.
    F, T = 0.3 * normal((p, n + k)), np.linalg.qr(normal((n + k, n + k)))[0]
    return T @ (A + G @ F) @ T.T, T @ G, (C + H @ F) @ T.T, H


@pytest.mark.parametrize("name", ZEROS)
def test_published_zeros(name):
    data = published_data(f"zeros_{name}")
    A, B, C, D = (np.array(data[key], float) for key in "ABCD")
    expected = [complex(*pair) for pair in data["zeros"]]
    for system in ((A, B, C, D), (A.T, C.T, B.T, D.T)):
        found = mode_structure(*system, discrete=False)
        assert_same_zeros(found.zeros, expected, data["zeros_tol"])


@pytest.mark.parametrize(
    ("system", "expected"),
    [
        ((DIAGONAL, np.eye(2), [1, 1], [0, 0]), False),
        ((DIAGONAL, np.ones((2, 2)), np.eye(2), 0), True),
        ((0.5, 1, -0.5, 1), False),
        ((0.5, 1, 0.5, 1), True),
        ((DIAGONAL, 0, [0, 0], 0), True),
        ((2, 0, 1, 1), False),
        ((2, np.zeros((1, 0)), np.zeros((0, 1)), 0), False),
        ((2, np.zeros((1, 2)), 1, 0), True),
    ],
)
def test_small_verdicts(system, expected):
    assert cs.is_strongly_detectable(*system) is expected
    assert cs.is_strongly_detectable(system) is expected


@pytest.mark.parametrize("sampled", [False, True])
def test_quadruple_tank(sampled):
    assert cs.is_strongly_detectable(published_plant("quadtank_min", sampled))
    assert not cs.is_strongly_detectable(published_plant("quadtank_nonmin", sampled))


@pytest.mark.parametrize(
    ("Z", "verdict"),
    [
        (np.zeros((0, 0)), "safe"),
        (0.9 * TURN, "safe"),
        (np.array([[1 - 1e-7]]), "safe"),
        (np.eye(1), "marginal"),
        (TURN, "marginal"),
        (np.eye(3) + np.eye(3, k=1), "marginal"),
        (np.eye(2, k=1) - np.eye(2), "marginal"),
        (np.array([[1 + 1e-7]]), "unsafe"),
        (1.3 * TURN, "unsafe"),
        (np.array([[30.0]]), "unsafe"),
    ],
)
def test_planted_zeros(Z, verdict):
    for seed, (n, p) in enumerate(itertools.product((3, 8, 25), range(3))):
        found = mode_structure(*planted(Z, n, p, seed))
        assert found.strongly_detectable == (verdict == "safe") == (not found.reason)
        assert found.marginal == (verdict == "marginal")
        # A k-fold zero moves by the k-th root of a perturbation.
        assert_same_zeros(
            found.zeros, np.linalg.eigvals(Z), 1e-9 ** (1 / (len(Z) or 1))
        )


def test_ranks_and_the_rank_condition():
    A, G = np.array([[0.5, 1], [0, 0.2]]), np.array([[0.0, 0, 0], [1, 2, 0]])
    C, H = np.eye(2), np.array([[0.0, 0, 0], [0, 0, 1]])
    found = mode_structure(A, G, C, H)
    assert (found.rank_h, found.rank_inputs, found.normal_rank) == (1, 2, 2)
    assert found.strongly_detectable and not found.rank_condition
    assert "rank(C2 G2)" in found.reason
    assert mode_structure(A, G, C, 0 * H).rank_condition


@pytest.mark.parametrize(
    ("name", "sensor", "margin"),
    [("dtdsx_paper_machine", 0, 1e-8), ("ctdsx_drum_boiler", 1, 1e-10)],
)
def test_a_slow_stable_pole_is_not_marginal(name, sensor, margin):
    found = attacked(name, sensors=sensor)
    assert found.strongly_detectable
    assert_allclose(1 - np.abs(found.zeros).max(), margin, rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "sensor"),
    [("ugv", 0), ("ctdsx_bus_lateral", 0), ("ieee14", 34), ("ieee39", 56)]
    + [("vehicle", 0), ("grid14", 34), ("grid39", 56)],
)
def test_an_unseen_integrator_is_marginal(name, sensor):
    found = attacked(name, sensors=sensor)
    assert found.marginal and not found.strongly_detectable
    assert "z = 1," in found.reason


def test_round_off_is_not_a_sensor():
    A, none = np.array([[1, 0.01], [0, 0.9]]), np.zeros((2, 0))
    assert not cs.is_strongly_detectable(A, none, [1e-17, 1], 0)
    assert not cs.is_strongly_detectable(A + [[0, 0], [1e-17, 0]], none, [0, 1], 0)
    assert not cs.is_strongly_detectable(DIAGONAL, [1e-17, 1], [1, 0], 0)
    assert cs.is_strongly_detectable(A, none, [1e-10, 1], 0)
    assert cs.is_strongly_detectable(A, none, [1e-30, 0], 0)


@pytest.mark.parametrize(
    "name, sampled",
    [*itertools.product(WELL_SCALED, [False, True]), ("springs", True)],
)
def test_units_change_no_verdict(name, sampled):
    sys = named_plant(name) if sampled else published_plant(name, sampled)
    m = cs.sparse_attack_ss(sys, sensors="all", actuators="all")
    rng, count = np.random.default_rng(int(sampled)), len(m.attack_labels)
    for size in (1, 2, 3):
        for index in map(list, itertools.combinations(range(count), size)):
            A, G, C, H = m.A, m.G[:, index], m.C, m.H[:, index]
            x, d, y = (10 ** rng.uniform(-5, 5, k) for k in (len(A), size, len(C)))
            scaled = (A * x / x[:, None], G * d / x[:, None])
            scaled += (C * x / y[:, None], H * d / y[:, None])
            before = mode_structure(A, G, C, H, sys.isdtime())
            after = mode_structure(*scaled, sys.isdtime())
            assert (after[:3], after[4:7]) == (before[:3], before[4:7])


@pytest.mark.parametrize("zero", [-3, 3])
@pytest.mark.parametrize("rate", [1e-12, 1e12])
def test_the_unit_of_time_scales_a_zero(zero, rate):
    A, B, C, D = ct.ssdata(ct.tf([1, -zero], [1, 3, 2]))
    found = mode_structure(rate * A, rate * B, C, D, False)
    assert found.strongly_detectable == (zero < 0)
    assert_allclose(found.zeros, [rate * zero])


def test_the_unit_of_time_changes_no_verdict():
    for name, rate in itertools.product(("min", "nonmin"), (1e-12, 1e12)):
        tank = published_plant(f"quadtank_{name}", sampled=False)
        found = mode_structure(rate * tank.A, rate * tank.B, tank.C, tank.D, False)
        assert found.strongly_detectable == (name == "min")
        assert_allclose(found.zeros, rate * np.sort_complex(tank.zeros()))


@pytest.mark.parametrize(
    ("args", "error", "message"),
    [
        ((ct.tf(1, [1, 1]),), TypeError, "found .TransferFunction"),
        ((1, 1, 1), TypeError, "four matrices"),
        ((cs.sparse_attack_ss(ct.ss(1, 1, 1, 0)),), TypeError, "per mode"),
        ((ct.ss(1, 1, 1, 0, dt=None),), ValueError, "timebase"),
        ((np.nan, 1, 1, 0), ValueError, "A must be finite"),
        (([1, 2], 1, 1, 0), ct.ControlDimension, "square"),
        ((DIAGONAL, [1, 1], 1, 0), ct.ControlDimension, "column per state"),
        ((DIAGONAL, [1, 1], [1, 1], [0, 1]), ct.ControlDimension, "column per input"),
    ],
)
def test_bad_input(args, error, message):
    with pytest.raises(error, match=message):
        cs.is_strongly_detectable(*args)
