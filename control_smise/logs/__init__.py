"""Reading a caller's data: arrays, simulations and logs, matched to a model."""

from ..labels import named
from .files.reader import read_log
from .inputs import NOT_GIVEN, acting_inputs, warn_of_forgotten_inputs
from .record import Record, read_record
from .samples import forgets_inputs, read_sample, read_state

__all__ = [
    "NOT_GIVEN",
    "Record",
    "acting_inputs",
    "forgets_inputs",
    "named",
    "read_log",
    "read_record",
    "read_sample",
    "read_state",
    "warn_of_forgotten_inputs",
]
