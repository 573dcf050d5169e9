"""The tank and the following car of the guide, and an oracle for linear forecasts."""

import control as ct
import numpy as np
import pytest

import control_smise as cs


class Rigs:
    tank = ct.ss(
        0.97, 0.1, [[1]] * 3, 0, 1, states="level", inputs="pump", outputs=list("abc")
    )
    tank_noise = (0.005, [0.02] * 3, 0.1)
    tank_limits = {"level": (0, 2), "pump": (0, 1)}
    car = ct.ss(
        [[1, 0.1], [0, 1]],
        [[-0.005], [-0.1]],
        [[1, 0]] * 3 + [[0, 1]] * 2,
        0,
        0.1,
        states=["gap", "rate"],
        inputs="accel",
        outputs=["radar", "lidar", "camera", "doppler", "flow"],
    )
    car_noise = (np.array([0.005, 0.05]), np.array([0.2] * 3 + [0.1] * 2), [1, 1])
    car_limits = {"gap": (5, None), "accel": (-5, 2)}

    @staticmethod
    def worst(A, B, w, C, x, inputs):
        """Return the largest C x after each input, from x, with |noise| <= w."""
        rows, margin, largest = np.atleast_2d(C).astype(float), 0, []
        for u in np.transpose(inputs):
            x, margin = A @ x + B @ u, margin + np.abs(rows) @ w
            rows = rows @ A
            largest.append(C @ x + margin)
        return np.array(largest).T


@pytest.fixture(scope="session")
def rigs():
    return Rigs()


@pytest.fixture(scope="session")
def tank(rigs):
    return cs.smise_observer(rigs.tank, *rigs.tank_noise, memory=6)


@pytest.fixture(scope="session")
def car(rigs):
    return cs.smise_observer(rigs.car, *rigs.car_noise)
