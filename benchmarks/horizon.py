"""How near the horizon observer comes to the limits that no estimator can pass.

Run ``python -m benchmarks.horizon [widths] [elimination]``. It prints:

- widths: for a known mode and ``memory=20``, the worst ratio of a half-width to the
  least on the whole record so far, with every reading and with a fifth lost;
- elimination: the least attack that eliminates a false mode, over the exact test's.
"""

import argparse
import itertools
import warnings
from typing import NamedTuple

import numpy as np
import oracles
import simulator
from cvxpy import SolverError
from threadpoolctl import threadpool_limits

import control_smise as cs
from benchmarks import tightness

MEMORY = 20
CHECKED = (0, 1, 2, 4, 9, 19, 20, 21, 30, 39, 40, 59)
ATTACK_SAMPLES, ATTACK_START = 20, 6


def box_bounds(plant, rng):
    """Return a bound on each component, from 1e-3 to 3e-2."""
    n, l = plant.nstates, plant.noutputs
    process, sensor = (10 ** rng.uniform(-3, np.log10(3e-2), size) for size in (n, l))
    return process, sensor, np.full(n, 0.4)


def observer(model, bounds, **options):
    with warnings.catch_warnings():
        # Some of these models are not resilient, and the design says so.
        warnings.simplefilter("ignore", UserWarning)
        return cs.smise_observer(model, *bounds, progress=False, **options)


def width_ratios(known, bounds, lost=0.0, checked=CHECKED, lag=0, seed=0):
    """Return the half-widths over the limit: a row for each sample that is checked."""
    plant, samples = known.plant, max(checked) + 1 + lag
    y = np.zeros((plant.noutputs, samples))
    y[np.random.default_rng(seed).random(y.shape) < lost] = np.nan
    model = cs.hidden_mode_ss(plant, [(known.G, known.H)])
    obs = observer(model, bounds, memory=MEMORY, lag=lag)
    with warnings.catch_warnings():
        # With readings lost, an attack on an actuator can leave a state unknown.
        warnings.simplefilter("ignore", cs.AssumptionWarning)
        resp = cs.smise_response(obs, plant.dt * np.arange(samples), y, 0)
    widths, ratios = tightness.half_widths(resp), []
    for k in checked:
        record = y[:, : k + 1 + lag]
        exact = oracles.Explanations(plant.A, known.G, plant.C, known.H, bounds, record)
        try:
            limit = exact.largest(at=k)
        except (RuntimeError, SolverError):
            print(f"  (the oracle fails on {known.name} at sample {k})")
            continue
        both = np.isinf(limit) & np.isinf(widths[:, k])
        ratios.append(np.divide(widths[:, k], limit, np.ones(len(limit)), where=~both))
    return np.array(ratios)


def fits_window(known):
    """Say whether what a mode forgets most slowly falls to a tenth in the window."""
    system = (known.plant.A, known.G, known.plant.C, known.H)
    *noise, _ = tightness.BOUNDS
    early, late = (
        oracles.information_limit(*system, (*noise, 0.0), samples)
        for samples in (MEMORY, 3 * MEMORY)
    )
    return bool((early >= 0.9 * late).all())


class Attack(NamedTuple):
    """The record ``quiet + size * response``, which refutes `false` above `exact`."""

    obs: cs.SmiseObserver
    false: int
    quiet: np.ndarray
    response: np.ndarray
    exact: float

    def eliminates(self, ratio):
        y = self.quiet + ratio * self.exact * self.response
        resp = cs.smise_response(self.obs, self.obs.dt * np.arange(y.shape[1]), y, 0)
        return not np.asarray(resp.compatible)[self.false, -1]


def attacks(model, bounds, rng, pairs):
    """Yield a step and a sine on random pairs of modes, all within one window."""
    obs = observer(model, bounds, memory=ATTACK_SAMPLES)
    every_pair = list(itertools.permutations(range(model.nmodes), 2))
    for true, false in rng.permutation(every_pair)[:pairs].tolist():
        mode, other, k = (
            model.modes[true],
            model.modes[false],
            np.arange(ATTACK_SAMPLES),
        )
        for wave in (np.ones(len(k)), np.sin(rng.uniform(0.2, 1.5) * k)):
            noise = simulator.draw_noise(model, bounds, len(k), rng, "inside")
            quiet = simulator.simulate(model, noise).outputs
            d = rng.standard_normal((mode.G.shape[1], 1)) * wave * (k >= ATTACK_START)
            silence = simulator.no_noise(model, len(k))
            response = simulator.simulate(model, silence, mode.G, mode.H, d).outputs
            exact = oracles.smallest_eliminating_size(
                model.A, other.G, model.C, other.H, bounds, quiet, response
            )
            if exact < 1e6:
                yield Attack(obs, false, quiet, response, exact)


def _widths():
    print("half-width / limit: least, median of each mode's worst, worst")
    modes = [known for known in tightness.known_modes() if fits_window(known)]
    for kind, lost in itertools.product(("balls", "boxes"), (0.0, 0.2)):
        found = {}
        for seed, known in enumerate(modes):
            rng = np.random.default_rng(seed)
            bounds = (
                box_bounds(known.plant, rng) if kind == "boxes" else tightness.BOUNDS
            )
            found[known.name] = width_ratios(known, bounds, lost, seed=seed)
        worst = {name: ratios.max() for name, ratios in found.items()}
        least, name = min(map(np.min, found.values())), max(worst, key=worst.get)
        print(
            f"  {kind}, {lost:.0%} lost, {len(worst)} modes: {least:.4f} "
            f"{np.median(list(worst.values())):.3f} {worst[name]:.3f} ({name})",
            flush=True,
        )


def _elimination():
    print("eliminating attack / exact test's: least, median, worst")
    for kind in ("balls", "boxes"):
        ratios = []
        for seed, (_, model, bounds) in enumerate(tightness.attacked_models()):
            rng = np.random.default_rng(seed)
            if kind == "boxes":
                bounds = box_bounds(model, rng)
            for attack in attacks(model, bounds, rng, pairs=2):
                ratios.append(tightness.smallest_ratio(attack.eliminates, 1.01))
        print(
            f"  {kind}, {len(ratios)} cases: {min(ratios):.3f} "
            f"{np.median(ratios):.3f} {max(ratios):.3f}",
            flush=True,
        )


def main(argv=None):
    rows = {"widths": _widths, "elimination": _elimination}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"some of {list(rows)}")
    with threadpool_limits(1):
        for row in parser.parse_args(argv).rows or rows:
            rows[row]()


if __name__ == "__main__":
    main()
