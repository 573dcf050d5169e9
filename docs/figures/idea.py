"""The idea in one picture, drawn from a real run."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_smise as cs

tank = ct.ss(1, 1, [[1], [1], [1]], 0, dt=1, states="level", outputs=["a", "b", "c"])
noise = {"process_noise": 0.05, "sensor_noise": [0.3, 0.3, 0.3]}
t = np.arange(60)
drift = {"b": 0.04 * np.maximum(t - 20, 0)}
data = cs.attack_response(tank, t, 0.04 * np.cos(t / 12), 1, drift, **noise, rng=1)
obs = cs.smise_observer(tank, **noise, initial_error=0.3)
resp = cs.smise_response(obs, data, initial_state=1)

figure, axes = plt.subplot_mosaic(
    [["readings"] * 3, ["a", "b", "c"], ["fused"] * 3],
    sharey=True,
    figsize=(7.5, 6.5),
    layout="constrained",
)
for sensor, colour in zip("abc", ["C2", "C3", "C4"], strict=True):
    axes["readings"].plot(t, data.outputs[sensor], ".", color=colour, label=sensor)
    mode, ax = resp.mode(sensor), axes[sensor]
    lower, upper = mode.state_lower["level"], mode.state_upper["level"]
    ax.fill_between(t, lower, upper, mode.compatible, color=colour, alpha=0.4, lw=0)
    ax.text(0.03, 0.87, f"Suppose {sensor} lies", transform=ax.transAxes)
    if not mode.compatible[-1]:
        last = np.flatnonzero(mode.compatible)[-1]
        ax.plot(last, mode.states["level", last], "kx", markersize=10, mew=2)
        ax.text(last, upper[last] + 0.35, "ruled out", ha="center")
bounds = resp.state_lower["level"], resp.state_upper["level"]
axes["fused"].fill_between(t, *bounds, alpha=0.4, lw=0, label="guaranteed bounds")
for ax in axes.values():
    ax.plot(t, data.states["level"], "k--", lw=1, label="true level")

titles = {
    "readings": "1. Three sensors read one level. Sensor b starts to drift.",
    "a": "2. Each suspect is left out in turn. False guesses are ruled out.",
    "fused": "3. The bounds cover every guess that is left, so they hold the truth.",
}
for name, title in titles.items():
    axes[name].set_title(title, loc="left", fontsize="medium")
    axes[name].set_ylabel("Level")
axes["readings"].legend(loc="upper left", ncols=4)
axes["fused"].legend(loc="upper left", ncols=2)
axes["fused"].set(xlabel="Sample", ylim=(0, 3.1))
