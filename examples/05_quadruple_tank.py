"""
A leak or a weak pump?
======================

Is the quadruple tank healthy, does it leak, or is a pump weak?

The parameters are the minimum-phase setting of Johansson, "The quadruple-tank
process", IEEE Trans. Control Systems Technology 8(3), 2000. The faults are our own,
and each plant is linearised at the same levels.
"""

import control as ct
import numpy as np

import control_smise as cs

area = np.array([28, 32, 28, 32])  # cm²
level = np.array([12.4, 12.7, 1.8, 1.4])  # cm
split1, split2, volts_per_cm, g, dt = 0.7, 0.6, 0.5, 981, 3


def tanks(outlet1=0.071, pump2=3.35):
    """Return the plant for tank 1's outlet [cm²] and pump 2's gain [cm³/Vs]."""
    drain = np.array([outlet1, 0.057, 0.071, 0.057]) * np.sqrt(g / (2 * level))
    A = (np.eye(4, k=2) - np.eye(4)) * drain / area[:, None]
    valves = np.array([[split1, 0], [0, split2], [0, 1 - split2], [1 - split1, 0]])
    B = valves * [3.33, pump2] / area[:, None]
    states = [f"tank {i}" for i in range(1, 5)]
    return ct.ss(A, B, volts_per_cm * np.eye(2, 4), 0, states=states).sample(dt)


modes = [
    cs.Mode(name="healthy"),
    cs.Mode(name="leak in tank 1", sys=tanks(outlet1=1.5 * 0.071)),
    cs.Mode(name="weak pump 2", sys=tanks(pump2=0.7 * 3.35)),
]
model = cs.hidden_mode_ss(tanks(), modes)
noise = {"process_noise": 0.005, "sensor_noise": 0.02}
obs = cs.smise_observer(model, **noise, initial_error=0.2)

# The plants differ only once they move: pump 1 steps at 60 s, and pump 2 at 240 s.
t = dt * np.arange(150)
pumps = [0.5 * (t >= 60), 0.5 * (t >= 240)]
for mode in model.modes:
    data = cs.attack_response(model, t, pumps, mode=mode.name, **noise, rng=0)
    resp = cs.smise_response(obs, data)
    left = [name for name in resp.mode_names if resp.compatible[name, -1]]
    settled = t[resp.compatible.sum(axis=0) == len(left)][0]
    print(f"True: {mode.name}. Modes left after {settled} s: {', '.join(left)}.")

resp.plot(truth=data, title="A weak pump").figure.savefig("quadruple_tank.png")
