"""Answers before an observer exists: the worst-case error, what to buy, the noise."""
