"""Answers before an observer exists: the worst-case error, and what to buy."""
