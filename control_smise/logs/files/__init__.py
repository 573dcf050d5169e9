"""From a logger's file to a frame on the plant's time grid.

`reader` takes a file through these steps:

1. `source`, `splitting`, `heading`, `table`: its text, its rows, its header and cells.
2. `selection`, by the names in `headers`: which column is which.
3. `readings`, by `numerals`: each signal's values.
4. `clock`, by `times`, `dates`, `sequence` and `timing`: when each row is.
5. `placing`, `shaping`: a row for each step.
"""

from .reader import read_log
from .source import is_file

__all__ = ["is_file", "read_log"]
