"""What a step of the safety filter costs, in steps of its observer alone.

Run ``python -m benchmarks.safety``. Each loop is run once to record it. The record is
then fed to the filter and to a plain tracker in turn, and each step is timed. A row is
of the steps that changed the input, or of those that did not: their mean, without the
slowest hundredth, which the machine's other work decides.
"""

import argparse
import time
from collections.abc import Callable
from typing import NamedTuple

import control as ct
import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

import control_smise as cs
from benchmarks.measure import show

HORIZON, MEMORY = 20, 10
TARGETS = {True: 5, False: 2}


class Loop(NamedTuple):
    """A plant whose first sensor drifts, its constraints, and its controller."""

    plant: ct.StateSpace
    process: np.ndarray
    sensor: np.ndarray
    start: np.ndarray
    constraints: dict
    desired: Callable
    """The controller's input, of the sample's number and the true state."""

    def guard(self, memory):
        """Return the safety filter, on the observer with this `memory`."""
        noise = self.process, self.sensor, 5 * self.sensor[0]
        obs = cs.smise_observer(self.plant, *noise, memory=memory)
        return cs.safety_filter(obs, self.constraints, HORIZON)


# Each controller is reckless for 150 samples, and then careful for 150.
TANK = Loop(
    plant=ct.ss(0.97, 0.1, [[1]] * 3, 0, dt=1, states="level", inputs="pump"),
    process=np.array([0.005]),
    sensor=np.full(3, 0.02),
    start=np.array([1.0]),
    constraints={"level": (0, 2), "pump": (0, 1)},
    desired=lambda k, x: 1.0 if k % 300 < 150 else 0.4 + 0.1 * np.sin(k / 5),
)
CAR = Loop(
    plant=ct.ss(
        [[1, 0.1], [0, 1]],
        [[-0.005], [-0.1]],
        [[1, 0]] * 3 + [[0, 1]] * 2,
        0,
        dt=0.1,
        states=["gap", "rate"],
        inputs="accel",
    ),
    process=np.array([0.005, 0.05]),
    sensor=np.array([0.2, 0.2, 0.2, 0.1, 0.1]),
    start=np.array([30.0, 0.0]),
    constraints={"gap": (5, None), "accel": (-5, 2)},
    desired=lambda k, x: (
        2.0 if k % 300 < 150 else np.clip((x[0] - 20) / 5 + x[1], -5, 2)
    ),
)


def record(loop, guard, samples):
    """Return each sample's readings, desired input and action."""
    rng, x, running, rows = (
        np.random.default_rng(0),
        loop.start,
        guard.start(loop.start),
        [],
    )
    for k in range(samples):
        y = loop.plant.C @ x + rng.uniform(-loop.sensor, loop.sensor)
        y[0] += 0.05 * loop.sensor[0] * k
        desired = np.array([loop.desired(k, x)])
        action = running.step(y, desired)
        rows.append((y, desired, np.asarray(action.inputs), action.changed))
        x = loop.plant.dynamics(0, x, action.inputs) + rng.uniform(
            -loop.process, loop.process
        )
    return rows


def seconds(loop, guard, rows):
    """Return the time of each step: (2, samples), the filter's and the observer's."""
    running, tracker, times = (
        guard.start(loop.start),
        guard.observer.start(loop.start),
        [],
    )
    for y, desired, applied, _ in rows:
        start = time.perf_counter()
        running.step(y, desired)
        middle = time.perf_counter()
        tracker.step(y, applied)
        times.append((middle - start, time.perf_counter() - middle))
    return np.transpose(times)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=900)
    samples = parser.parse_args().samples
    for name, loop in {"tank": TANK, "car": CAR}.items():
        for memory in (None, MEMORY):
            guard = loop.guard(memory)
            rows = record(loop, guard, samples)
            changed = np.array([row[-1] for row in rows])
            times = seconds(loop, guard, rows)
            print(f"{name}, memory={memory}")
            for kind, target in TARGETS.items():
                own, alone = (
                    stats.trim1(row, 0.01).mean() for row in times[:, changed == kind]
                )
                steps = f"{np.sum(changed == kind)} steps {'un' * (not kind)}changed"
                both = f"{1e6 * own:.0f} µs against {1e6 * alone:.0f} µs"
                show(f"{steps}: {both}, {own / alone:.1f} times", own <= target * alone)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
