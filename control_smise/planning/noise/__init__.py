"""Noise bounds from a clean log, and from what is known of a model's error."""
