"""Find the disturbed motes, and save motes.png. Run as: python motes.py data.csv"""

import sys
import warnings

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_smise as cs

quantities = ["temperature", "humidity"]
A, B, C = np.eye(2), np.zeros((2, 1)), np.vstack([np.eye(2), np.eye(2)])
warnings.filterwarnings("ignore", "this model is not resilient")  # two are too few

figure, axes = plt.subplots(2, 2, sharex=True, figsize=(9, 5), layout="constrained")
for pair, panels in zip([(1, 2), (4, 3)], axes.T, strict=True):
    columns = {f"{x} {mote}": (x, mote) for mote in pair for x in quantities}
    groups = {f"mote {mote}": [f"{x} {mote}" for x in quantities] for mote in pair}
    air = ct.ss(A, B, C, 0, dt=5, states=quantities, outputs=list(columns))

    log = cs.read_log(sys.argv[1], air, by="mote_id", columns=columns)
    process_noise, sensor_noise = cs.fit_noise(air, log[:2000])
    obs = cs.smise_observer(air, process_noise, sensor_noise, groups=groups, memory=12)
    resp = cs.smise_response(obs, log)

    readings = 1 + np.arange(len(log))  # as the file counts them
    for episode in resp.episodes:
        span = f"{readings[episode.first]} to {readings[episode.last]}"
        print(f"Alarm at readings {span} of {len(log)}:", ", ".join(episode.channels))

    for x, ax in zip(quantities, panels, strict=True):
        bounds = resp.state_lower[x], resp.state_upper[x]
        ax.fill_between(readings, *bounds, alpha=0.3, linewidth=0, label="bounds")
        for mote, colour in zip(pair, ["C3", "k"], strict=True):
            ax.plot(readings, log[f"{x} {mote}"], colour, lw=1, label=f"mote {mote}")
        shade = {"color": "C1", "alpha": 0.2, "transform": ax.get_xaxis_transform()}
        ax.fill_between(readings, 0, 1, resp.alarm, lw=0, label="alarm", **shade)
    panels[0].legend(loc="upper right")
    panels[1].set(xlim=(2250, 2600), xlabel="Reading, every 5 s")
axes[0, 0].set_ylabel("Temperature [°C]")
axes[1, 0].set_ylabel("Humidity [%]")
figure.savefig("motes.png")
