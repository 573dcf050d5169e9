"""Plots of results, in the manner of python-control."""

from .bands import attack_plot, state_plot
from .elimination import elimination_plot
from .modes import mode_plot
from .overview import smise_plot
from .readings import readings_plot
from .residuals import residual_plot
from .sets import state_set_plot

__all__ = [
    "attack_plot",
    "elimination_plot",
    "mode_plot",
    "readings_plot",
    "residual_plot",
    "smise_plot",
    "state_plot",
    "state_set_plot",
]
