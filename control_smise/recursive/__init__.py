"""The recursive observer: a filter for each mode, and tests that rule modes out.

`engine` is the place to start. `design` builds a bank of filters with proven bounds,
`runtime` steps it, and `allowances` holds what both allow for rounding. In the axes of
arrays, *rows* are a filter's outputs: states, then attack channels, then residuals.
*Signals* are z = (y, u).
"""
