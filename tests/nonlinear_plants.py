"""Nonlinear plants with manoeuvres, their true motion, and the limits of estimation.

The equations of the cruise control, the steered car, the planar aircraft and the
pendulum are those of Åström and Murray, *Feedback Systems*, which python-control's
examples use. The quadruple tank is Johansson's (IEEE Trans. Control Systems Technology
8(3), 2000). The sensors, noise and manoeuvres are our own. Nothing here uses the
package's enclosures or its integrator.
"""

import itertools
from collections.abc import Callable
from math import copysign, sin
from typing import NamedTuple

import control as ct
import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.optimize import LinearConstraint, milp


class Case(NamedTuple):
    system: ct.NonlinearIOSystem  # In continuous time, unless it has a dt.
    period: float
    start: list
    inputs: Callable  # Of the time and the true state.
    process: list  # Half-widths of boxes.
    sensor: list
    initial: list
    liar: str = ""
    lie: float = 0.0


class Motion(NamedTuple):
    time: np.ndarray
    states: np.ndarray  # (states, samples)
    inputs: np.ndarray
    outputs: np.ndarray


def pendulum():
    def update(t, x, u, params):
        angle, rate = x
        return [rate, -params["g"] * np.sin(angle) - 0.1 * rate + u[0]]

    def output(t, x, u, params):
        return [x[0], np.sin(x[0]), -np.cos(x[0]), x[0], x[1]]

    outputs = ["encoder", "across", "height", "resolver", "gyro"]
    system = ct.nlsys(
        update,
        output,
        states=["angle", "rate"],
        inputs=1,
        outputs=outputs,
        params={"g": 9.81},
    )
    return Case(
        system,
        period=0.05,
        start=[2.6, 0],
        inputs=lambda t, x: [np.sin(2 * t)],
        process=[0.002, 0.01],
        sensor=[0.02, 0.02, 0.02, 0.03, 0.05],
        initial=[0.1, 0.1],
        liar="encoder",
        lie=0.3,
    )


def cruise():
    def sign(v):
        return copysign(1, v)

    def update(t, x, u, params):
        mass, ratio = params.get("m", 1600.0), [40, 25, 16, 12, 10][int(u[1]) - 1]
        speed, throttle = x[0], np.clip(u[0], 0, 1)
        torque = np.clip(190 * (1 - 0.4 * (ratio * speed / 420 - 1) ** 2), 0, None)
        slope, rolling = mass * 9.8 * sin(u[2]), mass * 9.8 * 0.01 * sign(speed)
        drag = 1.3 * 0.32 * 2.4 / 2 * abs(speed) * speed
        return (ratio * torque * throttle - slope - rolling - drag) / mass

    system = ct.nlsys(
        update,
        lambda t, x, u, params: [x[0], x[0] / 0.3, 0.65 * x[0] ** 2],
        states=["speed"],
        inputs=["throttle", "gear", "slope"],
        outputs=["radar", "wheel", "pitot"],
    )
    return Case(
        system,
        period=0.5,
        start=[8],
        inputs=lambda t, x: [0.6 + np.sin(t / 7), 2 + min(t // 6, 3), 0.04 * (t > 20)],
        process=[0.02],
        sensor=[0.2, 0.5, 4],
        initial=[1],
        liar="wheel",
        lie=6,
    )


def steering():
    def update(t, x, u, params):
        offset, wheelbase = params.get("refoffset", 1.5), params.get("wheelbase", 3.0)
        wheels = np.clip(u[1], -0.5, 0.5)
        course = x[2] + np.arctan2(offset * np.tan(wheels), wheelbase)
        turn = u[0] / wheelbase * np.tan(wheels)
        return np.array([u[0] * np.cos(course), u[0] * np.sin(course), turn])

    def output(t, x, u, params):
        beacons = [(-60, 80), (260, 150), (120, -160)]
        return [x[0], x[1], *(np.hypot(x[0] - a, x[1] - b) for a, b in beacons)]

    system = ct.nlsys(
        update,
        output,
        states=["x", "y", "heading"],
        inputs=["speed", "wheels"],
        outputs=["gps x", "gps y", "range 1", "range 2", "range 3"],
    )
    return Case(
        system,
        period=0.1,
        start=[0, 0, 0],
        inputs=lambda t, x: [12 + 3 * np.sin(t / 2), 0.14 * np.sin(t)],
        process=[0.02, 0.02, 0.003],
        sensor=[0.5, 0.5, 0.3, 0.3, 0.3],
        initial=[1, 1, 0.1],
        liar="gps y",
        lie=5,
    )


def aircraft():
    def update(t, x, u, params):
        mass, inertia, arm, g, drag = 4.0, 0.0475, 0.25, 9.8, 0.05
        _, _, roll, vx, vy, spin = x
        side, lift = u
        ax = (side * np.cos(roll) - lift * np.sin(roll) - drag * vx) / mass
        ay = (side * np.sin(roll) + lift * np.cos(roll) - drag * vy) / mass - g
        return np.array([vx, vy, spin, ax, ay, arm * side / inertia])

    def output(t, x, u, params):
        ranges = [np.linalg.norm(x[:2] - at) for at in ([-30, -20], [30, -25], [0, 40])]
        return np.hstack([x[:3], ranges, np.sin(x[2]), x[2], x[5]])

    def pilot(t, x):
        side = 0.19 * (25 * (0.9 * np.sin(2 * t) - x[2]) - 8 * x[5])
        return [side, 48 - 6 * x[4]]

    system = ct.nlsys(
        update,
        output,
        states=["x", "y", "roll", "vx", "vy", "spin"],
        inputs=2,
        outputs=["gps x", "gps y", "horizon", "a", "b", "c", "tilt", "imu", "gyro"],
    )
    return Case(
        system,
        period=0.05,
        start=[0, 0, 0, -4, 0, 0],
        inputs=pilot,
        process=[0.002, 0.002, 0.001, 0.01, 0.01, 0.01],
        sensor=[0.1, 0.1, 0.02, 0.1, 0.1, 0.1, 0.02, 0.02, 0.03],
        initial=[0.2, 0.2, 0.05, 0.2, 0.2, 0.1],
        liar="gps x",
        lie=1.5,
    )


def tanks():
    area, outlet = np.array([28, 32, 28, 32]), np.array([0.071, 0.057, 0.071, 0.057])
    valves = np.array([[0.7, 0], [0, 0.6], [0, 0.4], [0.3, 0]]) * [3.33, 3.35]

    def update(t, x, u, params):
        drain = outlet * np.sqrt(2 * 981 * x)
        return (np.eye(4, k=2) @ drain - drain + valves @ u) / area

    def output(t, x, u, params):
        return np.r_[0.5 * x, outlet[:2] * np.sqrt(2 * 981 * x[:2]), 0.98 * x[:2]]

    outputs = [f"level {i}" for i in "1234"]
    outputs += ["flow 1", "flow 2", "pressure 1", "pressure 2"]
    return Case(
        ct.nlsys(update, output, states=4, inputs=2, outputs=outputs),
        period=3.0,
        start=[12.4, 12.7, 1.8, 1.4],
        inputs=lambda t, x: [
            3 + 1.5 * np.sign(np.sin(t / 40)),
            3 + 1.5 * np.cos(t / 30),
        ],
        process=[0.01] * 4,
        sensor=[0.05] * 4 + [0.05, 0.05, 0.1, 0.1],
        initial=[0.3] * 4,
        liar="level 1",
        lie=0.6,
    )


def bicycle():
    """Return the lateral motion of a car, which is linear at each known speed."""

    def update(t, x, u, params):
        mass, inertia, a, b, front, rear = 1500, 2600, 1.2, 1.5, 8e4, 9e4
        (_, heading, slip, yaw), (speed, wheels) = x, u
        ahead = front * (wheels - (slip + a * yaw) / speed)
        behind = rear * (b * yaw - slip) / speed
        sideways = (ahead + behind) / mass - speed * yaw
        return [
            slip + speed * heading,
            yaw,
            sideways,
            (a * ahead - b * behind) / inertia,
        ]

    system = ct.nlsys(
        update,
        lambda t, x, u, params: [x[0], x[0], x[0] + 8 * x[1], x[3]],
        states=["offset", "heading", "slip", "yaw rate"],
        inputs=["speed", "wheels"],
        outputs=["gps", "lidar", "camera", "gyro"],
    )
    return Case(
        system,
        period=0.05,
        start=[0, 0, 0, 0],
        inputs=lambda t, x: [min(10 + 5 * t, 30), 0.02 * np.cos(2 * t)],
        process=[0.002, 0.0003, 0.01, 0.003],
        sensor=[0.2, 0.05, 0.08, 0.01],
        initial=[0.2, 0.02, 0.1, 0.05],
        liar="gps",
        lie=1.5,
    )


def rego():
    """Return the benchmark of Rego, Raimondo and Scott."""

    def update(t, x, u, params):
        x1, x2 = x
        return [x1 * (3 - x1 / 7 - 4 * x2 / (4 + x1)), x2 * (-2 + 3 * x1 / (4 + x1))]

    def output(t, x, u, params):
        return [x[0] - np.sin(x[1] / 2), (1 - x[0]) * x[1]]

    return Case(
        ct.nlsys(update, output, states=2, inputs=0, outputs=2, dt=1),
        period=1,
        start=[5.2, 0.65],
        inputs=lambda t, x: [],
        process=[0.5, 0.5],
        sensor=[0.2, 0.2],
        initial=[0.5, 0.5],
    )


CASES = {f.__name__: f for f in (pendulum, cruise, steering, aircraft, tanks, bicycle)}


def advance(case, t, x, u, **params):
    """Return the next state without noise, from SciPy's Runge-Kutta method."""
    arguments = (np.asarray(u, dtype=float), case.system.params | params)
    if case.system.isdtime(strict=True):
        return np.array(case.system.updfcn(t, x, *arguments))
    span = (t, t + case.period)
    options = {"args": arguments, "rtol": 1e-11, "atol": 1e-13}
    return solve_ivp(case.system.updfcn, span, x, **options).y[:, -1]


def simulate(case, samples, seed=0, lies_from=None, corners=True):
    """Return a record with the noise on its corners, often the same for a while."""
    rng = np.random.default_rng(seed)

    def noise(half_widths):
        shape = (samples, len(half_widths))
        if not corners:
            return rng.uniform(-1, 1, shape) * half_widths
        flips = np.where(rng.random(shape) < 0.25, -1, 1)
        return np.cumprod(flips, axis=0) * rng.choice([-1, 1], shape[1]) * half_widths

    time, rows = case.period * np.arange(samples), []
    w, v = noise(case.process), noise(case.sensor)
    if lies_from is not None:
        v[lies_from:, case.system.output_index[case.liar]] += case.lie
    x = case.start + noise(case.initial)[0]
    for k, t in enumerate(time):
        u = np.array(case.inputs(t, x), dtype=float)
        rows.append((x, u, case.system.output(t, x, u) + v[k]))
        x = advance(case, t, x, u) + w[k]
    return Motion(time, *(np.array(part).T for part in zip(*rows, strict=True)))


def jacobians(case, motion):
    """Return A and C at each sample of the true path, by central differences."""

    def slopes(function):
        steps = 1e-5 * np.eye(len(case.start))
        return [
            np.transpose([function(t, x + h, u) - function(t, x - h, u) for h in steps])
            / 2e-5
            for t, x, u in zip(
                motion.time, motion.states.T, motion.inputs.T, strict=True
            )
        ]

    return slopes(lambda *point: advance(case, *point)), slopes(case.system.output)


def linearised_limit(case, A, C, distrusted=((),)):
    """Return the least worst-case error of each state at the last sample.

    It is the largest state that the noise can hide from all sensors but one of the
    `distrusted` sets.
    """
    n, samples = len(case.start), len(A)
    now = sparse.eye(n * samples, format="csr")
    moves = now[n:] - sparse.block_diag(A, format="csr")[:-n]
    limit = np.zeros(n)
    for ignored in distrusted:
        kept = np.delete(np.arange(len(case.sensor)), ignored)
        rows = sparse.vstack([now[:n], moves, sparse.block_diag([M[kept] for M in C])])
        sizes = np.r_[
            case.initial,
            np.tile(case.process, samples - 1),
            np.tile(np.take(case.sensor, kept), samples),
        ]
        rows = LinearConstraint(sparse.diags(1 / sizes) @ rows, -1, 1)
        for i in range(n):
            cost = -now[[n * (samples - 1) + i]].toarray()[0]
            best = milp(cost, constraints=rows, bounds=(-1e3, 1e3))
            limit[i] = max(limit[i], -best.fun)
    return limit


def sensor_pairs(case):
    """Return what one attacked sensor can hide: itself, and one that it blames."""
    return list(itertools.combinations(range(len(case.sensor)), 2))


def sampled_widths(case, motion, count, seed=0):
    """Return the widths (states, samples) of states that explain all readings so far.

    Each is reached by an actual trajectory, so this is a lower bound for any estimator.
    """
    rng = np.random.default_rng(seed)
    system, n, widths = case.system, len(case.start), []
    points = np.reshape(case.start, (n, 1))
    reach = np.reshape(case.initial, (n, 1))
    for t, truth, u, y in zip(motion.time, *(M.T for M in motion[1:]), strict=True):
        kept = truth[:, None]
        for spread in (np.inf, 2, 1.3):
            # Draw near the points found so far, and keep those that can be reached.
            parents = points[:, rng.integers(points.shape[1], size=count)]
            middle, half = (kept.max(1) + kept.min(1)) / 2, np.ptp(kept, axis=1) / 2
            room = (spread * (half + 0.02))[:, None]
            low = np.maximum(parents - reach, middle[:, None] - room)
            high = np.minimum(parents + reach, middle[:, None] + room)
            share = np.clip(rng.uniform(-0.1, 1.1, (n, count)), 0, 1)
            x = (low + share * (high - low))[:, (low <= high).all(axis=0)]
            errors = np.abs(np.transpose(system.outfcn(t, x, u, {})) - y)
            kept = np.c_[kept, x[:, (errors <= case.sensor).all(axis=1)]]
        widths.append(np.ptp(kept, axis=1))
        points = np.array(system.updfcn(t, kept, u, {}))
        reach = np.reshape(case.process, (n, 1))
    return np.transpose(widths)
