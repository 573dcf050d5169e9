"""Reading the arguments that every question about the worst-case error takes."""

import copy
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, whole_number
from ..display.tables.cells import formula
from ..labels import read_directions
from ..models import HiddenModeSystem
from ..models.mode import check_discrete
from ..planning.pairs import PairErrors
from ..planning.threat import NoiseSets, Threat, threat_of
from ..planning.worstcase import Study
from ..sets import Bound, as_set
from .limits import read_attack_limits, read_initial_error

# The longest name of a direction that is written as a formula.
_NAME_WIDTH = 40
# The most coefficients in one program: a few seconds, and a few hundred megabytes.
_MAX_COEFFICIENTS = 3_000_000


class StudyArguments(NamedTuple):
    """What the user says of the noise, the attack and the estimate, as it was given."""

    process_noise: Any
    sensor_noise: Any
    initial_error: Bound | None
    samples: int | None
    directions: Any
    attack_limits: Any
    lag: int | None


def read_study(model: HiddenModeSystem, given: StudyArguments) -> Study:
    """Check a user's question, and return it as numbers."""
    check_discrete(model, "the worst-case error")
    model = copy.deepcopy(model)
    states, outputs = list(model.state_labels), model.output_labels
    noise = NoiseSets(
        process=as_set(given.process_noise, len(states), "process_noise", states),
        sensor=as_set(given.sensor_noise, len(outputs), "sensor_noise", outputs),
    )
    initial = read_initial_error(given.initial_error, states)
    limits = read_attack_limits(given.attack_limits, model.attack_labels)
    threat, C = threat_of(model, noise, initial, limits), np.eye(len(states))
    if given.directions is not None:
        C = read_directions(given.directions, states, "directions")[0]
    lag = whole_number(given.lag, "lag", least=0)
    samples = _read_samples(threat, given.samples, lag)
    errors = PairErrors(threat=threat, directions=C, samples=samples, lag=lag)
    return Study(model=model, errors=errors, labels=_names(C, states))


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


def _names(C: Floats, states: list[str]) -> list[str]:
    """Write each direction as a formula, or number it if that is long or taken."""
    names: list[str] = []
    for i, c in enumerate(C):
        name = formula(c, states)
        fits = name in states or 0 < len(name) <= _NAME_WIDTH
        names.append(name if fits and name not in names else f"c[{i}]")
    return names
