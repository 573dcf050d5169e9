"""
Keeping a lane under GPS spoofing
=================================

Can a car be kept in its lane while its autopilot believes a spoofed GPS?

The autopilot steers by the GPS alone. From t = 1 s the GPS drifts to the right, so it
steers to the left. A safety filter also has a lidar, a camera and a compass, and knows
only that any one of the four may lie. The car is our own.
"""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_smise as cs

DT, SPEED, WHEELBASE, LANE = 0.1, 15, 3, 1.5


def update(t, x, u, params):
    offset, heading = x
    turn = SPEED / WHEELBASE * np.tan(u[0])
    return [offset + DT * SPEED * np.sin(heading), heading + DT * turn]


def output(t, x, u, params):
    offset, heading = x
    return [offset, offset, offset + 8 * np.sin(heading), heading]


names = {"states": ["offset", "heading"], "inputs": "wheels"}
sensors = ["gps", "lidar", "camera", "compass"]
car = ct.nlsys(update, output, outputs=sensors, dt=DT, **names)
w, v = np.array([0.01, 0.002]), np.array([0.2, 0.05, 0.08, 0.01])

obs = cs.smise_observer(car, w, v, [0.1, 0.01], memory=6, max_attacks=1)
guard = cs.safety_filter(obs, {"offset": LANE, "wheels": 0.2}, horizon=8)
t = DT * np.arange(45)


def drive(loop):
    """Return the offsets, and the filter's actions if there is one."""
    rng, x, offsets, actions = np.random.default_rng(0), np.zeros(2), [], []
    for time in t:
        y = car.output(time, x, [0]) + rng.uniform(-v, v)
        y[0] -= 1.2 * max(time - 1, 0)
        wheels = [-0.04 * y[0] - 0.6 * y[3]]
        if loop:
            actions.append(loop.step(y, wheels))
            wheels = actions[-1].inputs
        offsets.append(x[0])
        x = car.dynamics(time, x, wheels) + rng.uniform(-w, w)
    return np.array(offsets), actions


alone, _ = drive(None)
guarded, actions = drive(guard.start([0, 0]))
safe_for = [action.safe_for for action in actions]
print(f"Largest offset: {alone.max():.2f} m alone, {guarded.max():.2f} m filtered")
print(f"Proved safe for at least {min(safe_for)} samples at every step")
print(actions[-1])

figure, (lane, steering) = plt.subplots(2, sharex=True, layout="constrained")
lane.plot(t, alone, "C1", label="autopilot alone")
lane.plot(t, guarded, "C0", label="with the filter")
lane.axhline(LANE, color="k", linestyle="--", label="edge of the lane")
lane.set(ylabel="Offset [m]", title="A spoofed GPS")
lane.legend()
steering.step(t, [a.desired[0] for a in actions], "C1", where="post", label="desired")
steering.step(t, [a.inputs[0] for a in actions], "C0", where="post", label="applied")
steering.set(xlabel="Time [s]", ylabel="Wheels [rad]")
steering.legend()
figure.savefig("safety_filter.png")
