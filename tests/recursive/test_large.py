"""How a large bank saves time and memory in its design."""

import pickle
from fractions import Fraction

import numpy as np
import plants
import pytest
import scipy.linalg
import simulator

import control_smise as cs
from control_smise.recursive.design import gain, riccati, schedule, stacks, summation
from control_smise.recursive.design.bank import SparseGain, compact_gain
from control_smise.recursive.design.packed import PackedDesign

BOUNDS = (0.013, 0.007, 0.4)


def half_widths(obs, samples):
    silence = np.zeros((obs.model.noutputs, samples))
    resp = cs.smise_response(obs, np.arange(samples), silence, 0)
    own = [resp.mode(q) for q in range(obs.model.nmodes)]
    return np.array([np.vstack([m.state_upper, m.attack_upper])[:, :-1] for m in own])


@pytest.mark.parametrize(
    ("noise", "actuators", "method"),
    [(0.007, [], "hinf"), ([0.007] * 6, [], "hinf"), (0.007, [0], "minimax")],
)
def test_the_shortcuts_of_a_costly_bank_only_widen_it_slightly(
    monkeypatch, noise, actuators, method
):
    plant = plants.with_poles(2, [0.97, 0.9, -0.5], l=6)
    model = cs.sparse_attack_ss(plant, 1, sensors=[0, 1], actuators=actuators)

    def design():
        return half_widths(
            cs.smise_observer(model, 1e-4, noise, 0.4, method=method), 400
        )

    # The exact sums themselves end with a tail of 1e-7.
    exact = design()
    monkeypatch.setattr(schedule, "_COSTLY", 0)
    monkeypatch.setattr(stacks, "_CACHE", 1)
    ratio = design() / exact
    assert ratio.min() >= 1 - 2e-7 and 1 + 1e-9 < ratio.max() <= 1.0011
    assert ratio[..., :30].min() >= 1 - 1e-14
    monkeypatch.setattr(schedule, "_HEAD_SAMPLES", 16)
    np.testing.assert_allclose(design() / exact, ratio, rtol=1e-6)


def test_a_costly_bank_does_not_widen_a_state_that_is_known_exactly(monkeypatch):
    monkeypatch.setattr(schedule, "_COSTLY", 0)
    obs = cs.smise_observer(plants.random_plant(0, l=3), 0, 0, 0)
    assert half_widths(obs, 20)[:, : obs.model.nstates].max() < 1e-100


def test_the_square_root_of_a_wide_matrix_is_never_too_small():
    rng, exactly = np.random.default_rng(0), np.vectorize(Fraction, otypes=[object])
    M = rng.normal(size=(20, 4, 9)) * [[1], [1e-30], [0], [1]]
    # Along c, all but the last digits cancel.
    M[:, 3] = M[:, 0] * (1 + 1e-15 * rng.normal(size=(20, 9)))
    for wide, root in zip(M, summation._root_above(M), strict=True):
        for c in [np.array([1, 0, 5, -1]), rng.normal(size=4), np.eye(4)[1]]:
            assert np.sum((exactly(c * 1.0) @ exactly(wide)) ** 2) <= np.sum(
                (c @ root) ** 2
            )
        np.testing.assert_allclose(*(np.linalg.norm(X, axis=1) for X in (wide, root)))


def test_a_packed_design_is_smaller_and_keeps_every_number():
    model = cs.sparse_attack_ss(plants.random_plant(0, l=30), 1, sensors=[0])
    design = cs.smise_observer(model, *BOUNDS)._design.engine.designs[0].unpack()
    packed = PackedDesign(design)
    stacks.map_fields(np.testing.assert_array_equal, packed.unpack(), design)
    assert len(pickle.dumps(packed)) < 0.7 * len(pickle.dumps(design))


@pytest.mark.parametrize("entries", [0, 1, 2, 12])
def test_a_compact_gain_gives_the_same_product(entries):
    rng = np.random.default_rng(entries)
    gains = rng.permuted(np.tile(np.arange(40) < entries, (9, 3, 1)), axis=2) * 1.5
    gains[0, 0] = 0
    gain, signals = compact_gain(gains), rng.integers(9, size=(40, 5)) * 1.0
    assert isinstance(gain, SparseGain) == (entries in (1, 2))
    np.testing.assert_array_equal(gain @ signals, gains @ signals)
    some = np.array([1, 4])
    np.testing.assert_array_equal(
        stacks.select(gain, some) @ signals, gains[some] @ signals
    )


@pytest.mark.parametrize("weights", [[1, 2, 3], [1, 2, -900]])
def test_doubling_solves_the_riccati_equation(weights):
    plant, rng = plants.random_plant(1, n=8, m=3, radius=1.1), np.random.default_rng(1)
    problem = plant.A, plant.B, np.eye(8), np.diag(weights) * 1.0
    cross = 0.1 * rng.normal(size=(8, 3))
    expected = scipy.linalg.solve_discrete_are(*problem, s=cross)
    np.testing.assert_allclose(riccati.doubling(*problem, s=cross), expected, atol=1e-9)


@pytest.mark.parametrize("very_many", [16, 50])
def test_doubling_finds_the_gain_that_the_careful_solvers_find(monkeypatch, very_many):
    model = cs.sparse_attack_ss(plants.random_plant(2, 16, l=9), 1, sensors=[0])
    monkeypatch.setattr(gain, "_VERY_MANY_STATES", very_many)
    fast = cs.smise_observer(model, *BOUNDS).observers[0]
    monkeypatch.setattr(gain, "_MANY_STATES", 17)
    careful = cs.smise_observer(model, *BOUNDS).observers[0]
    np.testing.assert_allclose(fast.L, careful.L, atol=1e-6)


@pytest.mark.filterwarnings("ignore::control_smise.AssumptionWarning")
@pytest.mark.filterwarnings("ignore:.*NaN")
@pytest.mark.parametrize("value", [np.inf, np.nan, 1e300])
def test_a_large_bank_keeps_the_promise_when_a_reading_is_wiped_out(value):
    plant = plants.grid(14)
    model = cs.sparse_attack_ss(plant, sensors=range(34))
    record = simulator.simulate(plant, simulator.draw_noise(plant, BOUNDS, 30, 0))
    record.outputs[5, 20:23] = value
    obs = cs.smise_observer(model, *BOUNDS)
    resp = cs.smise_response(obs, record.time, record.outputs, 0)
    lower, upper = np.asarray(resp.state_lower), np.asarray(resp.state_upper)
    assert np.isfinite(upper - lower).all()
    assert ((lower <= record.states) & (record.states <= upper)).all()
    assert np.flatnonzero(np.asarray(resp.compatible)[:, -1]).tolist() == [5]
