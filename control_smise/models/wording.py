"""Counts and lists in messages."""

from ..labels.wording import counted, listing

__all__ = ["counted", "listing"]
