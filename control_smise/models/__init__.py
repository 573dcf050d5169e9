"""Plants with modes."""

from .hidden import ModalSystem
from .linear import HiddenModeSystem
from .mode import Mode
from .nonlinear import NonlinearModeSystem
from .sparse import SparseModel

__all__ = [
    "HiddenModeSystem",
    "ModalSystem",
    "Mode",
    "NonlinearModeSystem",
    "SparseModel",
]
