"""From modes and noise bounds to a `bank` of filters. The manual has the proof.

`build` has `synthesis` design each mode: `formulation`, `decomposition`, `gain`, and
the proofs of `tail` and `rounding`. `stacking` joins the modes, sums their `support`
function into a `schedule` of half-widths, and prepares the `window` of their test.
"""
