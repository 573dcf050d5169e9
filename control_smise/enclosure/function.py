"""Run a user's function on a box, and return an affine bound on its values."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

import numpy as np
from control import ControlDimension

from ..arrays import EPS, Floats
from . import forms, refusals
from .forms import TINY, Form, Unbounded
from .namespace import copied, notices_copies
from .numbers import Number, form_of, kept
from .paths import CURRENT_PATH, MOST_PATHS, ExecutionPath, TooManyPaths, join
from .refusals import KEEPS_STATE, Raised, refusal

# A side of no width gets this, so that its slopes are the derivatives.
_LEAST_HALF_WIDTH = 1e-100


class Enclosure(NamedTuple):
    """Values in ``slopes @ z + offset ± (radius + errors @ |z|)``; z is (t, x, u)."""

    slopes: Floats  # (values, variables)
    errors: Floats  # (values, variables); 0 for a variable with finite sides
    offset: Floats  # (values,)
    radius: Floats  # (values,)
    lower: Floats  # (values,)
    upper: Floats  # (values,)


def _shortened(slope: float) -> float:
    """Drop a slope's last 10 bits, which vary with the box by rounding alone.

    A linear function then has one matrix, for which the observer can keep its gains.
    """
    scaled = 1025 * slope
    return scaled - (scaled - slope)


class _Variables:
    """The sides of z = (t, x, u), and the forms of those that vary."""

    def __init__(self, lower: list[float], upper: list[float], states: int) -> None:
        self.lower, self.upper, self.states = lower, upper, states
        varying = [
            i for i in range(len(lower)) if lower[i] < upper[i] or 1 <= i <= states
        ]
        self.finite = [i for i in varying if upper[i] - lower[i] < inf]
        self.infinite = [i for i in varying if upper[i] - lower[i] == inf]
        # The function is run on floats here, where a loop is likely to be short.
        self.point = [min(max(0.0, a), b) for a, b in zip(lower, upper, strict=True)]
        self.forms: dict[int, Form] = {}
        self.half_widths = []
        for column, i in enumerate(self.finite):
            form = forms.between(lower[i], upper[i], len(self.finite))
            half_width = max(form.radius, _LEAST_HALF_WIDTH)
            form.slopes[column] = form.spread = half_width
            form.radius, form.size = 0.0, abs(form.centre) + half_width
            self.forms[i] = form
            self.half_widths.append(half_width)
        for column, i in enumerate(self.infinite):
            form = forms.between(lower[i], upper[i], len(self.finite))
            unit = np.eye(len(self.infinite))[column]
            form.radius = form.size = 0.0
            form.unbounded = Unbounded(slopes=unit, sizes=unit, errors=EPS * unit)
            self.forms[i] = form

    def arguments(self, path: ExecutionPath | None) -> tuple:
        """Return t, x and u: numbers on a `path`, or else the floats of one point."""
        z: list[Any] = list(np.array(self.point))
        for i, form in self.forms.items() if path else ():
            z[i] = Number(form, path)  # type: ignore[arg-type]
        x, u = np.array(z[1 : self.states + 1]), np.array(z[self.states + 1 :])
        return z[0], kept(x), kept(u)

    def enclosure(self, values: list[Form | None]) -> Enclosure:
        """Write forms in the variables' own units."""
        slopes, errors = np.zeros((2, len(values), len(self.lower)))
        rows = []
        for row, form in enumerate(values):
            if form is None:
                rows.append((0.0, inf, -inf, inf))
                continue
            offset, size, moved = form.centre, form.size, 0.0
            line = [0.0] * len(self.lower)
            for i, a, half in zip(
                self.finite, form.slopes, self.half_widths, strict=True
            ):
                if a:
                    line[i] = _shortened(a / half)
                    moved += abs(line[i] * half - a)
                    term = line[i] * self.forms[i].centre
                    offset -= term
                    size += abs(term) + TINY / EPS * half
            radius = form.radius + moved + TINY
            radius += forms.rounding(len(self.finite)) * (size + moved)
            if radius < inf:
                slopes[row] = line
                if form.unbounded is not None:
                    slopes[row, self.infinite] = form.unbounded.slopes
                    errors[row, self.infinite] = form.unbounded.errors
            else:
                offset, radius = 0.0, inf
            rows.append((offset, radius, form.lower, form.upper))
        return Enclosure(slopes, errors, *np.array(rows).reshape(-1, 4).T.copy())


@dataclass(frozen=True)
class UserFunction:
    """A function of (t, x, u, params), as python-control calls it."""

    function: Callable[..., Any]
    params: dict[str, Any]
    states: int
    values: int
    role: str  # For messages: "update" or "output".

    def __call__(self, t: float, x: Floats, u: Floats) -> Floats:
        """Return the values at a point."""
        x, u = np.array(x, dtype=float), np.array(u, dtype=float)
        return np.array(
            self._flat(self.function(np.float64(t), x, u, self.params)), dtype=float
        )

    def _flat(self, result: Any) -> Any:
        expected = f"the plant's {self.role} function must return {self.values} values"
        try:
            flat = np.asarray(result).reshape(-1)
        except ValueError:
            raise ControlDimension(
                f"{expected}; found a list that mixes numbers and arrays. x and u are "
                "arrays even with one entry, so write u[0] for u"
            ) from None
        if result is None or len(flat) != self.values:
            found = None if result is None else len(flat)
            raise ControlDimension(f"{expected}; found {found}")
        return flat

    def enclose(
        self, lower: Floats, upper: Floats, *, compare: bool = True
    ) -> Enclosure:
        """Bound the values on a box of z = (t, x, u).

        With `compare`, also run the function on floats, before and after, to see that
        it remembers nothing and does the same on both kinds of number.
        """
        box = _Variables(lower.tolist(), upper.tolist(), self.states)
        with np.errstate(all="ignore"):
            before = self._at_point(box, []) if compare else None
            values = self._joined(box, deferred=False)
            if values is None:
                values = self._joined(box, deferred=True)
            enclosure = box.enclosure(values or [None] * self.values)
            if before is not None and not (
                before.tobytes() == np.array(self._at_point(box, [])).tobytes()
                and _holds(enclosure, np.array(box.point), before)
            ):
                raise refusal(refusals.place_of(self.function), KEEPS_STATE)
        return enclosure

    def _at_point(self, box: _Variables, log: list[Raised]) -> Floats | None:
        """Return the values at a point of the box, or None if the function fails."""
        try:
            arguments = (*box.arguments(None), self.params)
            result = self._flat(refusals.traced(self.function, arguments, log, set()))
        except ControlDimension:
            raise
        except Exception:
            return None
        if any(type(value) is Number for value in result):
            raise refusal(refusals.place_of(self.function), KEEPS_STATE)
        if result.dtype.kind == "c":
            raise refusal(refusals.place_of(self.function), "its values are complex")
        return result.astype(float)

    def _joined(
        self, box: _Variables, deferred: bool, copy: bool = True
    ) -> list[Form | None] | None:
        """Follow every path; return None if there are too many."""
        results: list[list[Any]] = []
        conditions = []
        pending: list[list[bool]] = [[]]
        while pending:
            if len(results) + len(pending) > MOST_PATHS:
                return None
            choices = pending.pop()
            path = ExecutionPath(len(box.finite), choices, deferred)
            if (values := self._follow(box, path, copy)) is None:
                return self._joined(box, deferred, copy=False)
            results.append(values)
            conditions.append(path.conditions)
            if path.made < len(choices):
                raise refusal(refusals.place_of(self.function), KEEPS_STATE)
            fresh = range(len(choices), path.made)
            pending += [[*path.choices[:k], False] for k in fresh]
        return [
            join(list(values), conditions) if all(values) else None
            for values in zip(*results, strict=True)
        ]

    def _follow(
        self, box: _Variables, path: ExecutionPath, copy: bool
    ) -> list[Any] | None:
        """Return the values' forms on one path, with None where nothing can be said.

        Return None alone if a `copy` of the function may not do what the function does.
        """
        log: list[Raised] = []
        ran: set[tuple] = set()
        result = failure = None
        outer = CURRENT_PATH.set(path)
        try:
            arguments = (*box.arguments(path), self.params)
            function = copied(self.function) if copy else self.function
            result = refusals.traced(function, arguments, log, ran)
        except TooManyPaths:
            log.clear()
        except Exception as error:
            failure = error
        finally:
            CURRENT_PATH.reset(outer)
        if copy and any(notices_copies(*code) for code in ran):
            return None
        try:
            if path.refused:
                raise path.refused
            if log or failure:
                self._check_exceptions(box, path, log, failure)
            if failure or path.lost:
                return [None] * self.values
            return [form_of(value, path) for value in self._flat(result)]
        except refusals.EnclosureError:
            if path.deferred:  # Few operations take an undecided comparison.
                return [None] * self.values
            raise

    def _check_exceptions(
        self,
        box: _Variables,
        path: ExecutionPath,
        log: list[Raised],
        failure: Exception | None,
    ) -> None:
        """Raise unless the exceptions on a path are ones that floats raise too."""
        on_floats: list[Raised] = []
        fails = self._at_point(box, on_floats) is None
        usual = {(raised.place, type(raised.error)) for raised in on_floats}
        for place, error in log:
            if (place, type(error)) in usual or isinstance(error, KeyError):
                continue
            # Floats may well raise these, on a part of the box.
            uncovered = isinstance(error, IndexError | UnboundLocalError)
            guard = path.made and (uncovered or refusals.is_deliberate(error))
            if guard or path.outside or isinstance(error, ArithmeticError):
                path.lost = True
                continue
            places = [raised.place for raised in log if raised.error is error]
            reason = f"{type(error).__name__}: {error}"
            raise refusal(refusals.own_place(places), reason) from error
        if failure and fails and not path.made and not refusals.is_deliberate(failure):
            raise failure


def _holds(enclosure: Enclosure, z: Floats, values: Floats) -> bool:
    """Say whether the function's `values` at z are within the enclosure."""
    size = np.abs(enclosure.slopes) @ np.abs(z) + np.abs(enclosure.offset)
    reach = enclosure.radius + enclosure.errors @ np.abs(z)
    gap = np.abs(values - enclosure.slopes @ z - enclosure.offset)
    # This looks for mistakes, and leaves alone the rounding of sums of plain numbers.
    slack = 1e-9 * (size + np.abs(z[1:]).max(initial=1e-3))
    outside = gap > reach + slack
    outside |= (values < enclosure.lower - slack) | (values > enclosure.upper + slack)
    return not outside[np.isfinite(values)].any()
