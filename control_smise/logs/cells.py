"""The cells of a log: numbers, numbers stored as text, and empty ones."""

import math
import numbers
import re
import sys
from decimal import Decimal
from typing import Any

# What read_csv takes for a missing value, where spaces or dtype=str hid it.
_EMPTY = {"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none"}


def is_empty(cell: Any) -> bool:
    """Say whether a cell holds nothing."""
    if isinstance(cell, str):
        return unquote(cell).lower() in _EMPTY
    pandas = sys.modules.get("pandas")
    if cell is None or (pandas and (cell is pandas.NA or cell is pandas.NaT)):
        return True
    return isinstance(cell, numbers.Real) and cell != cell


def unquote(text: str) -> str:
    """Return text without spaces or quotes around it."""
    return text.strip().strip("\"'").strip()


def number(cell: Any) -> float | None:
    """Return a cell's number, NaN if it is empty, and None if it is anything else."""
    if is_empty(cell):
        return math.nan
    if isinstance(cell, str):
        text = unquote(cell).replace("\N{MINUS SIGN}", "-")
        try:
            return None if "_" in text else float(text)
        except ValueError:
            return None
    if getattr(cell, "ndim", None) == 0:
        return float(cell) if cell.dtype.kind in "biuf" else None
    return float(cell) if isinstance(cell, numbers.Real | Decimal) else None


def advice(cell: Any, column: Any, first: bool, optional: bool = False) -> str:
    """Say how to mend a cell that is not a number; an `optional` one may be empty."""
    text = unquote(str(cell))
    if re.fullmatch(r"[-+]?\d{1,3}(,\d{3})+\.\d*", text):
        return "Read the file with read_csv(..., thousands=',')."
    if re.fullmatch(r"[-+]?\d{1,3}(\.\d{3})+,\d*", text):
        return "Read the file with read_csv(..., decimal=',', thousands='.')."
    if re.fullmatch(r"[-+]?\d*,\d+([eE][-+]?\d+)?", text):
        either = re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text)
        return (
            "For decimal commas, read the file with read_csv(..., decimal=',')"
            + "; if the comma marks thousands, with thousands=','" * bool(either)
            + "."
        )
    if spaced := re.fullmatch(r"[-+]?\d{1,3}(([\s'’])\d{3})+([.,]\d*)?", text):
        return f"Read the file with read_csv(..., thousands={spaced[2]!r})."
    if text.startswith("#") and not text.endswith(("!", "?")):
        return "If it is a comment, read the file with read_csv(..., comment='#')."
    if text == str(column).strip():
        return "The header is repeated there; drop that row."
    if first and not re.search(r"\d", text):
        return "If that row holds units, skip it with read_csv(..., skiprows=[1])."
    missing = (
        " If it marks a missing reading, read the file with "
        f"read_csv(..., na_values=[{text!r:.40}])."
    )
    return "Correct the cell, or drop a row that is not data." + missing * optional
