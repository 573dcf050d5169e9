"""Zeros, detectability, separation and security, before any noise or gain."""

from .budget import SearchBudgetError
from .detectable import is_strongly_detectable
from .security import SecurityIndex, channels_to_protect, security_index
from .stealth import stealthy_attack

__all__ = [
    "SearchBudgetError",
    "SecurityIndex",
    "channels_to_protect",
    "is_strongly_detectable",
    "security_index",
    "stealthy_attack",
]
