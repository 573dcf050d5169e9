"""The result of a run, as a short report and as a DataFrame."""

import decimal
import math
from typing import Any

import numpy as np

from ...models.wording import counted, listing
from .table import Table


def response_table(resp: Any) -> Table:
    """Return a report on a run: the verdict, then the last state intervals."""
    N, names = len(resp.time), resp.mode_names
    alive = np.asarray(np.any(resp.compatible, axis=0))
    lines = []
    if not alive[-1]:
        lines.append(
            f"ASSUMPTIONS VIOLATED at {_when(resp, np.argmin(alive))}: no mode "
            "explains the data, so nothing here is guaranteed."
        )
    if resp.alarm[-1]:
        first = _when(resp, np.argmax(resp.alarm))
        lines.append(f"ALARM at {first}: the attack-free plant is ruled out.")
    else:
        lines.append("No alarm: the attack-free plant is not ruled out.")
    proved = sorted(
        (np.argmax(row), i) for i, row in enumerate(resp.compromised) if row[-1]
    )
    found = [f"{resp.attack_labels[i]} (proved at {_when(resp, k)})" for k, i in proved]
    lines.append(f"Compromised: {listing(found) or 'none proved'}")
    left = np.flatnonzero(resp.compatible[:, -1])
    survivors = (
        f": {listing(map(resp._modes.label, left.tolist()), 6)}" if left.size else ""
    )
    lines.append(f"Modes left: {left.size} of {len(names)}{survivors}")
    last = _when(resp, N - 1)
    lines.append(f"The state at {last}, after {counted(N, 'sample')}:")
    columns = (
        x[:, -1].tolist() for x in (resp.state_lower, resp.states, resp.state_upper)
    )
    rows = [
        [label, *_interval(*values)]
        for label, *values in zip(resp.state_labels, *columns, strict=True)
    ]
    return Table(lines, ["state", "lower", "estimate", "upper"], rows)


def _when(resp: Any, k: Any) -> str:
    return f"time {resp.time[k]:.12g}" if resp.stamps is None else str(resp.stamps[k])


def _interval(lower: float, centre: float, upper: float) -> list[str]:
    """Return an interval as text, rounded outwards so that it still holds."""
    width, size, digits = upper - lower, max(abs(lower), abs(upper)), 4
    if 0 < width < math.inf:
        digits = min(17, max(digits, 2 + math.ceil(math.log10(size / width))))
    roundings = decimal.ROUND_FLOOR, decimal.ROUND_HALF_EVEN, decimal.ROUND_CEILING
    return [
        f"{decimal.Context(digits, rounding).create_decimal(value):g}"
        if math.isfinite(value)
        else str(value)
        for value, rounding in zip((lower, centre, upper), roundings, strict=True)
    ]


def response_frame(resp: Any) -> Any:
    """Return a run as a pandas DataFrame with a row per sample.

    The columns are ``time``, ``timestamp`` if the log had stamps, ``alarm`` and
    ``modes_left``; for each state ``x``: ``x``, ``x_lower`` and ``x_upper``; and for
    each channel ``c``: ``c_attack``, ``c_attack_lower``, ``c_attack_upper`` and
    ``c_compromised``. A name that is already taken gets a trailing underscore.
    """
    try:
        import pandas as pd
    except ImportError:
        raise ImportError(
            "to_pandas needs pandas; install it with 'pip install pandas'"
        ) from None

    columns = {"time": resp.time}
    if resp.stamps is not None:
        columns["timestamp"] = resp.stamps
    columns["alarm"] = resp.alarm
    columns["modes_left"] = np.asarray(resp.compatible).sum(axis=0)
    states = {"": resp.states, "_lower": resp.state_lower, "_upper": resp.state_upper}
    attacks = {
        "_attack": resp.attacks,
        "_attack_lower": resp.attack_lower,
        "_attack_upper": resp.attack_upper,
        "_compromised": resp.compromised,
    }
    for labels, fields in ((resp.state_labels, states), (resp.attack_labels, attacks)):
        for i, label in enumerate(labels):
            for suffix, values in fields.items():
                name = label + suffix
                while name in columns:
                    name += "_"
                columns[name] = np.asarray(values)[i]
    return pd.DataFrame(columns)
