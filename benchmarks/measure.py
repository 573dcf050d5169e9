"""What the benchmarks of speed share: clocks, records and the command line."""

import argparse
import time
import tracemalloc

import numpy as np
import plants
import simulator

import control_smise as cs
from benchmarks import peers

BOUNDS = (0.013, 0.007, 0.4)


def boxes(plant):
    """Return the same numbers as bounds on each component."""
    sizes = (plant.nstates, plant.noutputs, plant.nstates)
    return tuple(np.full(size, x) for size, x in zip(sizes, BOUNDS, strict=True))


def timed(call, *args, **kwargs):
    """Return the processor's seconds in a call, and its result."""
    start = time.process_time()
    result = call(*args, **kwargs)
    return time.process_time() - start, result


def peak_bytes(call, *args, **kwargs):
    """Return the most memory that a call holds at once."""
    tracemalloc.start()
    call(*args, **kwargs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def show(text, met=None):
    verdict = "" if met is None else "  [met]" if met else "  [MISSED]"
    print(f"  {text}{verdict}", flush=True)


def simulate(
    plant, samples, sensors=(), *, seed=0, bounds=BOUNDS, where="inside", lost=0.0
):
    """Return a record with known inputs, and attacks of up to 50 on some sensors."""
    rng = np.random.default_rng(seed)
    noise = simulator.draw_noise(plant, bounds, samples, rng, where)
    inputs = 0.1 * rng.standard_normal((plant.ninputs, samples))
    attacks = 50 * rng.uniform(-1, 1, (len(sensors), samples))
    G, H = simulator.channels(plant, sensors=sensors)
    record = simulator.simulate(plant, noise, G, H, attacks, inputs)
    record.outputs[rng.random(record.outputs.shape) < lost] = np.nan
    return record


def respond(obs, record):
    return cs.smise_response(obs, record.time, record.outputs, record.inputs)


def feed(tracker, record, part=slice(None)):
    for y, u in zip(record.outputs.T[part], record.inputs.T[part], strict=True):
        estimate = tracker.step(y, u)
    return estimate


def inside(lower, truth, upper):
    return bool(((np.asarray(lower) <= truth) & (truth <= np.asarray(upper))).all())


def decoder_clock(plant, solves=40):
    """Return a function that times the decoder: the median seconds of a solve.

    Its record has no attack, no input and no hole, and its first solve, in which
    cvxpy compiles the problem, is not counted.
    """
    decoder = peers.Decoder(plant)
    noise = simulator.draw_noise(plant, BOUNDS, solves + decoder.window, 0, "inside")
    outputs = simulator.simulate(plant, noise).outputs
    windows = [outputs[:, k : k + decoder.window] for k in range(solves)]
    decoder.solve(windows[0])
    return lambda: np.median([timed(decoder.solve, y)[0] for y in windows])


def command_line(doc, rows):
    """Return a parser of the rows' names and the options that they share."""
    parser = argparse.ArgumentParser(description=doc.splitlines()[0])
    parser.add_argument("rows", nargs="*", help=f"any of: {', '.join(rows)}")
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--repeats", type=int, default=3, help="timed runs of each")
    parser.add_argument("--published", action="store_true", help=plants.GRID_HELP)
    return parser


def run_rows(parser, names, table):
    """Run the rows that were asked for: methods of ``table(arguments)``."""
    args = parser.parse_args()
    if unknown := set(args.rows) - set(names):
        parser.error(f"unknown rows {sorted(unknown)}; the known ones: {names}")
    rows = table(args)
    for name in args.rows or names:
        row = getattr(rows, name)
        print(f"{name}: {row.__doc__}", flush=True)
        row()
