"""From a log with no model to a ranking: simulated plants, cost, and a water network.

Run ``python -m benchmarks.fitting``. A model is fitted to 2,000 samples of each random
plant. The observer runs on the next 2,000, and on a stretch in which one sensor reads
too high by 5 times the largest noise bound. With ``--water FOLDER`` it runs instead on
``water_clean.csv`` and ``water_attacked.csv``, beside a residual test.
"""

import argparse
import pathlib
import warnings
from typing import NamedTuple

import control as ct
import numpy as np
import pandas as pd
import plants
from threadpoolctl import threadpool_limits

import control_smise as cs

from . import measure, noise

FITTED, GAP = 2000, 24
STATIONS = {
    "T1": "L_T1 PU1 PU2 PU3 P_J280 P_J269",
    "T2": "L_T2 V2 P_J14 P_J422",
    "T3": "L_T3 PU4 PU5 P_J300 P_J256",
    "T4": "L_T4 PU6 PU7 P_J289 P_J415",
    "T5": "L_T5 PU8 PU9 P_J302 P_J306",
    "T7": "L_T6 L_T7 PU10 PU11 P_J307 P_J317",
}
# The starts and the hours are the competition's. The stations are model-labelled.
ATTACKS = [
    ("2016-09-13 23:00", 50, "T7"),
    ("2016-09-26 11:00", 24, "T7"),
    ("2016-10-09 09:00", 60, "T1"),
    ("2016-10-29 19:00", 94, "T1"),
    ("2016-11-26 17:00", 60, "T4"),
    ("2016-12-06 07:00", 94, "T4"),
    ("2016-12-14 15:00", 110, "T4"),
]


class Trial(NamedTuple):
    true_order: bool
    false_alarm: bool
    ranked_first: bool


def simulated(seed, shape, samples):
    """Return a plant with two to four more sensors than states, and a log of it."""
    rng = np.random.default_rng([4, seed])
    n, radius = 1 + seed % 4, [0.6, 0.9, 0.98, 0.8, 1.0][seed % 5]
    l = n + 2 + seed % 3
    plant = plants.random_plant(seed, n, 2, l, radius, feedthrough=seed % 2)
    names = {"outputs": [f"s{i}" for i in range(l)], "inputs": ["pump", "valve"]}
    plant = ct.ss(*ct.ssdata(plant), dt=1, **names)
    boxes = np.split(rng.uniform(0.01, 0.1, n + l), [n])
    record = noise.simulate(plant, boxes, shape, samples, seed)
    table = np.vstack([record.time, record.outputs, record.inputs]).T
    columns = ["time", *plant.output_labels, *plant.input_labels]
    return plant, pd.DataFrame(table, columns=columns)


def observer(fit, **options):
    return cs.smise_observer(
        fit.sys,
        fit.process_noise,
        fit.sensor_noise,
        operating_point=fit.operating_point,
        **{"memory": 6, "progress": False} | options,
    )


def respond(fit, log, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cs.AssumptionWarning)
        return cs.smise_response(observer(fit, **options), log, progress=False)


def trial(seed, shape):
    plant, log = simulated(seed, shape, 2 * FITTED)
    fit = cs.fit_model(log[:FITTED], inputs=plant.input_labels)
    liar, attacked = plant.output_labels[seed % plant.noutputs], log[-100:].copy()
    attacked.loc[attacked.index[50:], liar] += 0.5
    incidents = respond(fit, attacked).episodes.merged(GAP)
    return Trial(
        true_order=fit.order == plant.nstates,
        false_alarm=respond(fit, log[FITTED:]).alarm.any(),
        ranked_first=len(incidents) > 0 and leaders(incidents[-1]) == [liar],
    )


def leaders(incident):
    best = max(incident.ranking.values())
    return [name for name, share in incident.ranking.items() if share == best]


def show_quality(count):
    for shape in ("uniform", "Gaussian"):
        sums = np.sum([trial(seed, shape) for seed in range(count)], axis=0)
        found = (f"{x} {name}" for name, x in zip(Trial._fields, sums, strict=True))
        print(f"{count} plants, {shape} noise:", ", ".join(found), flush=True)


def show_cost():
    for samples in (1_000, 10_000, 100_000):
        plant, log = simulated(3, "Gaussian", samples)
        arguments = log, plant.output_labels, plant.input_labels
        seconds, fit = measure.timed(cs.fit_model, *arguments)
        if samples > 1_000:  # The first loads the compiled loops.
            peak = measure.peak_bytes(cs.fit_model, *arguments)
            print(
                f"{samples:7,} rows of {plant.noutputs} sensors, order {fit.order}: "
                f"{seconds:4.1f} s, {peak / 1e6:3.0f} MB",
                flush=True,
            )


def residual_test(clean, attacked, margin, lags=2):
    """Flag where a vector autoregression errs by more than on all the clean log."""

    def past(y):
        delayed = [y[lags - i : -i] for i in range(1, lags + 1)]
        return np.column_stack([*delayed, np.ones(len(y) - lags)])

    predictor = np.linalg.lstsq(past(clean), clean[lags:], rcond=1e-9)[0]
    usual, errors = (np.abs(y[lags:] - past(y) @ predictor) for y in (clean, attacked))
    return np.pad((errors > margin * usual.max(axis=0) + 1e-6).any(axis=1), (lags, 0))


def score(alarm, attacks):
    """Return the incidents, the attacks found and the competition's score."""
    alarms = np.flatnonzero(alarm)
    incidents = np.split(alarms, np.flatnonzero(np.diff(alarms) >= GAP) + 1)
    on, attacked = np.zeros((2, len(alarm)), bool)
    for samples in incidents if alarms.size else ():
        on[samples[0] : samples[-1] + 1] = True
    delays = []
    for span in attacks:
        attacked[span] = True
        delays.append(on[span].argmax() / len(on[span]) if on[span].any() else 1)
    value = (1 - np.mean(delays)) / 2 + (
        on[attacked].mean() + 1 - on[~attacked].mean()
    ) / 4
    found = sum(delay < 1 for delay in delays)
    return f"{len(incidents)} incidents, {found} attacks found, score {value:.3f}"


def show_water(folder):
    clean, log = (cs.read_log(folder / f"water_{x}.csv") for x in ("clean", "attacked"))
    groups = {
        station: [x for x in clean if {x, x[2:]} & set(parts.split())]
        for station, parts in STATIONS.items()
    }
    names = sum(groups.values(), [])
    starts = [log.index.get_loc(pd.Timestamp(start)) for start, _, _ in ATTACKS]
    spans = [slice(k, k + row[1]) for k, row in zip(starts, ATTACKS, strict=True)]

    fitting, fit = measure.timed(cs.fit_model, clean, names, sensor_floor=0.01)
    running, resp = measure.timed(respond, fit, log, groups=groups)
    print(f"order {fit.order}, fitted in {fitting:.0f} s and run in {running:.0f} s")
    print("ours:", score(resp.alarm | resp.violated, spans))
    for span, (start, _, station) in zip(spans, ATTACKS, strict=True):
        incidents = resp.episodes.merged(GAP)
        during = [x for x in incidents if x.first < span.stop and x.last >= span.start]
        print(f"  {start} on {station}: first", *map(leaders, during))
    # The residual test has no floor, so both logs are rounded alike for it.
    signals = [table[names].to_numpy().round(2) for table in (clean, log)]
    for margin in (1, 1.5):
        alarm = residual_test(*signals, margin)
        print(f"residual test, margin {margin}:", score(alarm, spans))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plants", type=int, default=20, help="0 for the cost alone")
    parser.add_argument("--no-cost", action="store_true", help="skip the long logs")
    parser.add_argument("--water", type=pathlib.Path, metavar="FOLDER")
    args = parser.parse_args()
    if args.water:
        show_water(args.water)
        return
    if args.plants:
        show_quality(args.plants)
    if not args.no_cost:
        show_cost()


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
