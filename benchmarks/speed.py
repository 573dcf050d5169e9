"""Both observers on the 14-bus grid, against the ℓ1/ℓ2 decoder in the same run.

Run ``python -m benchmarks.speed [row ...]``. Times are the processor's, with one BLAS
thread. Unless stated, two of 34 sensors may be attacked, and none is: so all 561 modes
stay alive.
"""

import copy
import functools
import gc
import tracemalloc

import numpy as np
import oracles
import plants
from threadpoolctl import threadpool_limits

import control_smise as cs
from benchmarks import grids, measure
from benchmarks.measure import BOUNDS, feed, inside, respond, show, simulate, timed

MEMORY = 10
ROWS = (
    "batch",
    "stream",
    "corners",
    "horizon",
    "holes",
    "design",
    "length",
    "memory",
)


class Rows:
    """The rows of the table, which share their observers."""

    def __init__(self, args):
        self.samples, self.repeats = args.samples, args.repeats
        self.plant = plants.grid(14, args.published)
        self.record = simulate(self.plant, self.samples)
        self.decoder = measure.decoder_clock(self.plant)

    def model(self, attacks=2):
        sensors = grids.vulnerable(self.plant)
        return cs.sparse_attack_ss(self.plant, attacks, sensors=sensors)

    def observer(self, attacks=2, bounds=BOUNDS, **options):
        model = self.model(attacks)
        return cs.smise_observer(model, *bounds, progress=False, **options)

    @functools.cached_property
    def recursive(self):
        return self.observer()

    def batch(self):
        """the recursive observer, balls, smise_response"""
        self._against_decoder(self.recursive, self.record, bar=13)

    def stream(self):
        """the same, by tracker.step"""
        self._against_decoder(self.recursive, self.record, bar=10, streamed=True)

    def corners(self):
        """the recursive observer, a box on each component, the noise on its corners"""
        boxes = measure.boxes(self.plant)
        record = simulate(self.plant, self.samples, bounds=boxes, where="edge")
        self._against_decoder(self.observer(bounds=boxes), record, bar=2)

    def horizon(self):
        """the horizon observer with memory=10, smise_response"""
        obs = self.observer(memory=MEMORY)
        self._against_decoder(obs, self.record, bar=3)
        show("with two sensors attacked:")
        self._against_decoder(obs, simulate(self.plant, self.samples, (3, 20)))

    def holes(self):
        """the same for one attack, 34 modes, with a tenth of the cells lost"""
        record = simulate(self.plant, self.samples, lost=0.1)
        self._against_decoder(self.observer(1, memory=MEMORY), record, bar=1)

    def design(self):
        """designing the banks with one worker"""
        A, C, modes = self.plant.A, self.plant.C, self.model().modes
        chosen = np.linspace(0, len(modes) - 1, 2 * self.repeats).astype(int)
        recursive, horizon, theirs, excess = [], [], [], []
        for pair in chosen.reshape(-1, 2).tolist():
            horizon.append(timed(self.observer, memory=MEMORY)[0])
            seconds, obs = timed(self.observer)
            recursive.append(seconds)
            for q in pair:
                arguments = (A, modes[q].G, C, modes[q].H, *BOUNDS[:2])
                seconds, best = timed(oracles.optimal_gamma, *arguments, False)
                theirs.append(seconds)
                excess.append(obs.observers[q].gamma / best - 1)
        first, second, lmi = map(np.median, (recursive, horizon, theirs))
        faster = lmi * len(modes) / first
        show(f"recursive: {first:.1f} s; the LMI of one mode: {1e3 * lmi:.0f} ms")
        show(f"{faster:.0f} times as fast as the LMIs (bar: 50)", faster >= 50)
        worst = max(excess)
        show(f"γ above the LMI's by {worst:.3%} at most (bar: 0.5%)", worst <= 0.005)
        show(
            f"horizon: {second:.1f} s, {second / first:.1f} times as long (bar: 10)",
            second <= 10 * first,
        )

    def length(self):
        """ten times the record"""
        short = self.samples // 4
        for name, obs, lost in [
            ("recursive", self.recursive, 0.0),
            ("horizon", self.observer(memory=MEMORY), 0.0),
            ("horizon, 34 modes, holes", self.observer(1, memory=MEMORY), 0.1),
        ]:
            records = [simulate(self.plant, N, lost=lost) for N in (short, 10 * short)]
            times = [
                [timed(respond, copy.deepcopy(obs), record)[0] for record in records]
                for _ in range(self.repeats)
            ]
            ratio = np.divide(*np.median(times, axis=0)[::-1])
            peaks = [
                measure.peak_bytes(respond, copy.deepcopy(obs), x) for x in records
            ]
            show(
                f"{name}: {(peaks[1] - peaks[0]) / (9 * short):,.0f} bytes a sample; "
                f"{ratio:.1f} times the time (bar: 12)",
                ratio <= 12,
            )

    def memory(self):
        """the most that a stream holds in its second 3,000 steps, and in its first"""
        for name, obs, lost in [
            ("recursive", self.recursive, 0.0),
            ("horizon, 34 modes, holes", self.observer(1, memory=MEMORY), 0.1),
        ]:
            record, held = simulate(self.plant, 6000, lost=lost), []
            tracemalloc.start()
            tracker = obs.start(0)
            # What is kept of the patterns of holes varies, so one look would not do.
            for first in range(0, 6000, 200):
                feed(tracker, record, slice(first, first + 200))
                gc.collect()
                held.append(tracemalloc.get_traced_memory()[0])
            tracemalloc.stop()
            growth = max(held[15:]) - max(held[:15])
            # Anything kept per step would take at least a pointer.
            show(
                f"{name}: {max(held) / 1e6:.0f} MB, {growth:+,} bytes",
                growth < 8 * 3000,
            )

    def _against_decoder(self, obs, record, bar=None, streamed=False):
        """Time the observer and the decoder in turn, so that they share the load."""
        times = []
        for _ in range(self.repeats):
            # A copy has kept nothing from an earlier run.
            fresh = copy.deepcopy(obs)
            if streamed:
                seconds, result = timed(feed, fresh.start(0), record)
                truth = record.states[:, -1]
            else:
                seconds, result = timed(respond, fresh, record)
                truth = record.states
            assert inside(result.state_lower, truth, result.state_upper)
            assert len(record.attacks) or np.asarray(result.compatible).all()
            times.append([seconds / self.samples, self.decoder()])
        ours, solve = np.median(times, axis=0)
        text = (
            f"a sample: {1e3 * ours:.3f} ms; the decoder: {1e3 * solve:.2f} ms; "
            f"{solve / ours:.3g} times as fast"
        )
        if bar is None:
            show(text)
        else:
            show(f"{text} (bar: {bar})", solve >= bar * ours)


if __name__ == "__main__":
    with threadpool_limits(1):
        measure.run_rows(measure.command_line(__doc__, ROWS), ROWS, Rows)
