"""Reading a caller's data: arrays, simulations and logs, matched to a model."""

from .files.reader import read_log
from .inputs import NOT_GIVEN
from .record import Record, read_record
from .samples import read_sample, read_state

__all__ = [
    "NOT_GIVEN",
    "Record",
    "read_log",
    "read_record",
    "read_sample",
    "read_state",
]
