"""
From a CSV file to a report
===========================

Was this logged drive tampered with? Its first ten seconds are taken to be clean.

Run it as ``python 06_csv_log.py [LOG]``; without a log it writes drive.csv first.
The vehicle is the UGV example of Shoukry et al. (github.com/nesl/Imhotep-smt).
"""

import sys

import control as ct
import numpy as np
import pandas as pd

import control_smise as cs

mass, friction, dt = 0.8, 1.0, 0.1
A, B, C = [[0, 1], [0, -friction / mass]], [[0], [1 / mass]], [[1, 0], [0, 1], [0, 1]]
names = {"states": ["position", "speed"], "outputs": ["gps", "left", "right"]}
vehicle = ct.ss(A, B, C, 0, inputs="force", **names).sample(dt)


def write_log(path):
    """Write a drive in which the right encoder reads too high after 12 s."""
    t = dt * np.arange(200)
    noise = {"process_noise": 0.005, "sensor_noise": [0.2, 0.05, 0.05], "rng": 0}
    attack = {"right": 0.6 * (t >= 12)}
    data = cs.attack_response(vehicle, t, 1 + np.sin(t), 0, attack, **noise)
    log = data.to_pandas()[["right", "left", "gps", "force"]].round(3)
    log.columns = ["Right (m/s)", "Left (m/s)", "GPS (m)", "Force (N)"]
    log["Time"] = pd.date_range("2025-06-02 09:30", periods=len(t), freq="100ms")
    log["Driver"] = "autopilot"
    log.to_csv(path, index=False)
    return path


path = sys.argv[1] if len(sys.argv) > 1 else write_log("drive.csv")
encoders = ["left", "right"]

log = cs.read_log(path, vehicle)
noise = cs.fit_noise(vehicle, log[:100])
obs = cs.smise_observer(vehicle, *noise, None, sensors=encoders, memory=12)
resp = cs.smise_response(obs, log)
print(resp)

resp.to_pandas().to_csv("drive_report.csv", index=False)
resp.plot(readings=True).figure.savefig("drive_report.png")

# Without memory, one attacker must explain the whole drive. That needs every sample,
# and a bound on the first state.
if log.notna().all(axis=None):
    whole = cs.smise_observer(vehicle, *noise, 1, sensors=encoders)
    print("\nOver the whole drive:", cs.smise_response(whole, log), sep="\n")
