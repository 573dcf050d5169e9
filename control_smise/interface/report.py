"""The public report on whether a model can be defended."""

from typing import Any

import control as ct

from ..analysis.arguments import as_model
from ..analysis.budget import MAX_TESTS
from ..analysis.report import Assessment
from ..display.plots.analysis import detectability_plot
from ..display.tables import PrintsAsTable, Table
from ..display.tables.analysis import detectability_table
from .sparse import SparseAttackSystem


class DetectabilityReport(PrintsAsTable, Assessment):
    """Whether a model can be defended. Build one with `detectability_analysis`.

    It prints as a table. Nothing is computed until it is asked for. The entries
    per mode act as read-only 1-D arrays, which can also be indexed by name.

    Parameters
    ----------
    model, max_tests
        See `detectability_analysis`.

    Attributes
    ----------
    strongly_detectable, rank_condition : array of bool
        An entry per mode, by number or by name. The default observer needs both.
        Their ``.all()`` does not list the modes of a sparse model.
    lag : array of int
        The least `lag` with which each mode bounds the state: 0 under the rank
        condition, and inf where some attack never shows. In continuous time it
        counts integrations; sample the model for the lag to use.
    marginal : array of bool
        Whether a mode fails only by a zero on the boundary, or too near it to call.
    zeros : array of ndarray
        Each mode's finite invariant zeros.
    margin : array of float
        How far inside the stability boundary each mode's worst zero lies: negative
        outside, and inf without zeros. It proves nothing by itself, since a mode
        without zeros can fail too.
    reason : array of str
        Why each mode has no default observer, or "" if it has one.
    """

    def __init__(self, model: ct.StateSpace, max_tests: int = MAX_TESTS) -> None:
        model = as_model(model, "detectability_analysis", SparseAttackSystem)
        super().__init__(model, max_tests)

    def plot(self, *args: Any, **kwargs: Any) -> ct.ControlPlot:
        """Plot the zeros and the separations. See `detectability_plot`."""
        return detectability_plot(self, *args, **kwargs)

    def _table(self) -> Table:
        return detectability_table(self)


def detectability_analysis(
    model: ct.StateSpace, *, max_tests: int = MAX_TESTS
) -> DetectabilityReport:
    """Say whether each mode has an observer, and whether the modes can be told apart.

    No noise bounds or gains are needed.

    Parameters
    ----------
    model : SparseAttackSystem, HiddenModeSystem or control.StateSpace
        In continuous or discrete time. In a plain `StateSpace`, any one sensor may be
        attacked. For a nonlinear model, pass ``model.linearize(x0, u0)``; the answer
        is then local.
    max_tests : int, default 10000
        The most sets of channels, or pairs of modes, to test for one verdict. Past
        it the verdict raises `SearchBudgetError`, and prints as "undecided".

    Returns
    -------
    DetectabilityReport
        With `resilient`, `identifiable`, ``separation(true, other)``, and an entry
        per mode in `strongly_detectable`, `rank_condition`, `lag` and `zeros`.

    Examples
    --------
    >>> import control as ct, control_smise as cs
    >>> sys = ct.ss(1, 1, [[1], [1], [1]], 0, dt=1)
    >>> report = cs.detectability_analysis(cs.sparse_attack_ss(sys, 2))
    >>> report.strongly_detectable, report.resilient, report.separation(0, 1)
    ([True, True, True], False, 'sometimes')
    """
    return DetectabilityReport(model, max_tests)
