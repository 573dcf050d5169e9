"""See models/operating.py."""

from ..models.operating import read_operating_point, warn_of_drift

__all__ = ["read_operating_point", "warn_of_drift"]
