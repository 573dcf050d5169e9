"""Reading a caller's data: arrays, simulations and logs, matched to a model."""

from .record import Record, read_record
from .samples import read_sample, read_state
from .signals import named

__all__ = ["Record", "named", "read_record", "read_sample", "read_state"]
