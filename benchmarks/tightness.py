"""How near each method comes to the limits that no estimator can pass.

Run ``python -m benchmarks.tightness``. It prints, for each method:

- half-width: a state's steady one over the information limit, for a known mode;
- eliminating attack: the smallest that eliminates a false mode, over the exact test's;
- design: the time to design one mode.
"""

import argparse
import itertools
import time
from typing import NamedTuple

import control as ct
import numpy as np
import oracles
import plants
import simulator
from threadpoolctl import threadpool_limits

import control_smise as cs

METHODS = ("paper", "hinf", "minimax")
BOUNDS = (0.013, 0.007, 0.4)
LONGEST = 1600
SAMPLES = 25
QUIET_START = 15

WIDTH_PLANTS = (
    *("ctdsx_ammonia", "ctdsx_bus_lateral", "ctdsx_distillation8"),
    *("ctdsx_drum_boiler", "ctdsx_l1011", "ctdsx_springs3", "dtdsx_chemical"),
    *("dtdsx_paper_machine", "dtdsx_rolling_mill", "dtdsx_satellite"),
    *("dtdsx_slow_fast", "ieee14", "measured_tclab", "quadtank_min"),
    *("quadtank_nonmin", "ugv"),
)
ATTACK_PLANTS = (
    *("ctdsx_distillation8", "ctdsx_l1011", "ctdsx_springs3"),
    *("dtdsx_chemical", "dtdsx_satellite", "quadtank_min"),
)


class KnownMode(NamedTuple):
    """A plant whose attacked channels are known."""

    name: str
    plant: ct.StateSpace
    G: np.ndarray
    H: np.ndarray

    def steady_limit(self):
        """Return a record's length, and each state's least half-width at its end.

        The record is doubled until that moves by less than 1%; None if it never does.
        """
        system = (self.plant.A, self.G, self.plant.C, self.H, BOUNDS)
        samples, limit = 100, 0
        while samples <= LONGEST:
            before, limit = limit, oracles.information_limit(*system, samples)
            if np.allclose(before, limit, rtol=0.01, atol=0):
                return samples, limit
            samples *= 2
        return None

    def observer(self, method):
        model = cs.hidden_mode_ss(self.plant, [(self.G, self.H)])
        return cs.smise_observer(model, *BOUNDS, method=method, progress=False)


class Case(NamedTuple):
    """An attack in mode `true`, whose record is ``quiet + size * response``.

    Known inputs and the initial estimate are 0. The exact test eliminates the
    mode `false` for every size above `exact`.
    """

    name: str
    model: cs.SparseAttackSystem
    bounds: tuple
    true: int
    false: int
    signal: str
    quiet: np.ndarray
    response: np.ndarray
    exact: float


def published(names):
    """Yield the published plants, or the small generated ones if they are absent."""
    for name in names if plants.FOLDER.exists() else plants.SMALL:
        yield name, plants.named_plant(name)


def known_modes():
    """Yield plants with a first actuator, a first sensor or both attacked."""
    systems = [("paper", plants.paper_plant()), *published(WIDTH_PLANTS)]
    shapes = itertools.product([(3, 3), (5, 4), (8, 5)], [0.6, 0.95, 1.2])
    for seed, ((n, l), radius) in enumerate(shapes):
        plant = plants.random_plant(seed, n, 2, l, radius, feedthrough=seed % 4 == 3)
        systems.append((f"random n={n} radius={radius}", plant))
    attacks = {"actuator": ([0], []), "sensor": ([], [0]), "both": ([0], [0])}
    for (name, plant), kind in itertools.product(systems, attacks):
        G, H = simulator.channels(plant, *attacks[kind])
        independent = np.linalg.matrix_rank(np.vstack([G, H])) == G.shape[1]
        if independent and oracles.has_observer(plant.A, G, plant.C, H):
            yield KnownMode(f"{name}, {kind}", plant, G, H)


def silent_response(obs, samples):
    timepts = np.arange(samples) * float(obs.model.dt)
    return cs.smise_response(obs, timepts, np.zeros((obs.model.noutputs, samples)), 0)


def half_widths(resp):
    return np.asarray(resp.state_upper - resp.state_lower) / 2


def attacked_models():
    """Yield a name, a model in which every mode has an observer, and bounds."""
    G, H = plants.PAPER_G, plants.PAPER_H
    model = cs.sparse_attack_ss(plants.paper_plant(), 2, G=G, H=H)
    yield "paper", model, plants.PAPER_BOUNDS
    yield "paper, common bounds", model, BOUNDS
    systems = [
        (f"random n={n} l={l} attacks={k}", plants.random_plant(seed, n, 2, l, r), k)
        for seed, (n, l, k, r) in enumerate(
            [(2, 3, 1, 0.8), (4, 4, 1, 0.9), (5, 6, 2, 0.7), (6, 4, 1, 1.05)]
            + [(8, 6, 2, 0.95), (4, 10, 2, 0.9)],
            start=100,
        )
    ]
    systems += [(name, plant, 1) for name, plant in published(ATTACK_PLANTS)]
    for name, plant, k in systems:
        model = cs.sparse_attack_ss(plant, k, sensors="all", actuators=[0])
        if all(oracles.has_observer(plant.A, m.G, plant.C, m.H) for m in model.modes):
            yield name, model, BOUNDS


def cases(pairs=4, seed=0):
    """Yield four attacks on each of `pairs` random pairs of modes of each model.

    They are a step and a sine of 25 samples, from the first sample and after a
    quiet start. Attacks that the false mode can explain at any size are left out.
    """
    for number, (name, model, bounds) in enumerate(attacked_models()):
        rng = np.random.default_rng([seed, number])
        every_pair = list(itertools.permutations(range(model.nmodes), 2))
        for true, false in rng.permutation(every_pair)[:pairs].tolist():
            for shape, start in itertools.product(("step", "sine"), (0, QUIET_START)):
                noise = simulator.draw_noise(
                    model, bounds, start + SAMPLES, rng, "inside"
                )
                quiet = simulator.simulate(model, noise).outputs
                response = _unit_response(model, true, shape, start, rng)
                other = model.modes[false]
                exact = oracles.smallest_eliminating_size(
                    model.A, other.G, model.C, other.H, bounds, quiet, response
                )
                if exact < 1e6:
                    signal = f"{shape} from {start}"
                    yield Case(
                        name, model, bounds, true, false, signal, quiet, response, exact
                    )


def _unit_response(model, true, shape, start, rng):
    """Return the outputs under an attack of size 1 on a mode's channels."""
    mode = model.modes[true]
    wave = np.ones(SAMPLES)
    if shape == "sine":
        wave = np.sin(rng.uniform(0.2, 1.5) * np.arange(SAMPLES) + rng.uniform(0, 6))
    direction = simulator.unit_vectors(rng.standard_normal((mode.G.shape[1], 1)))
    attacks = direction * np.concatenate([np.zeros(start), wave])
    silence = simulator.no_noise(model, start + SAMPLES)
    return simulator.simulate(model, silence, mode.G, mode.H, attacks).outputs


def eliminates(obs, case, size):
    """Say whether an attack of this size eliminates the false mode."""
    timepts = np.arange(case.quiet.shape[1]) * float(case.model.dt)
    resp = cs.smise_response(obs, timepts, case.quiet + size * case.response, 0)
    return not np.asarray(resp.compatible)[case.false, -1]


def smallest_ratio(eliminated, precision=1.005):
    """Return, from above, the least ratio at which `eliminated(ratio)` is true."""
    low, high = 0.5, 2.0
    while not eliminated(high):
        low, high = high, 4 * high
        if high > 1e5:
            return np.inf
    while high > precision * low:
        middle = np.sqrt(low * high)
        low, high = (low, middle) if eliminated(middle) else (middle, high)
    return high


def attack_ratios(chosen, method, precision=1.005):
    """Return each case's smallest eliminating attack over the exact test's."""
    ratios, observers = [], {}
    for case in chosen:
        if case.name not in observers:
            observers[case.name] = cs.smise_observer(
                case.model, *case.bounds, method=method
            )

        def eliminated(ratio, case=case):
            return eliminates(observers[case.name], case, ratio * case.exact)

        ratios.append(smallest_ratio(eliminated, precision))
    return np.array(ratios)


def _spread(ratios):
    return f"{ratios.min():7.3f} {np.median(ratios):7.3f} {ratios.max():9.3f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--pairs", type=int, default=4, help="mode pairs per model")
    parser.add_argument("--seed", type=int, default=0, help="of pairs and attacks")
    parser.add_argument("--details", action="store_true", help="a row per plant")
    args = parser.parse_args()

    modes, limits = [], []
    for mode in known_modes():
        if (limit := mode.steady_limit()) is None:
            print(
                f"left out, as its limit still moves at sample {LONGEST}: {mode.name}"
            )
        else:
            modes.append(mode)
            limits.append(limit)
    chosen = list(cases(args.pairs, args.seed))
    names = np.array([case.name for case in chosen])
    print(f"{len(modes)} known modes, {len(chosen)} attacks; ratios to the limits")
    columns = f"{'least':>7} {'median':>7} {'worst':>9}"
    print(f"{'':10}{'half-width':>25}   {'eliminating attack':>25}   design per mode")
    print(f"{'method':10}{columns}   {columns}   {'median':>15}")
    for method in args.methods:
        widths, balls, seconds = [], [], []
        for mode, (samples, limit) in zip(modes, limits, strict=True):
            start = time.perf_counter()
            obs = mode.observer(method)
            seconds.append(time.perf_counter() - start)
            resp = silent_response(obs, samples)
            widths.append(half_widths(resp)[:, -1] / limit)
            if method == "paper":
                balls.append(resp.mode(0).state_radius[-1] / limit)
        attacks = attack_ratios(chosen, method)
        print(
            f"{method:10}{_spread(np.concatenate(widths))}   {_spread(attacks)}   "
            f"{1e3 * np.median(seconds):12.1f} ms"
        )
        if balls:
            print(f"{' its ball':10}{_spread(np.concatenate(balls))}")
        if args.details:
            for mode, ratios in zip(modes, widths, strict=True):
                print(f"{'':10}{_spread(ratios)}   {'':25}   {mode.name}")
            for name in dict.fromkeys(names):
                print(f"{'':38}{_spread(attacks[names == name])}   {name}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
