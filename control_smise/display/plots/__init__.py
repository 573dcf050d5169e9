"""Plots of results, in the manner of python-control."""

from .bands import attack_plot, smise_plot, state_plot
from .elimination import elimination_plot
from .modes import mode_plot, residual_plot
from .sets import state_set_plot

__all__ = [
    "attack_plot",
    "elimination_plot",
    "mode_plot",
    "residual_plot",
    "smise_plot",
    "state_plot",
    "state_set_plot",
]
