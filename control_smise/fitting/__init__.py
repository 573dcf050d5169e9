"""Models and noise bounds from a clean log, and bounds from a model's known error."""
