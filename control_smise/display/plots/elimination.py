"""How large an attack must be to rule a mode out."""

from typing import Any, Protocol

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...models import HiddenModeSystem
from .common import finish, get_axes, plain, style
from .panels import add_legend


class SupportsElimination(Protocol):
    """What this plot needs of a `SmiseObserver`."""

    @property
    def model(self) -> HiddenModeSystem:
        """The plant and its modes."""

    def elimination_size(
        self, true: Any, other: Any, omega: ArrayLike | None = None
    ) -> tuple[Floats, Floats, list[str]]:
        """Return the frequencies, the sizes for each channel, and the channels."""


def elimination_plot(
    obs: SupportsElimination,
    true: Any,
    other: Any,
    omega: ArrayLike | None = None,
    *,
    ax: Any = None,
    label: str | None = None,
    title: str | bool | None = None,
    show_legend: bool | None = None,
    legend_loc: Any = None,
    rcParams: dict[str, Any] | None = None,
    **kwargs: Any,
) -> ct.ControlPlot:
    """Plot the amplitude of a sinusoidal attack that is certain to eliminate a mode.

    There is a curve for each channel of the true mode. An attack above it rules
    `other` out, whatever the noise. Where no amplitude does, the curve has a gap.

    Parameters
    ----------
    obs : SmiseObserver
        The result of `smise_observer`.
    true, other : int or str
        The mode that is attacked and the mode to rule out, by number or name.
    omega : 1D array_like, optional
        The frequencies, in radians per unit of time, as for ``obs.elimination_size``.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a current figure that holds a plot of this
        kind is drawn over.
    label : str, optional
        Put before each channel's name in the legend.
    title : str or False, optional
        The title, or False for none.
    show_legend, legend_loc, rcParams : optional
        Whether to draw the legend, where, and Matplotlib settings for this plot.
    **kwargs
        Properties of the curves, such as `linestyle`.

    Returns
    -------
    control.ControlPlot
        ``lines[0, 0]`` lists the curve of each channel.
    """
    frequencies, sizes, channels = obs.elimination_size(true, other, omega)
    modes = obs.model.modes
    with style(rcParams):
        attacked, rival = (plain(modes.label(modes.find(q))) for q in (true, other))
        axes = get_axes(ax, kind="elimination")
        panel = axes[0, 0]
        lines = []
        options = {"marker": "o" if len(frequencies) == 1 else None, **kwargs}
        for channel, size in zip(channels, np.asarray(sizes), strict=True):
            finite = np.isfinite(size)
            verb = "rules out" if finite.any() else "never rules out"
            name = f"{label + ': ' if label else ''}{plain(channel)} {verb} {rival}"
            shown = np.where(finite, size, np.nan)
            lines += panel.plot(frequencies, shown, label=name, **options)
        panel.update_datalim([(x, 1) for x in frequencies], updatey=False)
        if np.all(frequencies > 0):
            panel.set_xscale("log")
        if (np.isfinite(sizes) & (sizes > 0)).any():
            panel.set_yscale("log")
        panel.set(xlabel="Frequency [rad/time]", ylabel="Amplitude")
        panel.grid(True, which="both", alpha=0.3)
        default = f"Attack on {attacked} that is certain to rule out a mode"
        legend = add_legend(axes, show_legend, legend_loc, 2)
        return finish(axes, [lines], title, default, legend)
