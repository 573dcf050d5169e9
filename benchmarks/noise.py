"""Bounds fitted to a log, against the true bounds of simulated plants.

Run ``python -m benchmarks.noise``. Each plant has boxes from 1e-3 to 3e-2. Bounds are
fitted to 1,000 samples, and an observer with them runs on the next 1,000. The columns:
each state's final half-width over that with the true bounds; the plants with a false
alarm; and those whose true state ever left its set. Then the cost of longer logs.
"""

import argparse
import time
import tracemalloc
import warnings

import numpy as np
import plants
import simulator
from scipy import signal
from threadpoolctl import threadpool_limits

import control_smise as cs

SHAPES = ("uniform", "Gaussian", "edge", "drift", "quantised", "holes", "force")
FITTED = 1000


def plant_and_boxes(seed):
    """Return a random plant, stable or with an integrator, and its true bounds."""
    rng = np.random.default_rng([1, seed])
    n, l, radius = 2 + seed % 4, 3 + seed % 3, [0.6, 0.9, 0.98, 1.0, 0.8][seed % 5]
    plant = plants.random_plant(seed, n, 2, l, radius, feedthrough=seed % 2)
    return plant, np.split(10 ** rng.uniform(-3, np.log10(3e-2), n + l), [n])


def draw(box, shape, samples, rng):
    """Return noise within a box; Gaussian noise has its edge at 5 deviations."""
    size = (len(box), samples)
    unit = rng.uniform(-1, 1, size)
    if shape == "Gaussian":
        unit = rng.standard_normal(size) / 5
    elif shape == "edge":
        unit = np.sign(unit)
    elif shape == "drift":
        slow = signal.lfilter([1], [1, -0.99], rng.standard_normal(size))
        unit = 0.2 * unit + 0.8 * slow / np.abs(slow).max(axis=1, keepdims=True)
    return box[:, None] * unit


def simulate(plant, boxes, shape, samples, seed):
    """Return a record from an unknown state. Only sensors drift or are quantised."""
    rng = np.random.default_rng([2, seed])
    process = draw(boxes[0], shape.replace("drift", "uniform"), samples, rng)
    if shape == "force":
        # One disturbance moves every state together.
        process = np.outer(boxes[0], process[0] / boxes[0][0])
    sensor = draw(boxes[1] * (shape != "quantised"), shape, samples, rng)
    noise = simulator.Noise(process, sensor, rng.standard_normal(plant.nstates))
    inputs = rng.standard_normal((plant.ninputs, samples))
    record = simulator.simulate(plant, noise, inputs=inputs)
    if shape == "quantised":
        step = 2 * boxes[1][:, None]
        record = record._replace(outputs=step * np.round(record.outputs / step))
    return record


def fit(plant, record, samples, holes=False):
    """Fit the first samples; `holes` loses 20% of readings and 5% of inputs."""
    rng = np.random.default_rng(3)
    y, u = (
        np.where(rng.random(part.shape) < share * holes, np.nan, part)
        for part, share in [
            (record.outputs[:, :samples], 0.2),
            (record.inputs[:, :samples], 0.05),
        ]
    )
    return cs.fit_noise(plant, record.time[:samples], y, u)


def trial(seed, shape, samples=1000, **options):
    """Return the ratios of the widths, and if there was an alarm or an escape."""
    plant, boxes = plant_and_boxes(seed)
    record = simulate(plant, boxes, shape, FITTED + samples, seed)
    fitted = fit(plant, record, FITTED, holes=shape == "holes")
    later = simulator.Record._make(part[..., FITTED:] for part in record)
    true, ours = (
        cs.smise_response(
            cs.smise_observer(plant, *bounds, initial_error=1, **options),
            later.time,
            later.outputs,
            later.inputs,
            initial_state=later.states[:, 0],
        )
        for bounds in (boxes, fitted)
    )
    widths = [np.asarray(r.state_upper - r.state_lower)[:, -1] for r in (ours, true)]
    return (
        widths[0] / widths[1],
        np.any(ours.alarm),
        not ours.contains(later.states).all(),
    )


def show_quality(count, shapes, **options):
    print(f"{'':10}{'least':>7}{'median':>7}{'worst':>7}{'alarms':>8}{'escapes':>8}")
    for shape in shapes:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            results = [trial(seed, shape, **options) for seed in range(count)]
        ratios, alarms, escapes = zip(*results, strict=True)
        spread = np.quantile(np.concatenate(ratios), [0, 0.5, 1])
        print(
            f"{shape:10}{''.join(f'{x:7.2f}' for x in spread)}{sum(alarms):8}"
            f"{sum(escapes):8}   {len(caught)} warnings",
            flush=True,
        )


def show_cost():
    plant, boxes = plant_and_boxes(2)
    print(f"{plant.nstates} states and {plant.noutputs} sensors, Gaussian noise")
    fit(plant, simulate(plant, boxes, "Gaussian", FITTED, 0), FITTED)  # This compiles.
    for samples in (10_000, 100_000):
        record = simulate(plant, boxes, "Gaussian", samples, 0)
        tracemalloc.start()
        start = time.process_time()
        fit(plant, record, samples)
        seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{samples:9,} rows: {seconds:5.1f} s, {peak / 1e6:4.0f} MB", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plants", type=int, default=10, help="0 for the cost alone")
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=SHAPES)
    parser.add_argument("--memory", type=int, help="use the horizon observer")
    parser.add_argument("--no-cost", action="store_true", help="skip the long logs")
    args = parser.parse_args()
    if args.plants:
        show_quality(
            args.plants, args.shapes, **({"memory": args.memory} if args.memory else {})
        )
    if not args.no_cost:
        show_cost()


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
