"""
The paper's example
===================

Can the paper's example rule out a mode? Not with 4 attacks, but with 2 it can.

The plant and bounds are from Khajenejad and Yong, "Simultaneous Mode, Input and
State Set-Valued Observers with Applications to Resilient Estimation against Sparse
Attacks", 2019. The paper does not list its attack signals, so these are our own.
"""

import warnings

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_smise as cs

A = [
    [0.5, 2, 0, 0, 0],
    [0, 0.2, 1, 0, 1],
    [0, 0, 0.3, 0, 1],
    [0, 0, 0, 0.7, 1],
    [0, 0, 0, 0, 0.1],
]
plant = ct.ss(A, np.zeros((5, 1)), np.eye(5), 0, dt=1)
G, H = [[1], [0.1], [0.1], [1], [0]], np.eye(5)[:, :4]
noise = {"process_noise": 0.02, "sensor_noise": 1e-4}

k = np.arange(100)
signals = {
    "d[0]": 5.0 * ((k >= 20) & (k < 70)),  # the actuator
    "d[1]": 10 * np.sin(0.2 * k) * (k >= 40),  # sensors 1, 2 and 3
    "d[2]": 0.1 * k,
    "d[3]": 10.0 * (k // 25 % 2),
}

warnings.filterwarnings("ignore", "this model is not resilient")  # with 4 attacks
for count in (4, 2):
    model = cs.sparse_attack_ss(plant, count, G=G, H=H)
    obs = cs.smise_observer(model, **noise, initial_error=0.5, method="paper")
    attack = {channel: signals[channel] for channel in model.modes[0].channels}
    data = cs.attack_response(model, k, 0, 0.2, attack, **noise, rng=0)
    resp = cs.smise_response(obs, data)

    # With 4 attacks, every residual is sensor 5's, which no attack reaches.
    left = resp.compatible[:, -1].sum()
    print(f"{count} attacks: {left} of {model.nmodes} modes left;", end=" ")
    print("the sets hold:", resp.contains(data.states).all())

    # The paper's first figure: residuals, thresholds and the modes ruled out.
    rows, title = model.nmodes + 1, f"{count} attacks"
    heights = [1] * model.nmodes + [0.25 * model.nmodes]
    size = (7, 1 + sum(heights))
    figure = plt.figure(figsize=size, layout="constrained")
    axes = figure.subplots(rows, sharex=True, height_ratios=heights)
    cs.residual_plot(resp, modes="all", ax=axes[:-1], title=f"Residuals, {title}")
    cs.mode_plot(resp, ax=axes[-1])
    axes[-2].set_xlabel("")
    figure.savefig(f"paper_residuals_{count}.png")

    # Its second: the sets of states and attacks.
    cplt = resp.plot(data, states="all", channels="all", title=f"Bounds, {title}")
    cplt.figure.savefig(f"paper_estimates_{count}.png")
