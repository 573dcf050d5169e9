"""A mode's decomposition, gain and bounds. Nothing here sees data."""
