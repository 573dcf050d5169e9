"""How to mend a cell of a frame that is not a number."""

import re
from typing import Any

from ..labels.vectors import unquote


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
