"""
Which sensor must be protected?
===============================

Which sensor of a ground vehicle must be protected, and what if it is not?

The vehicle is the UGV example of Shoukry et al. (github.com/nesl/Imhotep-smt): a
GPS and two wheel encoders. Its matrices sample a mass of 0.8 with a friction of 1.
"""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_smise as cs

mass, friction, dt = 0.8, 1.0, 0.1
A, B, C = [[0, 1], [0, -friction / mass]], [[0], [1 / mass]], [[1, 0], [0, 1], [0, 1]]
names = {"states": ["position", "speed"], "outputs": ["gps", "left", "right"]}
vehicle = ct.ss(A, B, C, 0, inputs="force", **names).sample(dt)
noise = {"process_noise": 0.005, "sensor_noise": [0.2, 0.05, 0.05]}

model = cs.sparse_attack_ss(vehicle, max_attacks=1)
print(cs.detectability_analysis(model), end="\n\n")
print("Protect:", *cs.channels_to_protect(model))

# Why: two runs from the same start. In the second, a slight slope adds 0.04 m/s, which
# the encoders' errors hide. Both keep within the noise bounds. Only the GPS would
# show the drift, and the attacker subtracts it.
t = dt * np.arange(2500)
force = 0.2 * np.sin(0.05 * t)
honest = cs.attack_response(model, t, force)
drift = ct.forced_response(vehicle, t, 0.04).states
slip = np.clip(drift["speed"], -0.05, 0.05)
errors = {"gps": -drift["position"], "left": -slip, "right": -slip}
spoofed = cs.attack_response(model, t, force + 0.04, 0, errors)
apart = abs(spoofed.states["position"] - honest.states["position"])[-1]
seen = abs(spoofed.outputs - honest.outputs).max()
print(f"Stealthy attack: positions {apart:.1f} m apart, readings {seen:.6f} apart")

figure, (true, reported) = plt.subplots(2, sharex=True, layout="constrained")
for run, label, style in ((honest, "no attack", "-"), (spoofed, "GPS spoofed", "--")):
    true.plot(t, run.states["position"], style, label=label)
    reported.plot(t, run.outputs["gps"], style)
true.set(ylabel="True position [m]", title="Two runs with the same readings")
true.legend()
reported.set(xlabel="Time [s]", ylabel="GPS reading [m]")
figure.align_ylabels()
figure.savefig("stealthy_attack.png")

# With the GPS protected, an attack on either encoder is found.
obs = cs.smise_observer(vehicle, **noise, initial_error=1, sensors=["left", "right"])
t, force = t[:100], force[:100]
data = cs.attack_response(vehicle, t, force, 0, {"left": t >= 5}, **noise, rng=0)
print("", cs.smise_response(obs, data), sep="\n")
