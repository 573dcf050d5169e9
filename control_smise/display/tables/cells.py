"""Times and bounds as text. A bound is rounded so that it still holds."""

import decimal
import math
import re
from collections.abc import Sequence

import numpy as np

from ...arrays import Floats
from ...models.hidden import LABEL_WIDTH
from ...results.response import Response
from ...results.verdict import Interval
from .table import Table


def stamp(resp: Response, k: int) -> str:
    """Return a sample's stamp in the log, or else its time."""
    if resp.stamps is None:
        return f"{resp.time[k]:.12g}"
    text = str(resp.stamps[k]).removeprefix("0 days ")
    return re.sub(r"(\.\d*[1-9])0+\b", r"\1", text)  # 09:30:19.8, not 19.800000


def when(resp: Response, k: int) -> str:
    """Return `stamp` as it reads in a sentence."""
    return ("time " if resp.stamps is None else "") + stamp(resp, k)


def mode_label(resp: Response, q: int) -> str:
    """Return a mode's label, with its groups' names if that leaves them out."""
    label, title = resp.modes.label(q), resp.modes.title(resp.modes[q])
    return label if label == title or len(title) > LABEL_WIDTH else f"{title} {label}"


def formula(weights: Floats, names: Sequence[str]) -> str:
    """Return a linear function as text, such as "gap - 2 speed"; empty for 0."""
    text = ""
    for weight, name in zip(weights.tolist(), names, strict=True):
        if weight:
            size = "" if abs(weight) == 1 else f"{abs(weight):.4g} "
            text += f" {'-' if weight < 0 else '+'} {size}{name}"
    return "-" * text.startswith(" -") + text[3:]


def at_least(value: float) -> str:
    """Return a lower bound, to three digits."""
    return f"{float(_rounded(value, 3, decimal.ROUND_FLOOR)):g}"


def interval(lower: float, centre: float, upper: float) -> list[str]:
    """Return an interval and its centre, with enough digits to show its width."""
    width, size, digits = upper - lower, max(abs(lower), abs(upper)), 4
    if 0 < width < math.inf:
        digits = min(17, max(digits, 2 + math.ceil(math.log10(size / width))))
    return [
        _rounded(lower, digits, decimal.ROUND_FLOOR),
        _rounded(centre, digits, decimal.ROUND_HALF_EVEN),
        _rounded(upper, digits, decimal.ROUND_CEILING),
    ]


def state_table(
    title: list[str], labels: Sequence[str], bounds: Interval, centre: Floats
) -> Table:
    """Return a row for each state, with its bounds and its estimate at one sample."""
    values = np.array([bounds.lower, centre, bounds.upper]).T.tolist()
    rows = [[x, *interval(*row)] for x, row in zip(labels, values, strict=True)]
    return Table(title, ["state", "lower", "estimate", "upper"], rows)


def _rounded(value: float, digits: int, rounding: str) -> str:
    if not math.isfinite(value):
        return str(value)
    return f"{decimal.Context(digits, rounding).create_decimal(value):g}"
