"""
From a CSV file to a report
===========================

Was this logged drive tampered with? The noise bounds are known from data sheets.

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
noise = {"process_noise": 0.005, "sensor_noise": [0.2, 0.05, 0.05]}


def write_log(path):
    """Write a drive in which the right encoder reads too high after 12 s."""
    t = dt * np.arange(200)
    attack = {"right": 0.6 * (t >= 12)}
    data = cs.attack_response(vehicle, t, 1 + np.sin(t), 0, attack, **noise, rng=0)
    log = data.to_pandas()[["right", "left", "gps", "force"]]
    log.columns = ["Right (m/s)", "Left (m/s)", "GPS (m)", "Force (N)"]
    log["Time"] = pd.date_range("2025-06-02 09:30", periods=len(t), freq="100ms")
    log["Driver"] = "autopilot"
    log.to_csv(path, index=False)
    return path


path = sys.argv[1] if len(sys.argv) > 1 else write_log("drive.csv")

# Columns are found by name, in any order and spelling; the others are ignored.
obs = cs.smise_observer(vehicle, **noise, initial_error=1, sensors=["left", "right"])
resp = cs.smise_response(obs, path)
print(resp)

resp.to_pandas().to_csv("drive_report.csv", index=False)
cplt = resp.plot(readings=["left", "right"], states="speed", title="A logged drive")
cplt.figure.savefig("drive_report.png")
