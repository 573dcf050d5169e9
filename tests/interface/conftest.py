"""A small named plant, and records of it, for the tests of the interface."""

import control as ct
import numpy as np
import pytest
import simulator

import control_smise as cs


class Rig:
    """A tank with two pumps and four sensors, of which any one may be attacked."""

    bounds = (np.array([0.01, 0.02]), np.array([0.02, 0.01, 0.03, 0.02]), 0.5)

    def plant(self, D=0, dt=0.5):
        return ct.ss(
            [[0.8, 0.3], [-0.1, 0.6]],
            [[0.1, 0.4], [1, 0]],
            [[1, 0], [1, 1], [1, -0.5], [0, 2]],
            D,
            dt,
            inputs=["pump", "valve"],
            outputs=["a", "b", "c", "d"],
            states=["level", "flow"],
        )

    def observer(self, plant=None, **options):
        return cs.smise_observer(plant or self.plant(), *self.bounds, **options)

    def record(self, plant=None, samples=16, attack=3.0, seed=0):
        """Return a record with noise on the edge; 'b' lies at samples 6 to 8."""
        plant, rng = plant or self.plant(), np.random.default_rng(seed)
        noise = simulator.draw_noise(plant, self.bounds, samples, rng)
        G, H = simulator.channels(plant, sensors=[1])
        d = attack * np.isin(np.arange(samples), [6, 7, 8])[None]
        u = rng.standard_normal((2, samples))
        return simulator.simulate(plant, noise, G, H, d, u)

    @staticmethod
    def run(obs, record, **options):
        return cs.smise_response(
            obs, record.time, record.outputs, record.inputs, **options
        )

    @staticmethod
    def assert_holds(resp, states):
        assert (resp.state_lower <= states).all() and (states <= resp.state_upper).all()

    @staticmethod
    def assert_same(resp, other, tolerance=0):
        for field in ("state_lower", "state_upper", "attack_lower", "attack_upper"):
            np.testing.assert_allclose(
                getattr(resp, field), getattr(other, field), rtol=0, atol=tolerance
            )
        for field in ("compatible", "alarm", "compromised", "violated", "missing"):
            np.testing.assert_array_equal(getattr(resp, field), getattr(other, field))

    @staticmethod
    def assert_streamed(estimates, resp):
        """Check each estimate against the batch's column for its sample."""
        for estimate in estimates:
            k = estimate.sample
            for field in ("states", "state_lower", "state_upper"):
                np.testing.assert_allclose(
                    getattr(estimate, field), getattr(resp, field)[:, k], atol=1e-8
                )
            for field in ("compatible", "compromised", "missing"):
                assert (getattr(estimate, field) == getattr(resp, field)[:, k]).all()
            for field in ("time", "alarm", "violated", "since"):
                assert getattr(estimate, field) == getattr(resp, field)[k]


@pytest.fixture(scope="session")
def rig():
    return Rig()


@pytest.fixture(scope="session")
def recursive(rig):
    return rig.observer()


@pytest.fixture(scope="session")
def horizon(rig):
    return rig.observer(memory=4)


@pytest.fixture(params=["recursive", "horizon"])
def either(request):
    return request.getfixturevalue(request.param)
