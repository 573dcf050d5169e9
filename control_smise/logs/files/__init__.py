"""From a logger's file to a frame on the plant's time grid.

`reader` takes a file through these steps:

1. `source`, `lines`, `splitting`, `heading`, `loading`: from its bytes to a `table`.
2. `selection` and `timecolumns`, by the names in `headers`: which column is which.
3. `readings`, by `numerals` and `flags`: each signal's values.
4. `clock`, by `times`, `dates`, `stated` and `sequence`: when each row is.
5. `placing`: a row for each step.
"""

from .source import is_file

__all__ = ["is_file"]
