"""
A log with holes and two faults
===============================

Which sensors of an oven failed, and when? Nobody knows the bounds on their noise.

The logger has dropped rows, and one sensor wrote ERR for a while. The first 300 rows
are known to be clean, so the bounds are fitted to them. The oven is our own.
"""

import control as ct
import numpy as np
import pandas as pd

import control_smise as cs

# The oven's temperature above the room's [K], read by three thermometers every 2 s.
names = {"inputs": "heater", "states": "oven", "outputs": ["probe", "wall", "infrared"]}
oven = ct.ss(-1 / 120, 1 / 120, [[1], [1], [1]], 0, **names).sample(2)

# Make up a log. One thermometer jumps by 8 K, and later another drifts down.
k = np.arange(800)
faults = {
    "wall": 8 * ((k >= 400) & (k < 460)),
    "probe": -0.1 * (k - 600) * ((k >= 600) & (k < 700)),
}
noise = {"process_noise": 0.05, "sensor_noise": [0.3, 0.5, 0.8]}
heater = 40 + 15 * (k // 90 % 2)
truth = cs.attack_response(oven, 2 * k, heater, 40, faults, **noise, rng=0)
table = truth.to_pandas()[["heater", "probe", "wall", "infrared"]].round(2)
table.columns = ["Heater", "Probe (K)", "Wall (K)", "Infrared (K)"]
table.insert(0, "Time", pd.date_range("2025-06-02 09:30", periods=len(k), freq="2s"))
table.loc[330:359, "Infrared (K)"] = np.nan
table = table.drop(range(520, 530))
table.to_csv("oven.csv", sep=";", decimal=",", na_rep="ERR", index=False)

# From the file to the verdict. The heater keeps its last setting where rows are lost.
# read_log warns of the holes that it finds.
log = cs.read_log("oven.csv", oven, hold=True)
process_noise, sensor_noise = cs.fit_noise(oven, log[:300])
obs = cs.smise_observer(oven, process_noise, sensor_noise, memory=12)
resp = cs.smise_response(obs, log)
print(resp)

cplt = resp.plot(readings=True, channels=["wall", "probe"], title="An oven's log")
cplt.figure.savefig("holes_and_faults.png")
