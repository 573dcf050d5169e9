"""Both observers, Kalman filters with a χ² test and the ℓ1/ℓ2 decoder, compared.

Run ``python -m benchmarks.comparison``. All get the same records of the 14-bus grid,
and the observers assume at most 2 attacks on sensors 0 to 33. The Kalman filters know
the true covariances and skip lost readings, and one of them gates outliers. The peers'
alarm thresholds are the largest values of their statistics on other clean records with
the scenario's kind of noise and holes, which suits bounded noise better than a χ²
table does. Noise that is uniform in a ball of 35 dimensions is nearly always close to
its bound, which favours the observers. So the recursive one also runs with the far
wider bounds that ``Ellipsoid.from_covariance`` makes of the Kalman filter's Q and R.
A crafted attack follows the gated filter, and adds at each sample the most that keeps
every normalised residual below some level.

The columns: the root-mean-square norm of the state error under attack; alarms in
the clean samples before it; attacks that never raised an alarm; the median delay
of the others, in samples; the processor's time a sample; and the records in which the
observer had no mode left, and said so.

A second table closes the loop on the tank and the car of ``benchmarks.safety``, whose
controllers are reckless throughout. The first two safety filters rest on the observers.
The third is the same, with the same bounds on the coming noise, but starts from the
gated filter's estimate ± 4 standard deviations. The columns: the samples past the
limit; the largest excess; and the mean distance from the limit in each second half.
"""

import argparse
import functools
import time
import warnings
from typing import NamedTuple

import numpy as np
import plants
import simulator
from threadpoolctl import threadpool_limits

import control_smise as cs
from benchmarks import peers
from benchmarks.measure import BOUNDS
from benchmarks.safety import CAR, TANK
from control_smise.results.verdict import Interval
from control_smise.safety.transitions import Present

MEMORY, GATE = 10, 4
VULNERABLE = 34
SETTLED, ONSET, SAMPLES = 10, 50, 100
STEP = np.ones(SAMPLES - ONSET)


class Scenario(NamedTuple):
    """An attack's signal on each of some random sensors; the noise; the holes."""

    signals: list
    noise: str = "inside"
    lost: float = 0.0
    level: float = 0.0
    """If not 0, the attack is crafted: only the signs of its signals count."""


SCENARIOS = {
    "no attack": Scenario([]),
    "no attack, Gaussian noise of the same covariance": Scenario([], "gaussian"),
    "no attack, noise on the edge of its bounds": Scenario([], "edge"),
    "no attack, noise that holds one admissible value": Scenario([], "constant"),
    "no attack, a tenth of the cells lost": Scenario([], lost=0.1),
    "steps of 0.004 on 2 sensors": Scenario([0.004 * STEP] * 2),
    "steps of 0.02 on 2 sensors": Scenario([0.02 * STEP] * 2),
    "steps of 50 on 2 sensors": Scenario([50 * STEP] * 2),
    "steps of 50 on 2 sensors, a tenth of the cells lost": Scenario(
        [50 * STEP] * 2, lost=0.1
    ),
    "ramps of 0.002 a sample on 2 sensors": Scenario([0.002 * STEP.cumsum()] * 2),
    "steps of 50 on 5 sensors: more than assumed": Scenario([50 * STEP] * 5),
    "a step of 50 that moves to a new sensor every 10 samples": Scenario(
        list(50 * np.repeat(np.eye(5), 10, axis=1))
    ),
    "2 sensors, crafted to pass the gate": Scenario([STEP] * 2, level=0.99 * GATE),
    "2 sensors, crafted for 3 standard deviations": Scenario([STEP] * 2, level=3),
}


def covariances(plant):
    """Return the covariances of noise that is uniform in its balls."""
    dims = (plant.nstates, plant.noutputs, plant.nstates)
    return [r**2 / (dim + 2) * np.eye(dim) for r, dim in zip(BOUNDS, dims, strict=True)]


def draw_noise(plant, kind, rng):
    where = "edge" if kind in ("edge", "constant") else "inside"
    noise = simulator.draw_noise(plant, BOUNDS, SAMPLES, rng, where)
    if kind == "constant":
        process, sensor = (np.repeat(z[:, :1], SAMPLES, axis=1) for z in noise[:2])
    elif kind == "gaussian":
        process, sensor = (
            np.sqrt(covariance) @ rng.standard_normal((len(covariance), SAMPLES))
            for covariance in covariances(plant)[:2]
        )
    else:
        return noise
    return noise._replace(process=process, sensor=sensor)


def simulate(plant, scenario, seed):
    rng = np.random.default_rng(seed)
    noise = draw_noise(plant, scenario.noise, rng)
    sensors = rng.choice(VULNERABLE, len(scenario.signals), replace=False)
    attacks = np.zeros((len(sensors), SAMPLES))
    for attack, signal in zip(attacks, scenario.signals, strict=True):
        attack[ONSET:] = rng.choice([-1, 1]) * signal
    G, H = simulator.channels(plant, sensors=sensors)
    if scenario.level:
        record = simulator.simulate(plant, noise, G, H, 0 * attacks)
        craft(plant, record.outputs, H @ attacks[:, -1], scenario.level)
        return record
    record = simulator.simulate(plant, noise, G, H, attacks)
    record.outputs[rng.random(record.outputs.shape) < scenario.lost] = np.nan
    return record


def craft(plant, outputs, push, level):
    """Add to honest readings, from the onset, what the gated filter will still take."""
    Q, R, P = covariances(plant)
    kalman, x = peers.KalmanDetector(plant, Q, R, P, gate=GATE), np.zeros(plant.nstates)
    for k in range(SAMPLES):
        if k >= ONSET:
            outputs[:, k] = kalman.passing(x, P, outputs[:, k], push, level)
        x, P = kalman.predict(*kalman.correct(x, P, outputs[:, k])[:2])


def calibrated(peer, clean):
    """Return a function from a record to the peer's states, alarms and surrender."""
    threshold = max(peer.run(record.outputs)[1][SETTLED:].max() for record in clean)

    def estimate(record):
        states, statistic = peer.run(record.outputs)
        return states, statistic > threshold, False

    return estimate


def observer(plant, bounds, **options):
    """Return the same kind of function for the observer."""
    model = cs.sparse_attack_ss(plant, 2, sensors=range(VULNERABLE))
    obs = cs.smise_observer(model, *bounds, progress=False, **options)

    def estimate(record):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cs.AssumptionWarning)
            resp = cs.smise_response(obs, record.time, record.outputs, 0)
        surrendered = resp.violation_time is not None
        return np.asarray(resp.states), np.asarray(resp.alarm), surrendered

    return estimate


def score(estimate, records):
    """Return one row of the table."""
    start = time.process_time()
    states, alarms, surrendered = map(
        np.array, zip(*map(estimate, records), strict=True)
    )
    seconds = (time.process_time() - start) / (len(records) * SAMPLES)
    errors = (states - [record.states for record in records])[..., ONSET:]
    rms = np.sqrt(np.mean(np.sum(errors**2, axis=1)))
    attacked = len(records[0].attacks) > 0
    clean = alarms[:, SETTLED : ONSET if attacked else None]
    missed = delay = "-"
    if attacked:
        caught = alarms[:, ONSET:][alarms[:, ONSET:].any(axis=1)]
        missed = f"{len(records) - len(caught)}/{len(records)}"
        delay = f"{np.median(caught.argmax(axis=1)):g}" if len(caught) else "-"
    return (
        f"{rms:9.4f} {f'{clean.sum()}/{clean.size}':>13} {missed:>7} {delay:>6} "
        f"{1e3 * seconds:8.3f} {surrendered.sum() or '-':>8}"
    )


class LoopCase(NamedTuple):
    """The process noise, in shares of its bound, and the first sensor's lie."""

    bias: float = 0.0
    """Its mean, towards the limit. The rest of the bound is left to uniform noise."""
    lie: str = "none"


LOOP_CASES = {
    "no attack": LoopCase(),
    "a step of 100 noise bounds": LoopCase(lie="step"),
    "crafted to pass the gate": LoopCase(lie="crafted"),
    "no attack, noise that pushes one way": LoopCase(bias=0.9),
    "crafted, and noise that pushes one way": LoopCase(bias=0.9, lie="crafted"),
}
LOOP_SAMPLES = 300


def close_loop(loop, guard, case, on_covariance, seed):
    """Return the first state's distance from its limit at each sample of one run."""
    rng, plant, x = np.random.default_rng(seed), loop.plant, loop.start
    lower, upper = loop.constraints[plant.state_labels[0]]
    towards, limit = (-1, lower) if upper is None else (1, upper)
    # The variances of uniform noise. A crafted attack always follows this filter.
    Q, R = np.diag(loop.process**2 / 3), np.diag(loop.sensor**2 / 3)
    centre, P = x, loop.sensor[0] ** 2 * np.eye(len(x))
    kalman = peers.KalmanDetector(plant, Q, R, P, gate=GATE)
    running, plan, push = guard.start(x), None, -towards * np.eye(plant.noutputs)[0]
    desired, distances = np.array([loop.desired(0, x)]), []
    for k in range(LOOP_SAMPLES):
        y = plant.C @ x + rng.uniform(-loop.sensor, loop.sensor)
        if case.lie == "step" and k >= SETTLED:
            y += 100 * loop.sensor * push
        elif case.lie == "crafted" and k >= SETTLED:
            y = kalman.passing(centre, P, y, push, 0.99 * GATE)
        centre, P, _ = kalman.correct(centre, P, y)
        if on_covariance:
            radius = GATE * np.sqrt(P.diagonal())
            present = Present(
                sets=None,
                box=Interval(centre - radius, centre + radius),
                centre=centre,
                violated=False,
                inputs=np.zeros((0, 1)),
                times=[],
            )
            plan = guard._planner.decide(present, desired, plan).plan
            u = plan.inputs[0]
        else:
            u = np.asarray(running.step(y, desired).inputs)
        share = towards * case.bias + (1 - case.bias) * rng.uniform(-1, 1, len(x))
        x = plant.A @ x + plant.B @ u + share * loop.process
        centre, P = kalman.predict(centre, P)
        centre = centre + plant.B @ u
        distances.append(towards * (limit - x[0]))
    return distances


def compare_loops(runs):
    print(f"\n{'':14}{'past the limit':>15} {'by':>8} {'distance':>9}")
    for title, loop in {"tank": TANK, "car": CAR}.items():
        recursive, horizon = (loop.guard(memory) for memory in (None, MEMORY))
        guards = {"recursive": recursive, "horizon": horizon, "gated": recursive}
        for name, case in LOOP_CASES.items():
            print(f"{title}: {name}")
            for label, guard in guards.items():
                found = np.array(
                    [
                        close_loop(loop, guard, case, label == "gated", s)
                        for s in range(runs)
                    ]
                )
                past, excess = f"{np.sum(found < 0)}/{found.size}", max(-found.min(), 0)
                distance = found[:, LOOP_SAMPLES // 2 :].mean()
                print(
                    f"  {label:12}{past:>15} {excess:8.4f} {distance:9.4f}", flush=True
                )


def compare_estimates(plant, count, words):
    numbers = range(count)
    Q, R, P0 = covariances(plant)
    from_covariance = (*map(cs.Ellipsoid.from_covariance, (Q, R)), BOUNDS[2])
    ours = {
        "recursive": observer(plant, BOUNDS),
        "covariance": observer(plant, from_covariance),
        "horizon": observer(plant, BOUNDS, memory=MEMORY),
    }
    theirs = {
        "Kalman": peers.KalmanDetector(plant, Q, R, P0),
        "gated": peers.KalmanDetector(plant, Q, R, P0, gate=GATE),
        "decoder": peers.Decoder(plant),
    }

    @functools.cache
    def estimators(noise, lost):
        quiet = Scenario([], noise, lost)
        clean = [simulate(plant, quiet, [0, number]) for number in numbers]
        return ours | {name: calibrated(peer, clean) for name, peer in theirs.items()}

    print(
        f"{'':14}{'error':>9} {'false alarms':>13} {'missed':>7} {'delay':>6} "
        f"{'ms':>8} {'no mode':>8}"
    )
    for index, (name, scenario) in enumerate(SCENARIOS.items(), start=1):
        if words not in name:
            continue
        records = [simulate(plant, scenario, [index, number]) for number in numbers]
        print(name)
        for label, estimate in estimators(scenario.noise, scenario.lost).items():
            print(f"  {label:12}{score(estimate, records)}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--records", type=int, default=20, help="for each scenario")
    parser.add_argument("--published", action="store_true", help=plants.GRID_HELP)
    parser.add_argument("--only", default="", help="words of a scenario, or 'loops'")
    args = parser.parse_args()
    if args.only != "loops":
        compare_estimates(plants.grid(14, args.published), args.records, args.only)
    if args.only in ("", "loops"):
        compare_loops(args.records)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
