"""Guaranteed state, attack and mode estimation for python-control."""

from . import paper
from .analysis import (
    SearchBudgetError,
    SecurityIndex,
    is_strongly_detectable,
    security_index,
    stealthy_attack,
)
from .display.plots import (
    attack_plot,
    elimination_plot,
    mode_plot,
    readings_plot,
    residual_plot,
    smise_plot,
    state_plot,
    state_set_plot,
)
from .display.plots.analysis import detectability_plot
from .display.plots.planning import worst_case_plot
from .enclosure.refusals import EnclosureError
from .enclosure.sampling import sample_nlsys
from .errors import AssumptionWarning, NotDetectableError, TargetError
from .interface.action import Action, SafetyLoop
from .interface.episodes import Episodes
from .interface.estimate import Estimate
from .interface.exactbounds import ExactBounds
from .interface.factory import smise_observer
from .interface.forecast import Forecast
from .interface.hidden import hidden_mode_ss
from .interface.modelerror import model_error_noise
from .interface.modelfit import FittedModel, fit_model
from .interface.modeobserver import ModeObserver
from .interface.noisefit import fit_noise
from .interface.observer import SmiseObserver
from .interface.offline import smise_response
from .interface.purchases import channels_to_protect, sensors_to_add
from .interface.report import DetectabilityReport, detectability_analysis
from .interface.response import SmiseResponse
from .interface.safety import SafetyFilter, safety_filter
from .interface.simulate import attack_response
from .interface.sparse import SparseAttackSystem, sparse_attack_ss
from .interface.tracker import Tracker
from .interface.worstcase import WorstCaseError, worst_case_error
from .logs import read_log
from .models import HiddenModeSystem, Mode, NonlinearModeSystem
from .results.episodes import Episode
from .results.moderesponse import ModeResponse
from .results.switches import Switch
from .sets import Ball, BoundedSet, Box, Ellipsoid

__all__ = [
    "Action",
    "AssumptionWarning",
    "Ball",
    "BoundedSet",
    "Box",
    "DetectabilityReport",
    "Ellipsoid",
    "EnclosureError",
    "Episode",
    "Episodes",
    "Estimate",
    "ExactBounds",
    "FittedModel",
    "Forecast",
    "HiddenModeSystem",
    "Mode",
    "ModeObserver",
    "ModeResponse",
    "NonlinearModeSystem",
    "NotDetectableError",
    "SafetyFilter",
    "SafetyLoop",
    "SearchBudgetError",
    "SecurityIndex",
    "SmiseObserver",
    "SmiseResponse",
    "SparseAttackSystem",
    "Switch",
    "TargetError",
    "Tracker",
    "WorstCaseError",
    "attack_plot",
    "attack_response",
    "channels_to_protect",
    "detectability_analysis",
    "detectability_plot",
    "elimination_plot",
    "fit_model",
    "fit_noise",
    "hidden_mode_ss",
    "is_strongly_detectable",
    "mode_plot",
    "model_error_noise",
    "paper",
    "readings_plot",
    "read_log",
    "residual_plot",
    "safety_filter",
    "sample_nlsys",
    "security_index",
    "sensors_to_add",
    "smise_observer",
    "smise_plot",
    "smise_response",
    "sparse_attack_ss",
    "state_plot",
    "state_set_plot",
    "stealthy_attack",
    "worst_case_error",
    "worst_case_plot",
]
