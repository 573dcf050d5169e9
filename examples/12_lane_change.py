"""
A lane change with a spoofed GPS
================================

Which lane is the car in, if its GPS hides the lane change?

The car follows the kinematic bicycle model. Its speed and steering angle are known
inputs, and it measures its distance from three beacons by the road. The GPS is one
device with two readings. The plant is our own.
"""

import control as ct
import numpy as np

import control_smise as cs

beacons = np.array([[-40, 60], [90, -70], [220, 80]])


def drive(t, x, u, params):
    speed, wheels = u
    return speed * np.array([np.cos(x[2]), np.sin(x[2]), np.tan(wheels) / 3])


def sensors(t, x, u, params):
    return np.hstack([x[:2], np.linalg.norm(x[:2] - beacons, axis=1)])


names = {
    "states": ["along", "across", "heading"],
    "inputs": ["speed", "wheels"],
    "outputs": ["gps along", "gps across", "range 1", "range 2", "range 3"],
}
car = cs.sample_nlsys(ct.nlsys(drive, sensors, **names), 0.1)
model = cs.sparse_attack_ss(car, 1, groups={"gps": ["gps along", "gps across"]})
noise = {"process_noise": [0.02, 0.02, 0.001], "sensor_noise": [0.5, 0.5] + [0.2] * 3}

# The car moves 3.5 m to the left from 4 s to 8 s. The spoofer takes that away.
t = 0.1 * np.arange(120)
phase = np.pi / 2 * np.clip(t - 4, 0, 4)
inputs = [15, 0.0183 * np.sin(phase)]
spoof = {"gps across": -3.5 * (phase - np.sin(phase)) / (2 * np.pi)}
data = cs.attack_response(model, t, inputs, 0, spoof, **noise, rng=0)

obs = cs.smise_observer(model, **noise, initial_error=[1, 1, 0.05], memory=12)
resp = cs.smise_response(obs, data)
print(resp)

shown = {"states": ["across", "heading"], "readings": "gps across"}
cplt = resp.plot(truth=data, **shown, title="A hidden lane change")
cplt.figure.savefig("lane_change.png")
