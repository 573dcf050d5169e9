"""Speed and memory on the IEEE power grids, against peers in the same run.

Run ``python -m benchmarks.scale [row ...]``. Everything uses one BLAS thread.
"""

import argparse
import functools
import gc
import math
import time
import tracemalloc

import numpy as np
import oracles
import plants
import simulator
from threadpoolctl import threadpool_limits

import control_smise as cs
from benchmarks import peers

BOUNDS = (0.013, 0.007, 0.4)


def timed(call, *args, **kwargs):
    """Return the seconds that a call takes, and its result."""
    start = time.perf_counter()
    result = call(*args, **kwargs)
    return time.perf_counter() - start, result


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


def simulate(plant, samples, sensors=(), seed=0):
    """Return a record with known inputs, and attacks of size 50 on some sensors."""
    rng = np.random.default_rng(seed)
    noise = simulator.draw_noise(plant, BOUNDS, samples, rng, "inside")
    inputs = 0.1 * rng.standard_normal((plant.ninputs, samples))
    attacks = 50 * rng.uniform(-1, 1, (len(sensors), samples))
    G, H = simulator.channels(plant, sensors=sensors)
    return simulator.simulate(plant, noise, G, H, attacks, inputs)


def respond(obs, record):
    return cs.smise_response(obs, record.time, record.outputs, record.inputs)


def feed(tracker, record, part=slice(None)):
    for y, u in zip(record.outputs.T[part], record.inputs.T[part], strict=True):
        estimate = tracker.step(y, u)
    return estimate


def inside(lower, truth, upper):
    return bool(((np.asarray(lower) <= truth) & (truth <= np.asarray(upper))).all())


class Rows:
    """The rows of the table, which share one bank for the 14-bus grid."""

    NAMES = ("batch", "stream", "design", "cover", "length", "memory", "ieee39")

    def __init__(self, attacks, samples, repeats, published):
        self.published = published
        self.attacks, self.samples, self.repeats = attacks, samples, repeats
        self.plant = plants.grid(14, published)
        self.model = cs.sparse_attack_ss(self.plant, attacks, sensors=range(34))
        self.record = simulate(self.plant, samples)

    @functools.cached_property
    def obs(self):
        return cs.smise_observer(self.model, *BOUNDS, progress=False)

    def batch(self):
        """smise_response, with every mode alive"""
        obs, record = self.obs, self.record
        self._against_peers(lambda: respond(obs, record), block=32, bar=8)

    def stream(self):
        """tracker.step, with every mode alive"""
        obs, record = self.obs, self.record
        self._against_peers(lambda: feed(obs.start(0), record), block=1, bar=3)

    def design(self):
        """designing the bank with one worker"""
        A, C = self.plant.A, self.plant.C
        chosen = np.linspace(0, self.model.nmodes - 1, 2 * self.repeats).astype(int)
        ours, theirs, excess = [], [], []
        for pair in chosen.reshape(-1, 2).tolist():
            seconds, obs = timed(cs.smise_observer, self.model, *BOUNDS, progress=False)
            ours.append(seconds / self.model.nmodes)
            for q in pair:
                mode = self.model.modes[q]
                arguments = (A, mode.G, C, mode.H, *BOUNDS[:2])
                seconds, best = timed(oracles.optimal_gamma, *arguments, False)
                theirs.append(seconds)
                excess.append(obs.observers[q].gamma / best - 1)
        mode, lmi = np.median(ours), np.median(theirs)
        show(f"a mode: {1e3 * mode:.2f} ms; its LMI: {1e3 * lmi:.0f} ms")
        show(f"{lmi / mode:.1f} times as fast (bar: 50)", lmi >= 50 * mode)
        worst = max(excess)
        show(f"γ above the LMI's by {worst:.3%} at most (bar: 0.5%)", worst <= 0.005)

    def cover(self):
        """14 attacked sensors, through cover(1000)"""
        model = cs.sparse_attack_ss(self.plant, 14, sensors=range(34))
        search, covered = timed(model.cover, 1000)
        design, obs = timed(cs.smise_observer, covered, *BOUNDS, progress=False)
        show(f"{math.comb(34, 14):,} patterns in {covered.nmodes} modes")
        show(f"the search: {search:.1f} s; the design: {design:.1f} s")
        held, widest, seconds, trials = True, 0.0, [], 4 * self.repeats
        for seed in range(trials):
            sensors = np.random.default_rng(seed).choice(34, 14, replace=False)
            record = simulate(self.plant, 200, sensors, seed)
            elapsed, resp = timed(respond, obs, record)
            seconds.append(elapsed / 200)
            attacks = np.zeros((34, 200))
            attacks[sensors] = record.attacks
            held &= inside(resp.state_lower, record.states, resp.state_upper)
            held &= inside(resp.attack_lower, attacks, resp.attack_upper)
            widths = np.asarray(resp.state_upper - resp.state_lower)
            widest = max(widest, widths[:, -1].max())
        show(f"a sample: {1e3 * np.median(seconds):.3f} ms, over {trials} records")
        show("state and attack always inside", held)
        show(f"widest final state interval: {widest:.3f} (bar: 0.5)", widest < 0.5)

    def length(self):
        """ten times the record"""
        records = [self.record, simulate(self.plant, 10 * self.samples)]
        respond(self.obs, self.record)
        times = [
            [timed(respond, self.obs, record)[0] for record in records]
            for _ in range(self.repeats)
        ]
        short, long = np.median(times, axis=0)
        show(f"{long / short:.1f} times the time (bar: 13)", long <= 13 * short)
        peaks = [peak_bytes(respond, self.obs, record) for record in records]
        growth = (peaks[1] - peaks[0]) / (9 * self.samples)
        n, modes = self.plant.nstates, self.model.nmodes
        results = 8 * 3 * (n + 34) + modes + 34 + 1
        show(f"peak memory: {peaks[0] / 1e6:.1f} MB, then {peaks[1] / 1e6:.1f} MB")
        show(
            f"{growth:,.0f} bytes a sample; the results take {results:,}, and every "
            f"mode's state would take {8 * n * modes:,}",
            growth < 8 * n * modes / 2,
        )

    def memory(self):
        """a stream, after its first 3,000 steps"""
        record, held = simulate(self.plant, 3000 + self.samples), []
        obs = self.obs
        tracemalloc.start()
        tracker = obs.start(0)
        for part in [slice(3000), slice(3000, None)]:
            feed(tracker, record, part)
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
        growth = held[1] - held[0]
        # Anything kept per step would take at least a pointer.
        show(f"{growth:+,} bytes in {self.samples:,} steps", growth < 8 * self.samples)

    def ieee39(self):
        """the 39-bus grid, with sensors 0 to 55 vulnerable"""
        plant = plants.grid(39, self.published)
        model = cs.sparse_attack_ss(plant, self.attacks, sensors=range(56))
        design = functools.partial(cs.smise_observer, model, *BOUNDS, progress=False)
        seconds, obs = timed(design)
        show(f"{model.nmodes:,} modes designed in {seconds:.1f} s")
        for sensors in [(), (3, 40)[: self.attacks]]:
            record = simulate(plant, self.samples, sensors)
            seconds, resp = timed(respond, obs, record)
            alive = np.asarray(resp.compatible)[:, -1].sum()
            show(
                f"{len(sensors)} attacks, {alive:,} modes left: "
                f"{1e3 * seconds / self.samples:.3f} ms a sample; the state is inside",
                inside(resp.state_lower, record.states, resp.state_upper),
            )
        record = simulate(plant, self.samples)
        peak = peak_bytes(lambda: respond(design(), record))
        show(f"peak memory of a design and a response: {peak / 1e6:.0f} MB")

    def _against_peers(self, run, block, bar):
        """Time `run`, the decoder and bare products in turn, so they share the load."""
        decoder = peers.Decoder(self.plant)
        # The decoder takes no known inputs.
        noise = simulator.draw_noise(self.plant, BOUNDS, 50, 0, "inside")
        outputs = simulator.simulate(self.plant, noise).outputs
        windows = [outputs[:, k : k + decoder.window] for k in range(40)]
        decoder.solve(windows[0])
        times = []
        for _ in range(self.repeats):
            seconds, result = timed(run)
            assert np.asarray(result.compatible).all()
            solve = np.median([timed(decoder.solve, y)[0] for y in windows])
            times.append([seconds / self.samples, solve, self._bare_products(block)])
        ours, solve, bare = np.median(times, axis=0)
        show(
            f"a sample of {self.model.nmodes} modes: {1e3 * ours:.3f} ms (first run: "
            f"{1e3 * times[0][0]:.3f}); the decoder: {1e3 * solve:.2f} ms"
        )
        show(f"{solve / ours:.1f} times as fast (bar: {bar})", solve >= bar * ours)
        show(f"{ours / bare:.2f} times the time of bare products, {block} at a time")

    def _bare_products(self, block):
        """Return the seconds a sample to map (x̂, y, u) to (x̂, r) in every mode."""
        n, l, m = self.plant.nstates, self.plant.noutputs, self.plant.ninputs
        rng = np.random.default_rng(0)
        maps = rng.random((self.model.nmodes, n + l - self.attacks, n + l + m))
        signals = rng.random((self.model.nmodes, n + l + m, block))
        out = maps @ signals
        times = [timed(np.matmul, maps, signals, out=out)[0] for _ in range(30)]
        return np.median(times) / block


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", help=f"any of: {', '.join(Rows.NAMES)}")
    parser.add_argument("--attacks", type=int, default=2, choices=[1, 2])
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--repeats", type=int, default=3, help="timed runs of each")
    parser.add_argument("--published", action="store_true", help=plants.GRID_HELP)
    args = parser.parse_args()
    if unknown := set(args.rows) - set(Rows.NAMES):
        parser.error(f"unknown rows {sorted(unknown)}; the known ones: {Rows.NAMES}")
    rows = Rows(args.attacks, args.samples, args.repeats, args.published)
    for name in args.rows or Rows.NAMES:
        row = getattr(rows, name)
        print(f"{name}: {row.__doc__}", flush=True)
        row()


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
