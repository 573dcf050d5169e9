"""Large banks and large plants: covers, the 39- and 118-bus grids, and workers.

Run ``python -m benchmarks.scale [row ...]``. Each process has one BLAS thread. Times
are the processor's, but in the row of the workers they are the clock's.
"""

import functools
import json
import math
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import plants
from threadpoolctl import threadpool_limits

import control_smise as cs
from benchmarks import grids, measure
from benchmarks.measure import BOUNDS, inside, respond, show, simulate, timed

ROWS = ("cover", "ieee39", "ieee118", "workers")
PROJECT = Path(__file__).resolve().parents[1]
# By default, Dask has its workers hand back every freed array to the system.
UNTRIMMED = {"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}

# Run in a process of its own, so that it can import another version of the package.
DESIGN_COST = """
import json, resource, sys, time
import control as ct, control_smise as cs, threadpoolctl
threadpoolctl.threadpool_limits(1)
job = json.load(sys.stdin)
model = cs.sparse_attack_ss(ct.ss(*job["plant"]), 2, sensors=job["sensors"])
held = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
before, start = held(), time.process_time()
cs.smise_observer(model, *job["bounds"], progress=False)
unit = 1 if sys.platform == "darwin" else 1024
print(time.process_time() - start, unit * (held() - before))
"""


def design_cost(plant, checkout):
    """Return the seconds and the peak bytes of a design by a checkout's package."""
    job = {
        "plant": [
            *(M.tolist() for M in (plant.A, plant.B, plant.C, plant.D)),
            plant.dt,
        ],
        "sensors": list(grids.vulnerable(plant)),
        "bounds": BOUNDS,
    }
    printed = subprocess.check_output(
        [sys.executable, "-c", DESIGN_COST],
        input=json.dumps(job),
        cwd=checkout,
        text=True,
    )
    return [float(word) for word in printed.split()]


def keeps_promise(resp, record, sensors):
    """Say whether the state and the attacks on some sensors were always inside."""
    attacks = np.zeros(np.shape(resp.attack_lower))
    attacks[list(sensors)] = record.attacks
    return inside(resp.state_lower, record.states, resp.state_upper) and inside(
        resp.attack_lower, attacks, resp.attack_upper
    )


def final_half_widths(resp):
    return np.asarray(resp.state_upper - resp.state_lower)[:, -1] / 2


class Rows:
    """The rows of the table."""

    def __init__(self, args):
        self.args = args

    def cover(self):
        """14 attacked sensors of the 14-bus grid, through cover(1000)"""
        plant = plants.grid(14, self.args.published)
        model = cs.sparse_attack_ss(plant, 14, sensors=range(34))
        search, covered = timed(model.cover, 1000)
        design, obs = timed(cs.smise_observer, covered, *BOUNDS, progress=False)
        show(f"{math.comb(34, 14):,} patterns in {covered.nmodes} modes")
        show(f"the search: {search:.1f} s; the design: {design:.1f} s")
        held, widest, seconds, trials = True, 0.0, [], 4 * self.args.repeats
        for seed in range(trials):
            sensors = np.random.default_rng(seed).choice(34, 14, replace=False)
            record = simulate(plant, 200, sensors, seed=seed)
            elapsed, resp = timed(respond, obs, record)
            seconds.append(elapsed / 200)
            held &= keeps_promise(resp, record, sensors)
            widest = max(widest, 2 * final_half_widths(resp).max())
        show(f"a sample: {1e3 * np.median(seconds):.3f} ms, over {trials} records")
        show("state and attack always inside", held)
        show(f"widest final state interval: {widest:.3f} (bar: 0.5)", widest < 0.5)

    def ieee39(self):
        """two attacks on the 39-bus grid"""
        plant = plants.grid(39, self.args.published)
        checkouts = [PROJECT, *([self.args.against] if self.args.against else [])]
        costs = [
            [design_cost(plant, checkout) for checkout in checkouts]
            for _ in range(self.args.repeats)
        ]
        (seconds, peak), *other = np.median(costs, axis=0)
        show(f"the design: {seconds:.1f} s, and {peak / 1e6:.0f} MB at its peak")
        for older_seconds, older_peak in other:
            show(
                f"the other checkout: {older_seconds:.1f} s, {older_peak / 1e6:.0f} MB"
            )
            faster, share = older_seconds / seconds, peak / older_peak
            show(f"{faster:.2f} times as fast, with {share:.2f} of its memory")
        model = cs.sparse_attack_ss(plant, 2, sensors=grids.vulnerable(plant))
        obs = cs.smise_observer(model, *BOUNDS, progress=False)
        for sensors in [(), (3, 40)]:
            record = simulate(plant, self.args.samples, sensors)
            seconds, resp = timed(respond, obs, record)
            alive = np.asarray(resp.compatible)[:, -1].sum()
            show(
                f"{len(sensors)} attacks, {alive:,} of {model.nmodes:,} modes left: "
                f"{1e3 * seconds / self.args.samples:.3f} ms a sample; always inside",
                keeps_promise(resp, record, sensors),
            )

    def ieee118(self):
        """five attacks on the 118-bus grid, through a cover"""
        plant, samples = grids.grid(118), self.args.samples // 4
        seconds, protected = timed(
            cs.channels_to_protect, cs.sparse_attack_ss(plant, 5), progress=False
        )
        show(f"of {plant.noutputs} sensors, protect {protected} ({seconds:.1f} s)")
        exposed = [name for name in plant.output_labels if name not in protected]
        model = cs.sparse_attack_ss(plant, 5, sensors=exposed)
        search, covered = timed(model.cover, self.args.cover)
        design = functools.partial(cs.smise_observer, covered, *BOUNDS, progress=False)
        seconds, obs = timed(design)
        show(f"{model.nmodes:,} patterns in {covered.nmodes} modes ({search:.1f} s)")
        peak = measure.peak_bytes(design)
        show(f"the design: {seconds:.0f} s, and {peak / 1e6:.0f} MB at its peak")
        trusting = cs.smise_observer(plant, *BOUNDS, max_attacks=0, progress=False)
        least = _angles_and_speeds(respond(trusting, simulate(plant, samples)))
        show(f"with every sensor trusted: {least}")
        decoder = measure.decoder_clock(plant, solves=3)
        for seed, attacks in enumerate([0, 5, 5, 5]):
            rng = np.random.default_rng(seed)
            sensors = rng.choice(len(exposed), attacks, replace=False)
            record = simulate(plant, samples, sensors, seed=seed, where="edge")
            seconds, resp = timed(respond, obs, record)
            faster = decoder() * samples / seconds
            show(
                f"{attacks} attacks: {_angles_and_speeds(resp)}; always inside",
                keeps_promise(resp, record, sensors),
            )
            show(
                f"  {1e3 * seconds / samples:.2f} ms a sample, {faster:,.0f} times as "
                "fast as the decoder (bar: 1)",
                faster > 1,
            )

    def workers(self):
        """two processes, and two of Dask's, against one"""
        import dask
        from distributed import Client

        def model(buses, attacks):
            plant = plants.grid(buses, self.args.published)
            return cs.sparse_attack_ss(plant, attacks, sensors=grids.vulnerable(plant))

        jobs = {
            "the horizon observer's design, 39 buses": functools.partial(
                cs.smise_observer, model(39, 2), *BOUNDS, memory=10
            ),
            "worst_case_error, 14 buses": functools.partial(
                cs.worst_case_error, model(14, 1), *BOUNDS, samples=25
            ),
        }
        for name, job in jobs.items():
            alone, times = _elapsed(job, 1), {"workers=2": _elapsed(job, 2)}
            with (
                dask.config.set(UNTRIMMED),
                Client(
                    n_workers=2, threads_per_worker=1, dashboard_address=None
                ) as client,
            ):
                times["Dask"] = _elapsed(job, client.map)
            show(f"{name}: {alone:.1f} s with one")
            for label, seconds in times.items():
                faster = alone / seconds
                show(f"  {label}: {faster:.2f} times as fast (bar: 1)", faster > 1)


def _angles_and_speeds(resp):
    angles, speeds = np.split(final_half_widths(resp), 2)
    return (
        f"half-widths, median and largest: angles {np.median(angles):.3f}, "
        f"{angles.max():.3f}; speeds {np.median(speeds):.2f}, {speeds.max():.2f}"
    )


def _elapsed(job, workers):
    start = time.perf_counter()
    job(workers=workers, progress=False)
    return time.perf_counter() - start


def main():
    parser = measure.command_line(__doc__, ROWS)
    parser.add_argument(
        "--against", type=Path, help="a checkout to compare the 39-bus design with"
    )
    parser.add_argument(
        "--cover", type=int, default=21, help="the most modes for the 118-bus grid"
    )
    measure.run_rows(parser, ROWS, Rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
