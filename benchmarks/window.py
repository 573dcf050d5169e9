"""The window core: wrapping, exact sets, the time of a step, and a large ellipsoid.

Run ``python -m benchmarks.window [row ...]``. With ``--against CHECKOUT``, the last two
rows time that version too, in turn with this one. The row of exact sets needs ZonoOpt.
Times are the processor's, with one BLAS thread.
"""

import pickle
import subprocess
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import control as ct
import numpy as np
import oracles
import plants
import simulator
from scipy import sparse
from threadpoolctl import threadpool_limits

import control_smise as cs
from benchmarks import measure
from benchmarks.measure import inside, respond, show, timed
from benchmarks.tightness import half_widths

ROWS = ("wrapping", "exact", "step", "ellipsoid")
PROJECT = Path(__file__).resolve().parents[1]
FAST_PLANTS = ("2 masses", "3 masses", "4 masses", "aircraft")

# Run in a process of its own, so that it can import another version of the package.
# It prints the seconds of the design, and of the mean step after the first 50.
TIMING = """
import pickle, sys, time, warnings
import control as ct, control_smise as cs, threadpoolctl
threadpoolctl.threadpool_limits(1)
warnings.simplefilter("ignore")
matrices, bounds, y, options = pickle.load(sys.stdin.buffer)
bounds = [cs.Ellipsoid(b) if getattr(b, "ndim", 0) == 2 else b for b in bounds]
small = cs.smise_observer(ct.ss(0.5, 1, [[1]] * 3, 0, 1), 1, 1, 1, memory=2).start()
[small.step([0, 0, v], 0) for v in (0, 9, float("nan"))]  # This compiles.
start = time.process_time()
tracker = cs.smise_observer(ct.ss(*matrices, 1), *bounds, **options).start()
design = time.process_time() - start
for k, sample in enumerate(y):
    start = time.process_time() if k == 50 else start
    tracker.step(sample, 0)
print(design, (time.process_time() - start) / max(len(y) - 50, 1))
"""


class Case(NamedTuple):
    """A plant, and its boxes of process noise, sensor noise and initial error."""

    plant: ct.StateSpace
    bounds: tuple


def fast_plant(name):
    """Return a chain of masses at 100 Hz, or a planar aircraft in hover at 50 Hz."""
    if name == "aircraft":  # Åström and Murray, Feedback Systems, Example 2.9.
        A, B = np.eye(6, k=3), np.zeros((6, 2))
        A[3, 2], A[3, 3], A[4, 4] = -9.8, -0.05 / 4, -0.05 / 4
        B[3, 0], B[4, 1], B[5, 0] = 1 / 4, 1 / 4, 0.25 / 0.0475
        plant = ct.ss(A, B, np.eye(6)[[0, 0, 0, 1, 1, 1, 2]], 0).sample(0.02)
    else:
        I = np.eye(int(name[0]))
        links = (
            2 * I - np.eye(len(I), k=1) - np.eye(len(I), k=-1) - np.outer(I[-1], I[-1])
        )
        A = np.block([[0 * I, I], [-25 * links, -0.5 * links]])
        C = np.hstack([I, 0 * I])[[-1, -1, -1]]
        plant = ct.ss(A, np.vstack([0 * I, I])[:, -1:], C, 0).sample(0.01)
    l, n = plant.C.shape
    return Case(plant, (np.full(n, 1e-3), np.full(l, 1e-2), np.ones(n)))


def readme_plant():
    plant = ct.ss([[0, 1], [-1, -0.4]], [[0], [1]], [[1, 0], [1, 0], [0, 1]], 0)
    return Case(plant.sample(0.1), (np.full(2, 0.01), np.full(3, 0.05), np.ones(2)))


def moving_attack(case, memory, samples):
    """Return a record whose attack moves on as early as `memory` allows."""
    plant, k = case.plant, np.arange(samples)
    turn, phase = np.divmod(k, 20 + memory - 1)
    sizes = np.where(turn % 2, 0.015, 1.0) * (phase < 20)
    d = sizes * (turn % 3 == np.arange(3)[:, None])
    noise = simulator.draw_noise(plant, case.bounds, samples, 0, "inside")
    return simulator.simulate(
        plant, noise, *simulator.channels(plant, sensors=range(3)), d
    )


def whole_record_limit(case, samples):
    """Return the least half-widths that can be guaranteed, for the worst known mode."""
    plant, n = case.plant, case.plant.nstates
    # Modes that distrust equal sensors have equal limits.
    sensors = np.unique(plant.C, axis=0, return_index=True)[1]
    limits = []
    for C in (np.delete(plant.C, sensor, axis=0) for sensor in sensors):
        bounds = case.bounds[0], case.bounds[1][1:], case.bounds[2]
        none = np.zeros((n, 0)), np.zeros((len(C), 0))
        limits.append(
            oracles.information_limit(plant.A, none[0], C, none[1], bounds, samples)
        )
    return np.max(limits, axis=0)


def window_problem(case, bounds, resp, k):
    """Return the readings and noise of sample k's window, about its prior's centre."""
    plant, first = case.plant, k - resp.memory
    y = np.array(resp.outputs)[:, first : k + 1]
    y[:, 0] = np.nan
    free = [np.array(resp.states)[:, first]]
    for _ in range(resp.memory):
        free.append(plant.A @ free[-1])
    return (
        y - plant.C @ np.transpose(free),
        (*bounds[:2], half_widths(resp)[:, first]),
        free[-1],
    )


def cone_hull(case, bounds, y):
    """Return a window's hull over the modes, by cvxpy and Clarabel; and its time."""
    plant, n = case.plant, case.plant.nstates
    sides, seconds = [], 0
    for sensor in range(plant.noutputs):
        G, H = simulator.channels(plant, sensors=[sensor])
        exact = oracles.Explanations(plant.A, G, plant.C, H, bounds, y)
        exact.largest(
            np.eye(n)[:1]
        )  # cvxpy compiles the problem, which is not counted.
        time, found = timed(exact.largest, np.vstack([-np.eye(n), np.eye(n)]))
        sides.append(found)
        seconds += time
    return np.max(sides, axis=0), seconds


def zonotope_hull(case, bounds, y):
    """Do the same with ZonoOpt's constrained zonotopes, for boxes."""
    import zonoopt

    def box(half, centre=0.0):
        return zonoopt.Zono(sparse.csc_matrix(np.diag(half)), centre + 0 * half)

    # With its default tolerances, a box can cut into the true hull.
    settings, (process, sensor, prior) = zonoopt.OptSettings(), bounds
    settings.eps_prim = settings.eps_dual = 1e-6
    settings.k_max_admm = 100_000
    A, sides = sparse.csc_matrix(case.plant.A), []
    for distrusted in range(len(y)):
        states, kept = box(prior), np.arange(len(y)) != distrusted
        C = sparse.csc_matrix(case.plant.C[kept])
        for readings in y.T[1:]:
            states = zonoopt.minkowski_sum(zonoopt.affine_map(states, A), box(process))
            states = zonoopt.intersection(states, box(sensor[kept], readings[kept]), C)
        if not states.is_empty(settings):
            found = states.bounding_box(settings)
            sides.append(np.r_[-found.lower(), found.upper()])
    return np.max(sides, axis=0)


def timing(checkout, plant, bounds, y, **options):
    job = pickle.dumps((ct.ssdata(plant), bounds, y.T.copy(), options))
    printed = subprocess.check_output(
        [sys.executable, "-c", TIMING],
        input=job,
        cwd=checkout,
        env={"PYTHONPATH": str(checkout)},
    )
    return [float(word) for word in printed.split()]


class Rows:
    """The rows of the table."""

    def __init__(self, args):
        self.repeats = args.repeats
        self.checkouts = [PROJECT, *([args.against] if args.against else [])]

    def wrapping(self):
        """half-widths at sample 500 over the whole record's limit"""
        for name in FAST_PLANTS:
            case, ratios = fast_plant(name), []
            limit = whole_record_limit(case, 500)
            for memory in (5, 8, 12):
                obs = cs.smise_observer(case.plant, *case.bounds, memory=memory)
                record = moving_attack(case, memory, 500)
                quiet = record._replace(outputs=0 * record.outputs)
                seconds, resp = timed(respond, obs, record)
                assert inside(resp.state_lower, record.states, resp.state_upper)
                ratios += [
                    half_widths(x)[:, -1] / limit for x in (resp, respond(obs, quiet))
                ]
            worst = np.max(ratios)
            show(
                f"{name}: {worst:.2f} at worst (bar: 1.5); {2 * seconds:.1f} ms each",
                worst <= 1.5,
            )

    def exact(self):
        """exact=True and memory=20 against the window's hull, under a slow ramp"""
        case, samples = readme_plant(), 100
        plant, d = case.plant, 0.004 * np.maximum(np.arange(samples) - 40, 0)[None]
        for kind, bounds in (("boxes", case.bounds), ("balls", (0.01, 0.05, 1.0))):
            noise = simulator.draw_noise(plant, bounds, samples, 0, "inside")
            record = simulator.simulate(
                plant, noise, *simulator.channels(plant, sensors=[1]), d
            )
            runs = {}
            for exact in (False, True):
                obs = cs.smise_observer(plant, *bounds, memory=20, exact=exact)
                respond(obs, record)
                runs[exact] = timed(respond, obs, record)
            (seconds, resp), found = (
                runs[True],
                {"default": [], "exact": [], "ZonoOpt": []},
            )
            times = {
                "default": [runs[False][0] / samples],
                "exact": [seconds / samples],
                "ZonoOpt": [],
            }
            solver, least = [], np.inf
            for k in range(20, samples, 4):
                y, window_bounds, centre = window_problem(case, bounds, resp, k)
                hull, time = cone_hull(case, window_bounds, y)
                solver.append(time)
                widths = hull[:2] + hull[2:]
                ours = np.r_[
                    centre - resp.state_lower[:, k], resp.state_upper[:, k] - centre
                ]
                least = min(least, ((ours - hull) / np.tile(widths, 2)).min())
                found["exact"].append(2 * half_widths(resp)[:, k] / widths)
                found["default"].append(2 * half_widths(runs[False][1])[:, k] / widths)
                if kind == "boxes":
                    time, theirs = timed(zonotope_hull, case, window_bounds, y)
                    times["ZonoOpt"].append(time)
                    found["ZonoOpt"].append((theirs[:2] + theirs[2:]) / widths)
            show(f"{kind}: Clarabel takes {1e3 * np.mean(solver):.1f} ms a sample")
            for name, ratios in found.items():
                if ratios:
                    low, middle, high = np.quantile(ratios, [0, 0.5, 1])
                    show(
                        f"  {name}: width / hull from {low:.4f} to {high:.4f}, median "
                        f"{middle:.4f}; {1e3 * np.mean(times[name]):.2f} ms"
                    )
            faster = np.mean(solver) / times["exact"][0]
            show(f"  exact: {faster:.0f} times as fast (bar: 10)", faster >= 10)
            show(
                f"  its least gap to the hull is {least:.1e} of the width",
                least > -1e-5,
            )

    def step(self):
        """tracker.step on 4 states and 6 sensors with memory=12"""
        plant = plants.random_plant(1, n=4, m=1, l=6)
        for kind, bounds in (
            ("balls", measure.BOUNDS),
            ("boxes", measure.boxes(plant)),
        ):
            for lost, bar in ((0.0, 5), (0.1, 3)):
                noise = simulator.draw_noise(plant, bounds, 450, 0, "inside")
                y = simulator.simulate(plant, noise).outputs
                y[2, 250:] += bool(lost)
                y[np.random.default_rng(0).random(y.shape) < lost] = np.nan
                ours, *other = self._times(plant, bounds, y, memory=12)[:, 1]
                what = "a tenth lost, and an attack from half way" if lost else "clean"
                show(f"{kind}, {what}: {1e3 * ours:.2f} ms")
                for older in other:
                    show(
                        f"  {older / ours:.1f} times as fast (bar: {bar})",
                        older >= bar * ours,
                    )

    def ellipsoid(self):
        """the design for 30 states and 10 sensors with memory=12"""
        plant = plants.random_plant(2, n=30, m=1, l=10)
        root = np.random.default_rng(0).standard_normal((30, 30))
        box = measure.boxes(plant)
        for kind, process in (
            ("a box", box[0]),
            ("an ellipsoid", 1e-5 * root @ root.T),
        ):
            ours, *other = self._times(
                plant, (process, *box[1:]), np.zeros((10, 0)), memory=12
            )[:, 0]
            show(
                f"{kind}: {ours:.1f} s" + "".join(f", against {x:.1f} s" for x in other)
            )

    def _times(self, *job, **options):
        """Return the least seconds of the design and of a step, for each checkout."""
        times = [
            [timing(checkout, *job, **options) for checkout in self.checkouts]
            for _ in range(self.repeats)
        ]
        return np.min(times, axis=0)


if __name__ == "__main__":
    parser = measure.command_line(__doc__, ROWS)
    parser.add_argument("--against", type=Path, help="a checkout to compare times with")
    warnings.filterwarnings("ignore", ".*not resilient")
    with threadpool_limits(1):
        measure.run_rows(parser, ROWS, Rows)
