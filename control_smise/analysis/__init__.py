"""Zeros, detectability, separation and security, before any noise or gain."""

from .budget import SearchBudgetError
from .detectable import is_strongly_detectable
from .security import SecurityIndex, security_index
from .stealth import stealthy_attack

__all__ = [
    "SearchBudgetError",
    "SecurityIndex",
    "is_strongly_detectable",
    "security_index",
    "stealthy_attack",
]
