"""
GPS spoofing on a vehicle
=========================

Where is a vehicle whose GPS may be spoofed, and can the spoofing be seen?

The odometer is trusted, but it measures only speed. No sensor can vouch for the GPS,
so the guaranteed position is dead reckoning, and its bounds grow. The spoofing is
proved once the GPS has moved further than the odometer allows. The vehicle is our own.
"""

import warnings

import control as ct
import numpy as np

import control_smise as cs

A, B, dt = [[0, 1], [0, -0.2]], [[0], [1]], 0.5
names = {"states": ["position", "speed"], "outputs": ["gps", "odometer"]}
vehicle = ct.ss(A, B, np.eye(2), 0, inputs="thrust", **names).sample(dt)
noise = {"process_noise": [0.01, 0.05], "sensor_noise": [2, 0.05]}

# The GPS is lost in a tunnel. Later a spoofer drags it away at 1 m/s, and lets go.
t = dt * np.arange(240)
spoof = {"gps": (t - 60) * ((t >= 60) & (t < 90))}
data = cs.attack_response(vehicle, t, 0.5 * np.sin(t / 10), 0, spoof, **noise, rng=0)
readings = np.array(data.outputs)
readings[0, (t >= 25) & (t < 35)] = np.nan

warnings.filterwarnings("ignore", "the bounds on 'position' can grow")  # as we expect
obs = cs.smise_observer(vehicle, **noise, initial_error=1, sensors="gps", memory=20)
resp = cs.smise_response(obs, t, readings, data.inputs)
print(resp)

cplt = resp.plot(truth=data, readings="gps", states="position", title="A spoofed GPS")
cplt.figure.savefig("gps_spoofing.png")
