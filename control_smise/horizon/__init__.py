"""The moving-horizon observer: at each sample, it tests and bounds a window.

`bank` lists the hypotheses, and `design` works out the rest in advance, with `steady`.
`run` takes the samples, and `estimator` does the work of each. It cuts `windows` from
its `buffer`, where `nonlinear` gives the matrices of such a plant. `elimination` tests
them, and `bounds` and `attacks` bound them with the multipliers of `gains`. Then
`longwindow` narrows the fused box. `sets` and `engine` are what the interface sees.
"""
