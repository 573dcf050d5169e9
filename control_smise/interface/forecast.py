"""What `Tracker.forecast` returns."""

from collections.abc import Mapping
from typing import Any

import control as ct
import numpy as np

from ..arrays import Floats, finite_array, whole_number
from ..display.plots.forecast import forecast_plot
from ..display.tables import PrintsAsTable, Table
from ..display.tables.safety import forecast_table, why_unbounded
from ..labels import is_pandas, named, read_directions
from ..labels.names import all_labels, locate
from ..logs.inputs import needed_inputs, with_idle_inputs
from ..results.boxes import box_image
from ..results.fusion import centres
from ..results.verdict import Interval
from ..safety.constraints import proved_for
from ..safety.forecast import (
    at_present,
    longest_forecast,
    state_bounds,
    upper_bounds,
    without_own_limits,
)
from ..safety.zonotope import common
from .constraints import read_constraints
from .design import Intake
from .stream import Stream


class Forecast(PrintsAsTable):
    """Guaranteed bounds on the coming states; the result of `Tracker.forecast`.

    After the readings y[k], column j is of x[k+1+j].

    Attributes
    ----------
    state_lower, state_upper : ndarray, shape (states, N)
        The bounds. They can be indexed by name, and are infinite where nothing is
        guaranteed.
    states : ndarray, shape (states, N)
        Their middle; NaN where one is infinite.
    inputs : ndarray, shape (inputs, N)
        Column j is u[k+j].
    samples, time : ndarray, shape (N,)
        The number and the time of each column's sample.
    """

    def __init__(self, stream: Stream, inputs: Floats) -> None:
        self._intake, self._coming = stream.intake, inputs
        self._present = stream.present(len(inputs))
        labels, transitions = stream.intake.labels, stream.intake.transitions
        identity = np.eye(len(labels.state_labels))
        bounds = state_bounds(transitions, identity, self._present, inputs)
        if not self._present.violated:
            limits = Interval(*(side[:, None] for side in transitions.state_limits))
            bounds = common(bounds, limits)
        self._bounds = bounds
        self.samples = stream.clock.sample + 1 + np.arange(len(inputs))
        self.time = np.array(stream.coming(len(inputs)))
        self.state_lower = named(bounds.lower.copy(), labels.state_labels)
        self.state_upper = named(bounds.upper.copy(), labels.state_labels)
        self.states = named(centres(bounds), labels.state_labels)
        self.inputs = named(inputs.T.copy(), labels.input_labels)

    def interval(self, c: Any) -> tuple[Floats, Floats]:
        """Return guaranteed bounds on a linear function ``c @ x`` of the coming states.

        They can be much narrower than what the box gives.

        Parameters
        ----------
        c : array_like, shape (states,) or (functions, states)
            Or by name; see `SmiseResponse.interval`.

        Returns
        -------
        lower, upper : ndarray, shape (N,) or (functions, N)
        """
        C, single = read_directions(c, self._intake.labels.state_labels)
        own = state_bounds(self._intake.transitions, C, self._present, self._coming)
        lower, upper = common(own, box_image(C, self._bounds))
        return (lower[0], upper[0]) if single else (lower, upper)

    def safe_for(self, constraints: Any) -> int:
        """Return for how many samples some constraints are sure to hold.

        Parameters
        ----------
        constraints : dict, or constraints of control.optimal, or a list of those
            As for `safety_filter`.

        Returns
        -------
        int
            From 0 to N. For that many samples they hold: from k + 1 on, or from k on
            for those that an input enters. The next may hold too, but is not proved.
            A state's `state_limits` are no proof of a constraint on that state.
        """
        rows, coming = read_constraints(self._intake, constraints), self._coming
        transitions = without_own_limits(self._intake.transitions, rows.functions)
        rows = at_present(transitions, rows, self._present, coming[0])
        bounds = upper_bounds(transitions, rows.functions, self._present, coming)
        proved = proved_for(bounds, rows.limits, rows.levels(len(coming)))
        lower, upper = rows.inputs
        outside = ((coming < lower) | (coming > upper)).any(axis=1)
        return min(proved, int(outside.argmax()) if outside.any() else len(coming))

    def plot(self, constraints: Any = None, **kwargs: Any) -> ct.ControlPlot:
        """Plot each state's bounds over the coming samples.

        Parameters
        ----------
        constraints : dict, or constraints of control.optimal, or a list of those
            A line marks the last sample that they are sure to hold at. Ranges
            of the states are drawn too.
        **kwargs
            `states`, `ax`, `label`, `title`, `show_legend`, `legend_loc`, `rcParams`
            and the properties of the line, as for `state_plot`.

        Returns
        -------
        control.ControlPlot
        """
        labels = self._intake.labels
        limits, safe_for = Interval.unbounded(len(labels.state_labels)), None
        if constraints is not None:
            safe_for = self.safe_for(constraints)
            rows = read_constraints(self._intake, constraints)
            limits = rows.state_ranges()
        return forecast_plot(
            self.time, self._bounds, labels, limits, safe_for, **kwargs
        )

    def _table(self) -> Table:
        labels = self._intake.labels
        why = why_unbounded(self._intake.transitions, self._present, labels)
        return forecast_table(self.samples, self.time, self._bounds, labels, why)


def read_coming_inputs(intake: Intake, value: Any, samples: Any) -> Floats:
    """Return a forecast's inputs as (samples, inputs), with the last one held."""
    labels, m = intake.labels, intake.labels.ninputs
    if isinstance(value, Mapping) or is_pandas(value, "DataFrame"):
        value = _by_name(intake, value)
    inputs = finite_array(value, "a forecast's inputs")
    if inputs.ndim == 0 or (inputs.ndim == 1 and m != 1 and len(inputs) == m):
        inputs = np.broadcast_to(inputs, m)[:, None]
    elif inputs.ndim == 1 and m == 1:
        inputs = inputs[None]
    if inputs.ndim != 2 or len(inputs) != m or not inputs.shape[1]:
        raise ct.ControlDimension(
            f"a forecast's inputs must have a row for each of {labels.input_labels}, "
            f"and a column for each sample: expected shape ({m}, N), found "
            f"{inputs.shape}"
        )
    given = inputs.shape[1]
    count = given if samples is None else whole_number(samples, "samples")
    if count < given:
        raise ValueError(f"samples must be at least the inputs' {given}; found {count}")
    if count > (most := longest_forecast(intake.transitions)):
        raise ValueError(
            f"a forecast of this plant may have at most {most:,} samples; found "
            f"{count:,}"
        )
    return np.ascontiguousarray(inputs.T[np.minimum(np.arange(count), given - 1)])


def _by_name(intake: Intake, value: Any) -> Floats:
    """Return the rows of a dict or the columns of a frame; a number is held."""
    labels, names = intake.labels, list(value)
    needed = needed_inputs(labels, names)
    rows = [
        finite_array(value[names[i]], f"inputs[{names[i]!r}]")
        for i in locate(needed, names, all_labels(labels), "input", needed)
    ]
    lengths = {row.shape for row in rows if row.ndim}
    if len(lengths) > 1 or any(row.ndim > 1 for row in rows):
        raise ct.ControlDimension(
            "each of a forecast's inputs must be a number or have a value for each "
            f"sample; found the shapes {sorted(lengths)}"
        )
    shape = lengths.pop() if lengths else (1,)
    values = np.reshape(
        [np.broadcast_to(row, shape) for row in rows], (len(rows), *shape)
    )
    return with_idle_inputs(labels, needed, values)
