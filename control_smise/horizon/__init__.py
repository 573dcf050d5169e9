"""The moving-horizon observer: at each sample, it tests and bounds a window.

In advance
    `bank` lists the hypotheses. `steady` predicts the half-widths of a long run, by
    which `lengths` chooses the windows. `design` has `jobs` find the usual multipliers,
    and `observer` holds the result.
At each sample
    `run` takes it, and `estimator` does the work. It cuts `windows` from its `buffer`,
    with the matrices of `nonlinear` for such a plant. `elimination` tests them.
    `bounds` and `attacks` bound them, with multipliers that `gains` keeps in a `cache`
    or gets through `requests`. `longwindow` narrows the fused box, and `verdicts`
    gathers it all. `blackout` passes long gaps quickly.

`engine` and `sets` are what the interface sees.
"""
