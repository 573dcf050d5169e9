"""A run as one vector, which is the state of the observer's I/O system."""

import numpy as np

from ...arrays import Array
from .filters import Memory, initial_memory
from .run import Run


def pack(run: Run) -> Array:
    """Return the vector of a run that has dropped no mode. It begins with x̂.

    The sample count is negated, so that no run's vector is one number repeated.
    Such a vector, which is what the toolbox makes of a scalar initial state, stands
    for a run that has not started.
    """
    head = [
        run.centre,
        np.array([-run.sample, run.alarm]),
        run.last,
        run.compromised,
        ~run.alive,
    ]
    parts = [run.proved, *run.memory]
    if not run.alive.all():
        # What an eliminated mode computes from hostile data is of no use.
        parts = [np.where(run.alive, part.T, 0).T for part in parts]
    return np.concatenate([*head, *(part.ravel() for part in parts)], dtype=float)


def unpack(vector: Array, fresh: Run) -> Run:
    """Return the run that a vector stands for, given one that has not started."""
    n = len(fresh.centre)
    centre, sample, alarm = vector[:n], -vector[n], vector[n + 1]
    if not sample or (vector[n] == alarm and (vector == alarm).all()):
        return fresh._replace(centre=centre, memory=initial_memory(fresh.bank, centre))
    if not (sample > 0 and sample % 1 == 0) or alarm not in (0, 1):
        raise ValueError(
            "this is not a state of the observer; for an initial estimate x0, "
            "start from obs.initial_state(x0)"
        )
    parts, start = [], n + 2
    head = fresh.last, fresh.compromised, fresh.alive, fresh.proved
    for like in (*head, *fresh.memory):
        part = vector[start : start + like.size]
        parts.append(part.reshape(like.shape).astype(like.dtype, copy=False))
        start += like.size
    last, compromised, dead, proved, *memory = parts
    return Run(
        *(fresh.roster, fresh.bank, fresh.slots, int(sample), centre, last),
        *(bool(alarm), compromised, ~dead, proved, Memory(*memory)),
    )
