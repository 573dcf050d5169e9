"""Results as text and HTML tables."""

from .table import Table

__all__ = ["Table"]
