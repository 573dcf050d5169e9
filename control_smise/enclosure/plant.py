"""A discrete `NonlinearIOSystem`, as affine bounds on boxes of states and inputs."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import control as ct
import numpy as np

from ..arrays import Floats
from .flow import Flow
from .function import Enclosure, UserFunction
from .refusals import EnclosureError, check_system
from .sampling import SampledUpdate

# A variable with an infinite side adds this share of its term's size to the radius.
UNBOUNDED_ROUNDING = 2.0**-36
# The lower and the upper side of a box.
_Sides = tuple[Floats, Floats]


class AffineBound(NamedTuple):
    """Values in ``states @ x + inputs @ u + offset ± radius``, on a whole box.

    That holds for the exact function, and for the values that floats give. Where a side
    of the box is infinite, see `UNBOUNDED_ROUNDING`.
    """

    states: Floats  # (values, states)
    inputs: Floats  # (values, inputs); 0 for an input that was a plain number
    offset: Floats  # (values,)
    radius: Floats  # (values,); inf, with a zero row and offset, if nothing is known
    lower: Floats  # (values,); the range, which may be finite where the radius is not
    upper: Floats  # (values,)


def _all_states(t: float, x: Any, u: Any, params: Any) -> Any:
    return x


def _is_mistake(error: Exception) -> bool:
    """Say whether an error is likelier to lie in the code than in the point."""
    if isinstance(error, KeyError):
        return any(isinstance(key, str) for key in error.args)
    return isinstance(error, IndexError | NameError | AttributeError | TypeError)


class NonlinearPlant:
    """The update and output functions of a discrete system, with their `params`.

    An input whose two sides are equal reaches them as a plain number, and so does t.
    `noise`, the process noise's half-widths, only says how small a remainder is worth
    the time.
    """

    def __init__(
        self,
        sys: ct.NonlinearIOSystem,
        params: dict[str, Any] | None = None,
        noise: Floats | float = 0.0,
    ) -> None:
        check_system(sys)
        self.nstates, self.noutputs = sys.nstates, sys.noutputs
        self.ninputs = sys.ninputs or 0
        self.params = {**sys.params, **(params or {})}
        self._attacked: set[int] = set()
        n, outfcn = self.nstates, sys.outfcn or _all_states
        self._update = UserFunction(sys.updfcn, self.params, n, n, "update")
        self._field = self._update  # What the user wrote.
        self._motion: UserFunction | Flow = self._update
        if isinstance(sampled := sys.updfcn, SampledUpdate):
            self._field = UserFunction(sampled.field, self.params, n, n, "update")
            self._motion = Flow(self._field, sampled.period, sampled.max_steps, noise)
        self._output = UserFunction(outfcn, self.params, n, self.noutputs, "output")

    def next_state(self, t: float, x: Floats, u: Floats) -> Floats:
        """Return x[k+1], without noise."""
        return self._update(t, x, u)

    def outputs(self, t: float, x: Floats, u: Floats) -> Floats:
        """Return y[k], without noise."""
        return self._output(t, x, u)

    def transition(
        self,
        t: float,
        x_lower: Floats,
        x_upper: Floats,
        u_lower: Floats,
        u_upper: Floats,
    ) -> AffineBound:
        """Bound x[k+1], without noise."""
        box = self._box(t, (x_lower, x_upper), (u_lower, u_upper))
        return self._bound(self._motion, self.nstates, box)

    def measurement(
        self,
        t: float,
        x_lower: Floats,
        x_upper: Floats,
        u_lower: Floats,
        u_upper: Floats,
    ) -> AffineBound:
        """Bound y[k], without noise."""
        box = self._box(t, (x_lower, x_upper), (u_lower, u_upper))
        return self._bound(self._output, self.noutputs, box)

    def _box(self, t: float, x: _Sides, u: _Sides) -> _Sides:
        """Return the sides of a box of (t, x, u)."""
        lower = np.concatenate(([t], x[0], u[0]), dtype=float)
        upper = np.concatenate(([t], x[1], u[1]), dtype=float)
        if len(lower) != 1 + self.nstates + self.ninputs or not (
            ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all()
        ):
            raise ValueError(
                f"expected a box of the time, {self.nstates} states and {self.ninputs} "
                f"inputs; found the sides {lower} and {upper}"
            )
        return lower, upper

    def _bound(
        self, function: UserFunction | Flow, values: int, box: _Sides
    ) -> AffineBound:
        try:
            enclosure = function.enclose(*box)
        except EnclosureError:
            # A missing input that must be a plain number, as a gear, costs one sample.
            unknown = np.isinf(box[1] - box[0])[1 + self.nstates :]
            if self._attacked.issuperset(np.flatnonzero(unknown)):
                raise
            rows = np.outer([0.0, np.inf, -np.inf, np.inf], np.ones(values))
            enclosure = Enclosure(*np.zeros((2, values, len(box[0]))), *rows)
        slopes, errors, offset, radius, lower, upper = enclosure
        if errors.any():
            lost = ~(errors <= UNBOUNDED_ROUNDING * np.abs(slopes)).all(axis=1)
            slopes[lost], offset[lost], radius[lost] = 0.0, 0.0, np.inf
        return AffineBound(
            states=slopes[:, 1 : self.nstates + 1].copy(),
            inputs=slopes[:, self.nstates + 1 :].copy(),
            offset=offset,
            radius=radius,
            lower=lower,
            upper=upper,
        )

    def _trials(self) -> Iterator[tuple[Floats, Floats]]:
        """Yield a few states and inputs at which the functions run."""
        errors = []
        for level in (0.0, 1.0, 2.0):
            x = level * np.linspace(0.3, 0.4, self.nstates)
            u = np.full(self.ninputs, level)
            try:
                with np.errstate(all="ignore"):
                    self.outputs(0.0, x, u)
                    self._field(0.0, x, u)
            except ct.ControlDimension:
                raise
            except Exception as error:  # The plant may never meet this point.
                errors.append(error)
                continue
            yield x, u
        if len(errors) == 3 and all(map(_is_mistake, errors)):
            raise errors[-1]

    def _trial_box(
        self, x: Floats, reach: float, u: Floats, attacked: Sequence[int], by: float
    ) -> _Sides:
        spread = np.zeros(self.ninputs)
        spread[list(attacked)] = by
        return self._box(0.0, (x - reach, x + reach), (u - spread, u + spread))

    def check(self, attacked: Sequence[int] = ()) -> None:
        """Raise `EnclosureError` if trials show that a function cannot be enclosed.

        `attacked` are the inputs that will not be plain numbers. One trial takes every
        branch on the state. Code that only a later time or another input reaches raises
        the same error when it is reached.
        """
        self._attacked.update(attacked)
        for (x, u), reach in itertools.product(self._trials(), (0.0, np.inf)):
            lower, upper = self._trial_box(x, reach, u, attacked, by=max(reach, 0.01))
            self._output.enclose(lower, upper)
            # Within a sample, a vector field meets a range of times.
            upper[0] = getattr(self._motion, "period", 0.0)
            self._field.enclose(lower, upper)

    def enters_linearly(self, index: int) -> bool:
        """Say whether, in trials, an unbounded input adds nothing to the remainders.

        For a sampled plant, this speaks of its vector field.
        """
        functions = self._field, self._output
        for (x, u), function in itertools.product(self._trials(), functions):
            known = function.enclose(*self._trial_box(x, 0.01, u, [index], by=0.0))
            free = function.enclose(*self._trial_box(x, 0.01, u, [index], by=np.inf))
            allowed = 1.001 * known.radius + 1e-9 * (1 + np.abs(known.offset))
            if (free.radius > allowed).any():
                return False
        return True
