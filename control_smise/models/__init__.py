"""Plants with modes."""

from .hidden import HiddenModeSystem, hidden_mode_ss
from .mode import Mode
from .sparse import SparseModel

__all__ = ["HiddenModeSystem", "Mode", "SparseModel", "hidden_mode_ss"]
