"""
False data on a power grid
==========================

Can false data that passes the usual χ² test be caught?

A grid's state estimator fits the bus angles to each scan of the meters, and tests the
misfit. An attacker who holds every meter around a bus can fake another angle there,
and leave the misfit as it was. But the angles follow the schedule of the loads, and an
observer that knows this finds the meters. The grid is our own, in the DC model.
"""

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import chi2

import control_smise as cs

# Five buses and seven lines, each with a susceptance and a meter of its flow [p.u.].
# Bus 0 is the reference, and the states are the angles of the others [rad].
lines = {(0, 1): 17, (0, 2): 5, (1, 2): 6, (1, 3): 6, (1, 4): 8, (2, 3): 20, (3, 4): 5}
incidence = np.array([np.eye(5)[i] - np.eye(5)[j] for i, j in lines])[:, 1:]
C = np.diag(list(lines.values())) @ incidence

# The injections follow their schedule, which is the input, with a lag.
A, B = 0.8 * np.eye(4), 0.2 * np.linalg.inv(incidence.T @ C)
meters, angles = [f"flow {i}-{j}" for i, j in lines], [f"bus {i}" for i in range(1, 5)]
grid = ct.ss(A, B, C, 0, dt=1, states=angles, outputs=meters)
noise = {"process_noise": 5e-4, "sensor_noise": [0.01] * len(meters)}

# From scan 60, the two meters at bus 4 report an angle that is 0.02 rad too high.
t = np.arange(120)
schedule = np.outer([0.2, -0.45, -0.4, -0.6], 1 + 0.2 * np.sin(t / 15))
start = np.linalg.solve(incidence.T @ C, schedule[:, 0])
fake = np.outer(C[:, 3], 0.02 * (t >= 60))
attack = {meter: row for meter, row in zip(meters, fake, strict=True) if row.any()}
data = cs.attack_response(grid, t, schedule, start, attack, **noise, rng=0)

fit, misfit, _, _ = np.linalg.lstsq(C, data.outputs)
statistic, limit = misfit / (0.01**2 / 3), chi2.ppf(0.99, len(meters) - len(angles))
print(f"Scans that fail the χ² test: {np.sum(statistic > limit)} of {len(t)}\n")

obs = cs.smise_observer(grid, **noise, initial_error=0.01, max_attacks=2)
resp = cs.smise_response(obs, data, initial_state=start)
print(resp)

figure, (test, angle) = plt.subplots(2, sharex=True, layout="constrained")
test.plot(t, statistic, "C3")
test.axhline(limit, color="k", linestyle=":", label="99% limit")
test.legend(loc="upper left")
test.set(ylabel="Misfit", ylim=(0, 1.4 * limit), title="The χ² test sees nothing")
angle.plot(t, fit[3], "C3", label="least squares")
cs.state_plot(resp, data, states="bus 4", ax=angle, title=False)
angle.set_ylabel("Angle of bus 4 [rad]", rotation=90, ha="center", va="bottom")
figure.align_ylabels()
figure.savefig("power_grid.png")
