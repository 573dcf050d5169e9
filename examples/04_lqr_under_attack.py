"""
LQR under attack
================

Does an LQR loop survive a lying sensor? With a Kalman filter, and with ours.

The plant is the inverted pendulum on a cart of the Control Tutorials for MATLAB and
Simulink, linearised upright. The sensors and their noise are our own.
"""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_smise as cs

M, m, b, J, l, g, dt = 0.5, 0.2, 0.1, 0.006, 0.3, 9.8, 0.02
inertia = [[M + m, -m * l], [-m * l, J + m * l**2]]
forces = np.linalg.solve(inertia, [[0, 0, -b, 0, 1], [0, m * g * l, 0, 0, 0]])
A, B = np.vstack([np.eye(4)[2:], forces[:, :4]]), np.vstack([[[0], [0]], forces[:, 4:]])
C, sensors = np.eye(4)[[0, 1, 1, 3]], ["encoder", "tilt", "camera", "gyro"]
plant = ct.ss(A, B, C, 0, inputs="force", outputs=sensors).sample(dt)
K, _, _ = ct.dlqr(plant, np.diag([10, 10, 1, 1]), 1)
w, v = 1e-4, 1e-3

# Only the encoder sees where the cart is, so it has to be protected.
obs = cs.smise_observer(plant, w, v, initial_error=0.1, sensors=sensors[1:])
L, _, _ = ct.dlqe(plant.A, np.eye(4), C, w**2 * np.eye(4), v**2 * np.eye(4))
kalman = ct.ss(plant.A - L @ C, np.hstack([L, plant.B]), np.eye(4), 0, dt)
kalman.update_names(inputs=[*sensors, "force"], outputs=obs.output_labels)

# The plant as it really is: its further inputs are w, and v plus the attack.
real = ct.ss(plant.A, np.hstack([plant.B, np.eye(4, 8)]), C, np.eye(4, 9, 5), dt)
extra = [f"{name}[{i}]" for name in "wv" for i in range(4)]
real.update_names(inputs=["force", *extra], outputs=sensors)
gain = ct.ss([], [], [], -K, dt, inputs=obs.output_labels, outputs="force")

t = dt * np.arange(200)
noise = np.vstack([cs.Ball(w, 4).sample(len(t), 0), cs.Ball(v, 4).sample(len(t), 1)])
figure, axes = plt.subplots(1, 2, sharey=True, figsize=(8, 3.5), layout="constrained")
for ax, name, estimator in zip(axes, ("Kalman", "SMISE"), (kalman, obs), strict=True):
    loop = ct.interconnect([real, estimator, gain], inplist=extra, outlist=sensors)
    start = obs.initial_state(0) if estimator is obs else np.zeros(4)
    for size, style in ((0.1, "-"), (10, "--")):
        inputs = noise.copy()
        inputs[extra.index("v[1]")] += size * (t >= 2)
        run = ct.input_output_response(loop, t, inputs, [[0.05, 0.02, 0, 0], start])
        distance = np.linalg.norm(run.states[:4], axis=0)
        print(f"{name}, tilt off by {size}: |x| reaches {distance[t >= 2].max():.3f}")
        ax.semilogy(t, distance, style, label=f"tilt off by {size} rad")
    ax.set(title=f"LQR with the {name} estimate", xlabel="Time [s]")
axes[0].set_ylabel("Norm of the state")
axes[1].legend()
figure.savefig("lqr_under_attack.png")
