"""A detectability report as a plot: the zeros, and the separations."""

from typing import Any

import control as ct
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...analysis.report import Assessment
from ...labels.wording import counted
from ..tables.analysis import modes_to_show
from .common import finish, get_axes, legend_place, plain, style

_MODES = 15
_SEPARATIONS = {"always": "#0072b2", "sometimes": "#f0c560", "never": "#a33b00"}
_ZEROS = {
    "strongly detectable": ("o", "#0072b2"),
    "marginal": ("D", "#e69f00"),
    "not strongly detectable": ("s", "#a33b00"),
}


def detectability_plot(
    report: Assessment | ct.StateSpace,
    modes: Any = None,
    *,
    ax: Any = None,
    label: str | None = None,
    title: str | bool | None = None,
    show_legend: bool | None = None,
    legend_loc: Any = None,
    rcParams: dict[str, Any] | None = None,
    **kwargs: Any,
) -> ct.ControlPlot:
    """Plot the modes' zeros against the stability boundary, and their separations.

    Parameters
    ----------
    report : DetectabilityReport or model
        The result of `detectability_analysis`, or a model to analyse.
    modes : list of int or str, optional
        The modes to show. By default up to 15, among them those behind a negative
        verdict.
    ax : pair of matplotlib.axes.Axes, optional
        Where to draw the zeros and the separations.
    label : str, optional
        Put before each entry in the legend of the zeros.
    title : str or False, optional
        The title, or False for none.
    show_legend, legend_loc, rcParams : optional
        Whether to draw the legend, where, and Matplotlib settings for this plot.
    **kwargs
        Properties of the zeros' markers, such as `markersize`.

    Returns
    -------
    control.ControlPlot
        ``lines[0, 0]`` has a line of zeros for each mode that is shown.
    """
    if not isinstance(report, Assessment):
        report = Assessment(report)
    model = report.model
    if modes is None:
        modes = sorted(modes_to_show(report, _MODES))
    elif isinstance(modes, str | int | np.integer):
        modes = [modes]
    shown = [model.modes.find(mode) for mode in modes]
    if not shown:
        raise ValueError("modes is empty; list the modes to show, or leave it out")
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.12)}
    # Outside the axes by default, where its markers cannot be taken for zeros.
    place = legend_place(show_legend, legend_loc, below)
    with style(rcParams):
        default = f"Detectability of {plain(model.name)}"
        if len(shown) < model.nmodes:
            default += f": {len(shown)} of {model.nmodes} modes"
        axes = get_axes(ax, (1, 2), sharex=False, size=(10, 5))
        lines = _zeros(axes[0, 0], report, shown, label, place, kwargs)
        _separations(axes[0, 1], report, shown, place is not None)
        legends = np.array([[panel.get_legend() for panel in axes.flat]], dtype=object)
        return finish(axes, [lines, []], title, default, legends)


def _zeros(
    ax: Axes,
    report: Assessment,
    shown: list[int],
    label: str | None,
    place: dict[str, Any] | None,
    options: dict[str, Any],
) -> list[Line2D]:
    """Draw each mode's zeros, marked by the mode's verdict."""
    if report.model.dt:
        circle = np.exp(2j * np.pi * np.linspace(0, 1, 361))
        ax.plot(circle.real, circle.imag, color="0.4", linewidth=1)
        ax.set_aspect("equal", adjustable="datalim")
    else:
        ax.axvline(0, color="0.4", linewidth=1)
    lines: list[Line2D] = []
    kinds: dict[str, list[Line2D]] = {kind: [] for kind in _ZEROS}
    for q in shown:
        kind = "not " * (not report.strongly_detectable[q]) + "strongly detectable"
        kind = "marginal" if report.marginal[q] else kind
        (marker, color), zeros = _ZEROS[kind], report.zeros[q]
        lines += ax.plot(zeros.real, zeros.imag, marker, color=color, mfc="none")
        lines[-1].set(label=plain(report.model.modes.label(q)), **options)
        kinds[kind].append(lines[-1])
    used = {kind: found for kind, found in kinds.items() if found}
    if place is not None:
        prefix, total = f"{label}, " if label else "", counted(len(shown), "mode")
        names = [f"{prefix}{kind}: {len(x)} of {total}" for kind, x in used.items()]
        ax.legend([found[0] for found in used.values()], names, **place)
    some = any(len(report.zeros[q]) for q in shown)
    ax.set(xlabel="Real", ylabel="Imaginary")
    ax.set_title("Invariant zeros" if some else "No invariant zeros")
    return lines


def _separations(ax: Axes, report: Assessment, shown: list[int], legend: bool) -> None:
    """Draw the matrix of separations, with a row per true mode."""
    kinds = list(_SEPARATIONS)
    codes = [
        [np.nan if t == o else kinds.index(report.separation(t, o)) for o in shown]
        for t in shown
    ]
    colors = ListedColormap(list(_SEPARATIONS.values()))
    edges = np.arange(len(shown) + 1) - 0.5
    ax.pcolormesh(edges, edges, codes, cmap=colors, vmin=0, vmax=2, edgecolors="white")
    labels = [plain(report.model.modes.label(q)) for q in shown]
    ax.set_xticks(range(len(shown)), labels, rotation=90)
    ax.set_yticks(range(len(shown)), labels)
    ax.set(xlabel="Other mode", ylabel="True mode", ylim=(edges[-1], edges[0]))
    ax.set_title("The other mode is eliminated")
    if legend:
        keys = [Patch(color=color, label=kind) for kind, color in _SEPARATIONS.items()]
        ax.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1))
