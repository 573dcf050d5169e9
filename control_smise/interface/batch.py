"""Feed an engine a whole record, and gather a column for each sample."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..arrays import Indices
from ..progress import progress_bar
from ..results.engine import Run, Step
from ..results.labels import Labels
from ..results.verdict import Findings, Interval, Samples, Verdict


def run_record(run: Run, samples: Samples, labels: Labels, progress: bool) -> Verdict:
    """Return the verdict on a record, whose column k is of sample k."""
    count = samples.outputs.shape[1]
    whole, switching = _blank(labels, count), False
    with progress_bar("estimating", count, "sample", progress) as bar:
        for step in _steps(run, samples):
            columns, kept = final_columns(step.verdict.samples)
            pairs = zip(_arrays(whole), _arrays(step.verdict), strict=True)
            for target, source in pairs:
                if source is not None:
                    target[..., columns] = source[..., kept]
            switching |= step.verdict.switches is not None
            bar.update(step.run.sample - run.sample)
            run = step.run
    return whole if switching else whole._replace(switches=None)


def _steps(run: Run, samples: Samples) -> Iterator[Step]:
    """Yield the steps of a run that has not started, and then those held back."""
    outputs, inputs, accuracy, time = samples
    while run.sample < outputs.shape[1]:
        block = np.s_[:, run.sample : run.sample + run.block]
        step = run.step(
            Samples(
                outputs=outputs[block],
                inputs=inputs[block],
                accuracy=None if accuracy is None else accuracy[block],
                time=None if time is None else time[block[1]],
            )
        )
        yield step
        run = step.run
    yield from run.finish()


def final_columns(samples: Indices) -> tuple[slice, slice]:
    """Return the samples that some columns are of, and the last column of each.

    The samples are consecutive, but for sample 0, which a lag repeats.
    """
    if not len(samples):
        return slice(0), slice(0)
    first, stop = int(samples[0]), int(samples[-1]) + 1
    return slice(first, stop), slice(len(samples) - (stop - first), None)


def _blank(labels: Labels, count: int) -> Verdict:
    states = len(labels.state_labels), count
    channels = len(labels.attack_labels), count
    return Verdict(
        samples=np.arange(count),
        centre=np.zeros(states),
        states=Interval.unbounded(states),
        attacks=Interval.unbounded(channels),
        findings=Findings(
            compatible=np.zeros((len(labels.mode_names), count), bool),
            alarm=np.zeros(count, bool),
            compromised=np.zeros(channels, bool),
            violated=np.zeros(count, bool),
        ),
        since=np.zeros(count, int),
        switches=np.full((4, count), -1),
        remainder=np.zeros(count, bool),
    )


def _arrays(verdict: Verdict) -> list[Any]:
    """Return what has a column for each sample; None for a part that it lacks."""
    own = verdict.centre, verdict.since, verdict.switches, verdict.remainder
    return [*own, *verdict.states, *verdict.attacks, *verdict.findings]
