"""
A tank whose valve opens
========================

When did the drain valve open, and when did it shut?

Nothing records the valve. Each of its positions is a mode with its own plant, and
``switching=True`` lets the mode change. The outflow goes with the root of the level.
The plant is our own.
"""

import control as ct
import numpy as np

import control_smise as cs


def tank(outlet):
    def level(t, x, u, params):
        return u[0] - outlet * np.sqrt(np.maximum(x[0], 0))

    def gauges(t, x, u, params):
        return [x[0], 9.81 * x[0]]

    names = {"states": "level", "inputs": "pump", "outputs": ["float", "pressure"]}
    return cs.sample_nlsys(ct.nlsys(level, gauges, **names), 1)


modes = [cs.Mode(name="shut"), cs.Mode(name="open", sys=tank(outlet=0.05))]
model = cs.hidden_mode_ss(tank(outlet=0.02), modes)
noise = {"process_noise": [0.002], "sensor_noise": [0.02, 0.3]}

t = np.arange(120)
valve = np.where((t >= 40) & (t < 80), "open", "shut").tolist()
data = cs.attack_response(model, t, 0.03, 1.5, mode=valve, **noise, rng=0)

obs = cs.smise_observer(model, **noise, initial_error=0.2, memory=12, switching=True)
resp = cs.smise_response(obs, data, initial_state=1.5)
print(resp.switches)

resp.plot(truth=data, title="A valve opens and shuts").figure.savefig("valve.png")
