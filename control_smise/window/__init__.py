"""Set-membership estimation on a window of samples: its rows, a solver, and a proof.

All that is known of some consecutive samples is a list of rows Y = O θ + ξ. θ holds the
states and the attacks, and the noise ξ lies in a set whose support function is h. Any
multipliers λ with Oᵀλ = a give aᵀθ ≤ λᵀY + h(λ). With a = 0, a negative right side is
a Farkas certificate: nothing explains the data.

The rows
    `rows` is their form, and `builder` makes them from a plant and its samples.
    `channels` says which rows and unknowns a mode has, and `families` which modes share
    them.
The solver, which only proposes
    `solver` finds λ by an interior-point method. `boxsteps` and `ballsteps` are its
    steps for the two kinds of noise, `projection` gives its start, and `normal` is its
    banded linear algebra.
The proof, which allows for rounding as `allowances` says
    `conditioning` bounds the size of θ, after `undetermined` has dealt with unknowns
    that have no bound. `certificate` turns any λ into a bound. `propagation` is a
    second, cheaper source of bounds: it narrows a box by one row at a time.

`bounds` joins the solver to the proof, and is the place to start. `exact` uses it for
the hull of several modes. The derivations are in ``docs/horizon_proof.rst``.

This folder knows nothing of time passing. An observer cuts the windows, intersects each
mode's two kinds of bounds, turns them into bounds on the attack with the `Unmixing`,
and reports the hull over the modes: the *ordinary* bounds. See ``horizon/bounds.py``.

Words
    channel  One entry of the attack d, which enters through a column of G and of H.
    mode     A hypothesis of which channels are attacked. It is *alive* until refuted.
    stage    One sample's rows and unknowns.
    present  A row that holds in the window. It is *used* if a mode also trusts it.
    radius   The half-width of the noise that is a row's own. Its `half_width` is that
             of all its noise, with its share of the balls.
    load     The size of a row's terms plus its half-width; rounding is in proportion.
    t, c     A scale for each row, near its half-width, and one for each unknown. A
             row's *weight* is 1 / t², or 0 if it is not used.
    pinned   An unknown that the rows leave undetermined, and that is held at 0.
    Fields   A named tuple on its way into a compiled loop; see `compiled`.
"""
