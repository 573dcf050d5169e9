"""The hull of all that some modes can explain in a window.

The largest aᵀθ over a mode's explanations is the least λᵀY + h(λ) with Oᵀλ = a. The
solver only proposes λ, so a solve that stops early costs tightness, and nothing else.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..progress import progress_bar
from ..results.engine import Hull
from ..results.verdict import Interval
from .bounds import find_certificate, in_unit_size, refuted
from .builder import Window
from .certificate import bounds_from, functions_at
from .conditioning import MayAssume
from .solver import Effort

EFFORT = Effort(iterations=50, tolerance=1e-6, room=1e-7)


class ModeWindow(NamedTuple):
    """One mode's rows."""

    mode: int
    window: Window
    used: Mask
    """(1, stages or 1, rows)."""
    may_assume: MayAssume


def exact_hull(
    modes: Sequence[ModeWindow], ordinary: Interval, age: int, functions: Floats
) -> Interval:
    """Bound ``functions @ x``, `age` stages before the end, over some modes.

    Each has `ordinary` bounds already, (modes, functions). A mode is solved only on the
    sides where those reach beyond the hull of the modes before it.
    """
    signed = np.vstack([-functions, functions])
    outer = np.hstack([-ordinary.lower, ordinary.upper])
    reached = np.full(len(signed), -np.inf)
    # The modes that set most sides of the hull come first, and spare the others.
    leading = (outer == outer.max(axis=0)).sum(axis=1)
    for place in np.argsort(-leading).tolist():
        if (sides := np.flatnonzero(outer[place] > reached)).size:
            solve = functools.partial(_largest, modes[place], age)
            found = np.minimum(
                in_unit_size(solve, signed[sides]).upper, outer[place, sides]
            )
            reached[sides] = np.maximum(reached[sides], found)
    lower, upper = -reached[: len(functions)], reached[len(functions) :]
    # Sides that cross are those of modes that explain nothing, for which any will do.
    return Interval(np.minimum(lower, upper), np.maximum(lower, upper))


def _largest(mode: ModeWindow, age: int, functions: Floats) -> Interval:
    certificate = find_certificate(
        mode.window,
        mode.used,
        functions_at(mode.window, functions, age, 1),
        EFFORT,
        may_assume=mode.may_assume,
        with_data=True,
    )
    lower, upper = bounds_from(certificate, mode.window)
    return Interval(lower[0], upper[0])


class Explanations(NamedTuple):
    """The windows behind one sample, `age` before their end, to be solved on demand."""

    modes: Sequence[ModeWindow]
    """If the mode may switch, one has a window for each sample at which it began."""
    age: int

    @np.errstate(all="ignore")
    def hull(
        self, alive: Mask, functions: Floats, ordinary: Interval, progress: bool
    ) -> Hull:
        """Bound ``functions @ x`` over the modes that are `alive`.

        The `ordinary` bounds are kept where the solver does no better.
        """
        living, left, hulls = [x for x in self.modes if alive[x.mode]], set(), []
        each = Interval(ordinary.lower[None], ordinary.upper[None])
        with progress_bar("solving", len(living), "mode", progress) as bar:
            for one in living:
                if not refuted(one.window, one.used, EFFORT, one.may_assume)[0]:
                    left.add(one.mode)
                    hulls.append(exact_hull([one], each, self.age, functions))
                bar.update(1)
        bounds = Interval.unbounded(len(functions))
        if hulls:
            lowers, uppers = zip(*hulls, strict=True)
            bounds = Interval(np.min(lowers, axis=0), np.max(uppers, axis=0))
        return Hull(bounds=bounds, refuted=sorted({x.mode for x in living} - left))
