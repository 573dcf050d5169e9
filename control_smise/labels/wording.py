"""Counts and lists in messages."""

from collections.abc import Iterable


def counted(count: int, noun: str) -> str:
    """Return "1 mode" or "2 modes"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listing(names: Iterable[str], limit: int = 8) -> str:
    """Join names with commas, and count those beyond `limit`."""
    items = list(names)
    if len(items) <= limit + 1:
        return ", ".join(items)
    return f"{', '.join(items[:limit])} and {len(items) - limit} more"
