"""Stepping the bank, eliminating and fusing, for batch, stream and I/O system.

`run` is the step. It calls `filters`, then `elimination` (`parity`, `search`, `proof`),
then `fusion`.

Arrays have the modes first and the samples of a block last. Hostile data overflow
freely in here, so callers switch NumPy's warnings off; a test that meets NaN proves
nothing, and a bound that meets NaN is infinite.
"""
