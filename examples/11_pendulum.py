"""
A swinging pendulum
===================

Where is a pendulum that swings almost full circle, when its encoder slips?

No linearisation covers such a swing. The observer takes the plant's own functions, and
bounds the true motion between the samples. Two of the sensors are nonlinear too: a
camera sees the bob's position, and not its angle. The plant is our own.
"""

import control as ct
import numpy as np

import control_smise as cs


def swing(t, x, u, params):
    angle, rate = x
    return [rate, u[0] - params["g"] * np.sin(angle) - 0.1 * rate]


def sensors(t, x, u, params):
    angle, rate = x
    return [angle, np.sin(angle), -np.cos(angle), rate]


names = {
    "states": ["angle", "rate"],
    "inputs": ["torque"],
    "outputs": ["encoder", "across", "height", "gyro"],
}
pendulum = cs.sample_nlsys(ct.nlsys(swing, sensors, params={"g": 9.81}, **names), 0.05)
noise = {"process_noise": [0.002, 0.01], "sensor_noise": [0.02, 0.03, 0.03, 0.05]}

t, start = 0.05 * np.arange(160), [2.8, 0]
slip = {"encoder": 0.4 * (t >= 4)}
data = cs.attack_response(pendulum, t, 0, start, slip, **noise, rng=0)

obs = cs.smise_observer(pendulum, **noise, initial_error=0.1, memory=12, max_attacks=1)
resp = cs.smise_response(obs, data, initial_state=start)
print(resp)

resp.plot(truth=data, title="A slipping encoder").figure.savefig("pendulum.png")
