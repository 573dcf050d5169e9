"""
Which sensor lies?
==================

One of three sensors starts to lie. Which one, and where is the mass really?
"""

import control as ct
import numpy as np

import control_smise as cs

# A mass on a spring, with two sensors of its position and one of its speed.
A, B, C = [[0, 1], [-1, -0.4]], [[0], [1]], [[1, 0], [1, 0], [0, 1]]
names = {"states": ["position", "speed"], "outputs": ["laser", "camera", "tacho"]}
plant = ct.ss(A, B, C, 0, **names).sample(0.1)
noise = {"process_noise": 0.01, "sensor_noise": 0.05}

# Any one sensor may be attacked. In this run the camera drifts from t = 4 s.
obs = cs.smise_observer(plant, **noise, initial_error=1, max_attacks=1)
t = 0.1 * np.arange(120)
attack = {"camera": 0.1 * np.maximum(t - 4, 0)}
data = cs.attack_response(plant, t, 0.3, [0.5, 0], attack, **noise, rng=0)

resp = cs.smise_response(obs, data)
print(resp)
cplt = resp.plot(truth=data, readings="camera", channels="camera")
cplt.figure.savefig("quickstart.png")
