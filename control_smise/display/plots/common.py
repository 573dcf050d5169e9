"""What all plots share: literal names, the choice of axes, and the result."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from matplotlib import RcParams
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...arrays import Array

# The user's properties of a line, with its `label`, which may be None.
LineStyle: TypeAlias = dict[str, Any]

_TEX = str.maketrans(
    {
        **{letter: "\\" + letter for letter in "#$%&_{}"},
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def plain(text: object) -> str:
    """Return a label that Matplotlib shows exactly as `text` is written."""
    name = str(text)
    if plt.rcParams["text.usetex"]:
        return name.translate(_TEX)
    if plt.rcParams["text.parse_math"]:
        name = name.replace("$", r"\$")
    # A legend drops a label that starts with an underscore.
    return "\N{ZERO WIDTH SPACE}" + name if name.startswith("_") else name


@contextmanager
def style(rcParams: dict[str, Any] | None = None) -> Iterator[None]:
    """Make Matplotlib use python-control's settings, and the caller's, for a while."""
    # rc_context would also undo what a notebook's backend sets when the first figure
    # loads it, and then no figure is ever shown.
    toolbox = ct.config.defaults["ctrlplot.rcParams"]
    settings = RcParams({**toolbox, **(rcParams or {})})
    before = {key: plt.rcParams[key] for key in settings}
    plt.rcParams.update(settings)
    try:
        yield
    finally:
        plt.rcParams.update(before)


def get_axes(
    ax: Any,
    shape: tuple[int, int] = (1, 1),
    kind: str | None = None,
    *,
    sharex: bool = True,
    size: tuple[float, float] | None = None,
    heights: Sequence[float] | None = None,
) -> Array:
    """Return an array of axes of this shape: the caller's `ax`, or a figure's.

    As in python-control, the current figure is used if it is empty, or if it holds
    a plot of the same `kind` and shape, which is then drawn over.
    """
    if ax is not None:
        axes = np.array(ax, dtype=object)
        if not all(isinstance(item, Axes) for item in axes.flat):
            raise TypeError("ax must be a Matplotlib Axes, or an array of them")
        if axes.size != shape[0] * shape[1]:
            raise ValueError(
                f"ax must hold {shape[0] * shape[1]} axes, one per panel; "
                f"found {axes.size}"
            )
        return axes.reshape(shape)
    figure = plt.gcf()
    tag = f"control_smise {kind} {shape}"
    if kind and figure.axes and all(old.get_label() == tag for old in figure.axes):
        return np.array(figure.axes, dtype=object).reshape(shape)
    if figure.axes:
        figure = plt.figure()
    default = plt.rcParams["figure.figsize"]
    if size is not None and np.allclose(figure.get_size_inches(), default):
        figure.set_size_inches(np.maximum(size, default))
    figure.set_layout_engine("constrained")
    return figure.subplots(
        *shape,
        sharex=sharex,
        squeeze=False,
        height_ratios=heights,
        subplot_kw={"label": tag},
    )


def legend_place(
    show: bool | None, loc: Any, default: dict[str, Any]
) -> dict[str, Any] | None:
    """Return the keywords that place a legend, or None if there is to be none."""
    if loc is False or (show is not None and not show):
        return None
    return default if loc is None else {"loc": loc}


def finish(
    axes: Array,
    lines: Iterable[list[Line2D]],
    title: str | bool | None,
    default: str | None = None,
    legend: Any = None,
) -> ct.ControlPlot:
    """Set the title and return the plot; `lines` has a list for each of `axes.flat`.

    A title of None stands for `default`, and False for none at all. The title goes
    over the figure if the axes fill it, and over the first of them otherwise.
    """
    figure = axes.flat[0].figure
    text = default if title is None else title
    if isinstance(text, str):
        if len(figure.axes) == axes.size:
            figure.suptitle(text)
        else:
            first = axes.flat[0]
            top = (first.get_legend() or first).get_window_extent().y1
            clearance = max(0, top - first.bbox.y1) * 72 / figure.dpi
            first.set_title(text, pad=plt.rcParams["axes.titlepad"] + clearance)
    table = np.empty(axes.shape, dtype=object)
    for index, drawn in zip(np.ndindex(axes.shape), lines, strict=True):
        table[index] = drawn
    return ct.ControlPlot(table, axes, figure, legend=legend)
