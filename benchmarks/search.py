"""The recursive observer's search for refutations, as a slow ramp begins.

Run ``python -m benchmarks.search [row ...]``. Times are the processor's, with one BLAS
thread. One sensor drifts from sample 50 on, by 0.3% of its noise bound a sample.
"""

import copy
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import plants
import simulator
from threadpoolctl import threadpool_limits

import control_smise as cs
from benchmarks import grids, measure
from benchmarks.measure import BOUNDS, show, timed

ROWS = ("ramp", "solver", "compiling")
PROJECT = Path(__file__).resolve().parents[1]
SAMPLES, START, SLOPE = 1000, 50, 2e-5


def cases():
    """Yield a name, a model, its bounds, and a record with the ramp."""
    small, grid = plants.random_plant(1, 4, 2, 6, 0.9), plants.grid(14)
    for plant, sensors in [(small, "all"), (grid, grids.vulnerable(grid))]:
        model = cs.sparse_attack_ss(plant, 2, sensors=sensors)
        G, H = simulator.channels(plant, sensors=[3])
        ramp = SLOPE * np.maximum(np.arange(SAMPLES) - START, 0)
        for kind, bounds in [("balls", BOUNDS), ("boxes", measure.boxes(plant))]:
            noise = simulator.draw_noise(plant, bounds, SAMPLES, 0, "inside")
            record = simulator.simulate(plant, noise, G, H, ramp[None])
            name = f"{plant.nstates} states, {model.nmodes} modes, {kind}"
            yield name, model, bounds, record


class Steps(NamedTuple):
    """A stream's steps."""

    seconds: np.ndarray
    alarm: np.ndarray
    named: np.ndarray
    compatible: np.ndarray  # (samples, modes)


def stream(obs, record, repeats):
    """Return each step's least time over some runs, and what it found."""
    runs = []
    for _ in range(repeats):
        tracker, steps = copy.deepcopy(obs).start(0), []
        for y in record.outputs.T:
            seconds, now = timed(tracker.step, y, 0)
            named, left = np.any(now.compromised), np.array(now.compatible)
            steps.append((seconds, now.alarm, named, left))
        runs.append(Steps._make(map(np.array, zip(*steps, strict=True))))
    return runs[0]._replace(seconds=np.min([run.seconds for run in runs], axis=0))


def first(flags):
    return int(np.argmax(flags)) if np.any(flags) else None


def ramp(repeats):
    for name, model, bounds, record in cases():
        obs = cs.smise_observer(model, *bounds, progress=False)
        steps = stream(obs, record, repeats)
        median, worst = np.median(steps.seconds), steps.seconds.max()
        alarm, named = first(steps.alarm), first(steps.named)
        show(
            f"{name}: alarm at {alarm}, named at {named}; a step: {1e3 * median:.2f} "
            f"ms, at worst {1e3 * worst:.1f} ms, {worst / median:.0f} times (bar: 20)",
            worst <= 20 * median,
        )


def window_search(model, bounds, record, length):
    """Return a function that searches a window with the horizon observer's solver.

    It takes the last sample and some modes, or None for the attack-free plant. No
    prior is given, no rows are built and nothing is proved while it is timed.
    """
    # Imported here, since another checkout's package may lack them.
    from control_smise.models.hypotheses import hypotheses
    from control_smise.results.verdict import Interval
    from control_smise.window import builder, families, solver
    from control_smise.window.bounds import seems_refuted

    n, channels = model.nstates, len(model.attack_labels)
    process, sensor, initial = (
        cs.Box(bound) if np.ndim(bound) else cs.Ball(bound, size)
        for bound, size in zip(bounds, (n, model.noutputs, n), strict=True)
    )
    (family,), _ = families.gather(
        hypotheses(model, process, sensor),
        builder.InitialError(bound=initial, known=np.ones(n, bool)),
        families.Limits(Interval.unbounded(n), Interval.unbounded(channels)),
        padded=False,
    )

    def seconds(k, modes):
        outputs = record.outputs[:, k - length : k + 1].T.copy()
        data = builder.WindowSamples(
            outputs=outputs,
            inputs=np.zeros((length + 1, model.ninputs)),
        )
        used = family.used[[-1] if modes is None else modes]
        effort = solver.Effort(25, room=2e-3)
        return timed(seems_refuted, family.builder.window(data), used, effort)[0]

    return seconds


def first_use(with_solver):
    """Show how long the first sample takes, or the solver's first search."""
    _, model, bounds, record = next(cases())
    if with_solver:
        search = window_search(model, bounds, record, 4)
        show(f"the solver: {search(10, None):.1f} s")
    else:
        obs = cs.smise_observer(model, *bounds)
        seconds = timed(obs.start, 0)[0]
        show(f"the recursive observer: {seconds:.1f} s (bar: 12)", seconds <= 12)


def in_new_process(code, checkout=PROJECT, **environment):
    """Run code with this module's names, and with a checkout's package."""
    path = f"import sys; sys.path[:0] = {[str(checkout), str(PROJECT)]}"
    # The package comes from the checkout, and the benchmarks from here.
    head = f"{path}; import control_smise; del sys.path[0]"
    program = f"{head}; from benchmarks.search import *; threadpool_limits(1); {code}"
    subprocess.run(
        [sys.executable, "-c", program], env=os.environ | environment, check=True
    )


class Rows:
    """The rows of the table."""

    def __init__(self, args):
        self.args = args

    def ramp(self):
        """the worst step of a stream, against the median"""
        ramp(self.args.repeats)
        if self.args.against:
            show("the other checkout:")
            in_new_process(f"ramp({self.args.repeats})", self.args.against)

    def solver(self):
        """whole steps, against the searches alone by the horizon observer's solver"""
        for name, model, bounds, record in cases():
            obs = cs.smise_observer(model, *bounds, progress=False)
            ours, alarm, _, left = stream(obs, record, self.args.repeats)
            length = obs._design.engine.bank.window
            search = window_search(model, bounds, record, length)
            # The same modes are searched: all that were left, once the alarm is on.
            theirs = [
                search(k, np.flatnonzero(left[k - 1]) if alarm[k] else None)
                for k in range(length, SAMPLES)
            ][1:]  # The first loads the solver.
            show(
                f"{name}: mean and worst, in ms: {1e3 * ours.mean():.2f}, "
                f"{1e3 * ours.max():.1f}; the solver: {1e3 * np.mean(theirs):.2f}, "
                f"{1e3 * max(theirs):.1f}"
            )

    def compiling(self):
        """the first use on a new machine"""
        for with_solver in (False, True):
            with tempfile.TemporaryDirectory() as empty:
                in_new_process(f"first_use({with_solver})", NUMBA_CACHE_DIR=empty)


if __name__ == "__main__":
    parser = measure.command_line(__doc__, ROWS)
    parser.add_argument("--against", type=Path, help="a checkout to compare with")
    with threadpool_limits(1):
        measure.run_rows(parser, ROWS, Rows)
