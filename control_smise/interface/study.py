"""Reading the arguments that every question about the worst-case error takes."""

import copy
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, whole_number
from ..labels import read_directions
from ..models import HiddenModeSystem
from ..planning.pairs import PairErrors
from ..planning.threat import NoiseSets, Threat, threat_of
from ..planning.worstcase import Study
from ..sets import Bound, as_set
from .limits import read_attack_limits, read_initial_error

# The longest name of a direction that is written as a formula.
_NAME_WIDTH = 40
# The most coefficients in one program: a few seconds, and a few hundred megabytes.
_MAX_COEFFICIENTS = 3_000_000


class Bounds(NamedTuple):
    """What the user says of the noise and the attack, as it was given."""

    process_noise: Bound
    sensor_noise: Bound
    initial_error: Bound | None
    attack_limits: Any


def read_study(
    model: HiddenModeSystem, bounds: Bounds, directions: Any, samples: Any, lag: Any
) -> Study:
    """Check a user's question, and return it as numbers."""
    if not model.dt:
        raise ValueError(
            f"the worst-case error needs a discrete-time plant; found dt={model.dt}. "
            "Sample a continuous-time plant with sys.sample(dt)."
        )
    model = copy.deepcopy(model)
    threat, states = _threat(model, bounds), list(model.state_labels)
    C = np.eye(len(states))
    if directions is not None:
        C = read_directions(directions, states, "directions")[0]
    lag = read_lag(lag)
    errors = PairErrors(
        threat=threat,
        directions=C,
        samples=_read_samples(threat, samples, lag),
        lag=lag,
    )
    return Study(model=model, errors=errors, labels=_names(C, states))


def read_lag(lag: Any) -> int:
    """Return a lag as a number of samples."""
    if whole_number(lag, "lag") < 0:
        raise ValueError(f"lag must be 0 or more; found {lag}")
    return int(lag)


def _threat(model: HiddenModeSystem, bounds: Bounds) -> Threat:
    states, outputs = model.state_labels, model.output_labels
    noise = NoiseSets(
        process=as_set(bounds.process_noise, len(states), "process_noise", states),
        sensor=as_set(bounds.sensor_noise, len(outputs), "sensor_noise", outputs),
    )
    initial = read_initial_error(bounds.initial_error, states)
    limits = read_attack_limits(bounds.attack_limits, model.attack_labels)
    return threat_of(model, noise, initial, limits)


def _read_samples(threat: Threat, samples: Any, lag: int) -> int | None:
    most = _MAX_COEFFICIENTS // threat.coefficients
    if samples is None:
        # The steady value starts from records of several times the lag.
        if 8 * lag > most:
            raise ValueError(
                f"lag must be at most {most // 8:,} for this plant; found {lag:,}"
            )
        return None
    if whole_number(samples, "samples") <= lag:
        raise ValueError(
            f"samples must be at least {lag + 1}{f', with lag={lag}' * bool(lag)}; "
            f"found {samples}"
        )
    if samples > most:
        raise ValueError(
            f"samples must be at most {most:,} for a plant of this size; found "
            f"{samples:,}. Leave it out for the steady value."
        )
    return int(samples)


def _names(C: Array, states: list[str]) -> list[str]:
    """Write each direction as a formula, or number it if that is long or taken."""
    names: list[str] = []
    for i, c in enumerate(C):
        name = ""
        for j in np.flatnonzero(c):
            sign = (" - " if name else "-") if c[j] < 0 else " + " * bool(name)
            name += sign + f"{abs(c[j]):.4g} " * int(abs(c[j]) != 1) + states[j]
        fits = name in states or 0 < len(name) <= _NAME_WIDTH
        names.append(name if fits and name not in names else f"c[{i}]")
    return names
