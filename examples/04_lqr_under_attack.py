"""
A control loop under attack
===========================

Does an LQR loop ride out a lying sensor? With a Kalman filter it does not.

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
_, P, _ = ct.dlqe(plant.A, np.eye(4), C, w**2 * np.eye(4), v**2 * np.eye(4))
L = P @ C.T @ np.linalg.inv(C @ P @ C.T + v**2 * np.eye(4))

t = dt * np.arange(200)
W, V = cs.Ball(w, 4).sample(len(t), 0), cs.Ball(v, 4).sample(len(t), 1)


def close_the_loop(name, size):
    """Return the norm of the state, when the tilt reads `size` too high from 2 s."""
    x, prior, tracker = np.array([0.05, 0.02, 0, 0]), np.zeros(4), obs.start()
    norms = []
    for k, time in enumerate(t):
        y = C @ x + V[:, k] + [0, size * (time >= 2), 0, 0]
        if name == "Kalman":
            estimate = prior + L @ (y - C @ prior)
            u = -K @ estimate
            prior = plant.A @ estimate + plant.B @ u
        else:
            u = -K @ tracker.update(y).states
            tracker.predict(u)
        norms.append(np.linalg.norm(x))
        x = plant.A @ x + plant.B @ u + W[:, k]
    return np.array(norms)


figure, axes = plt.subplots(1, 2, sharey=True, figsize=(8, 3.5), layout="constrained")
for ax, name in zip(axes, ("Kalman", "SMISE"), strict=True):
    for size, style in ((0.1, "-"), (10, "--")):
        distance = close_the_loop(name, size)
        print(f"{name}, tilt off by {size}: |x| reaches {distance[t >= 2].max():.3f}")
        ax.semilogy(t, distance, style, label=f"tilt off by {size} rad")
    ax.axvline(2, color="0.5", linestyle=":", label="the attack starts")
    ax.set(title=f"LQR with the {name} estimate", xlabel="Time [s]")
axes[0].set_ylabel("Norm of the state")
axes[1].legend()
figure.savefig("lqr_under_attack.png")
