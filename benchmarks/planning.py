"""The worst-case error of the 14-bus grid, against a cone program for every pair.

Run ``python -m benchmarks.planning``. Times are of the processor, with one thread.
"""

import argparse
import itertools

import numpy as np
import oracles
import plants
from threadpoolctl import threadpool_limits

import control_smise as cs
from benchmarks import grids
from benchmarks.measure import BOUNDS, timed

SAMPLES = 25


def plain_loop(model, bounds, pairs):
    """Return each pair's error in every state, by a cvxpy program built once a pair."""
    A, G, C, H, axes = model.A, model.G, model.C, model.H, np.eye(model.nstates)
    return np.array(
        [
            oracles.information_limit(A, G[:, p], C, H[:, p], bounds, SAMPLES, axes)
            for p in pairs
        ]
    )


def worst_case(model, bounds, timed_pairs):
    """Time the search, and the plain loop on some of the pairs or on all."""
    labels = model.attack_labels
    ours, worst = timed(
        cs.worst_case_error, model, *bounds, samples=SAMPLES, progress=False
    )

    pairs = [list(p) for p in itertools.combinations(range(len(labels)), 2)]
    picks = np.linspace(0, len(pairs) - 1, min(timed_pairs, len(pairs))).astype(int)
    seconds, errors = timed(plain_loop, model, bounds, [pairs[i] for i in picks])
    theirs = seconds * len(pairs) / len(picks)
    print(
        f"  {len(pairs)} pairs: {ours:.1f} s; the plain loop: {theirs:.0f} s, from "
        f"{len(picks)} pairs; {theirs / ours:.0f} times as fast (bar: 10)"
    )

    blamed = [[labels.index(x) for x in names] for names in set(worst.channels)]
    largest = np.vstack([errors, plain_loop(model, bounds, blamed)]).max(axis=0)
    gap = np.abs(worst.half_widths / largest - 1).max()
    print(f"  the largest over those pairs and the blamed ones differs by {gap:.3%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--pairs", type=int, default=20, help="561 times the whole loop"
    )
    parser.add_argument("--published", action="store_true", help=plants.GRID_HELP)
    args = parser.parse_args()
    plant = plants.grid(14, args.published)
    model = cs.sparse_attack_ss(plant, sensors=grids.vulnerable(plant))
    process, sensor, initial = BOUNDS
    boxes = np.full(plant.nstates, process), np.full(plant.noutputs, sensor), initial
    for name, bounds in (("balls", BOUNDS), ("boxes", boxes)):
        print(f"Noise in {name}", flush=True)
        worst_case(model, bounds, args.pairs)
        seconds, _ = timed(cs.worst_case_error, model, *bounds, progress=False)
        print(f"  the steady error: {seconds:.1f} s")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
