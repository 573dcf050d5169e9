"""Results as text and HTML tables."""

from .table import PrintsAsTable, Table

__all__ = ["PrintsAsTable", "Table"]
