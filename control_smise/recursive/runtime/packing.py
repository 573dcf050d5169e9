"""A run from its vector, which is the state of the observer's I/O system."""

from ...arrays import Array
from .filters import FilterState, initial_filters
from .run import Conclusions, Run
from .witness import Recent


def unpack(vector: Array, fresh: Run) -> Run:
    """Undo `Run.pack`, given a packable run that has not started."""
    n = len(fresh.centre)
    centre, sample, alarm = vector[:n], -vector[n], vector[n + 1]
    if not sample or (vector[n] == alarm and (vector == alarm).all()):
        carried = initial_filters(fresh.active.bank, centre)
        return fresh._replace(centre=centre, carried=carried)
    if not (sample > 0 and sample % 1 == 0) or alarm not in (0, 1):
        raise ValueError(
            "this is not a state of the observer; for an initial estimate x0, "
            "start from obs.initial_state(x0)"
        )
    end = n + 2

    def take(like: Array) -> Array:
        nonlocal end
        end += like.size
        part = vector[end - like.size : end]
        return part.reshape(like.shape, order="F").astype(like.dtype, copy=False)

    return Run(
        active=fresh.active,
        sample=int(sample),
        centre=centre,
        recent=Recent._make(map(take, fresh.recent)),
        conclusions=Conclusions(
            alarm=bool(alarm),
            compromised=take(fresh.conclusions.compromised),
            alive=~take(fresh.conclusions.alive),
            proved=take(fresh.conclusions.proved),
        ),
        carried=FilterState._make(map(take, fresh.carried)),
    )
