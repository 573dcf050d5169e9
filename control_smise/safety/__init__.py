"""Guaranteed forecasts from an observer's sets, and inputs that they prove safe."""
