"""What to tell a user whose model has no observer, or is not resilient."""

from collections.abc import Collection

import numpy as np

from ..errors import NotDetectableError
from ..labels.wording import counted
from ..models import HiddenModeSystem, SparseModel
from ..models.hidden import mode_plant
from ..models.mode import Mode
from .arguments import is_discrete
from .budget import SearchBudgetError
from .cheapest import Catalogue, cheapest_items
from .report import Assessment
from .search import ChannelSearch, detectable, has_observer
from .security import exposed
from .stealth import unseen_motion
from .subsets import Channels, minimal_failure, singles
from .units import System

_LISTED = 8
_MAX_TESTS = 500
# A rank test takes a small share of one mode's design. These are the tests that any
# model gets, and the most that a large one does.
_FEW_TESTS, _MOST_TESTS = 16, 200


def not_detectable_error(
    model: HiddenModeSystem, failures: dict[int, str], complete: bool = True
) -> NotDetectableError:
    """Return the error for a model in which `failures` maps modes to reasons.

    Without `complete`, other modes may fail too.
    """
    report, listed = Assessment(model, _MAX_TESTS), sorted(failures)[:_LISTED]
    judged = sorted(failures)[:_MAX_TESTS]
    hiding = [q for q in judged if not report.strongly_detectable[q]]
    late = [q for q in judged if report.strongly_detectable[q] and report.lag[q]]
    count = f"{'' if complete else 'at least '}{len(failures)}"
    unless = " without a lag" * bool(late and not hiding and model.dt)
    lines = [
        f"no observer exists for {count} of {counted(model.nmodes, 'mode')}{unless}."
    ]
    for q in listed:
        lines.append(f"  {_title(model, q)}: {failures[q]}.")
        if note := report.sampling_note(q):
            lines.append(f"    {note[0].upper()}{note[1:]}.")
    if len(failures) > _LISTED:
        lines.append(f"  ... and {len(failures) - _LISTED} more.")
    if not hiding and not late:
        # The structure is sound, so the fault is numerical and protection no cure.
        advice = (
            "The cause is numerical: other units or slower sampling may help, and the "
            "observer with memory= needs no gain."
        )
    else:
        if model.dt:
            lines.append(_keywords(report, hiding, late))
        mode = model.modes[(hiding or late)[0]]
        advice = _remedy(model, mode, only_late=bool(unless))
    lines.append(f"{advice} See detectability_analysis(model).")
    return NotDetectableError("\n".join(lines))


def resilience_warning(
    model: HiddenModeSystem, limited: Collection[str] = ()
) -> str | None:
    """Return a warning if a few tests show that a model is not resilient, else None.

    The attacks on the `limited` channels are bounded, and so are no worse than noise.
    """
    budget = min(_FEW_TESTS + model.nmodes, _MOST_TESTS)
    try:
        if isinstance(model, SparseModel):
            cause = _hidden_channels(ChannelSearch(model, budget), limited)
        else:
            cause = None if limited else _hidden_pair(Assessment(model, budget))
    except SearchBudgetError:
        return None
    return cause and (
        f"this model is not resilient: {cause}. The sets still hold the true state, "
        "but an attack can widen them without bound. See "
        "detectability_analysis(model) and worst_case_error."
    )


def _hidden_channels(search: ChannelSearch, limited: Collection[str]) -> str | None:
    groups = exposed(search.groups, search.numbers(limited))
    found = search.failing(detectable, groups, 2 * search.model.max_attacks)
    if found is None:
        return None
    if not found:
        return "the plant is not detectable even without attack"
    channels = _quoted(search.model, search.labels(found))
    return f"attacks on {channels} can hide a move of the state"


def _hidden_pair(report: Assessment) -> str | None:
    if report.unbounded_pair is None:
        return None
    true, other = (_title(report.model, q) for q in report.unbounded_pair)
    if true == other:
        return f"in {true!r} the state can move unseen"
    return f"the estimates of {true!r} and {other!r} can be driven apart"


def _keywords(report: Assessment, hiding: list[int], late: list[int]) -> str:
    """Name the keywords of `smise_observer` that serve the plant as it is."""
    lag = max((report.lag[q] for q in late), default=0)
    if not hiding:
        return (
            f"Pass memory= and lag={lag} to estimate each state "
            f"{counted(lag, 'sample')} late, or memory= and attack_limits= if the "
            "attack is limited."
        )
    attacked = any(report.model.modes[q].channels for q in hiding)
    limits = "attack_limits= or state_limits=" if attacked else "state_limits="
    return (
        f"Pass memory={f' and lag={lag}' if lag else ''} for an observer whose bounds "
        f"grow, or are infinite, where they must; {limits} can hold them."
    )


def _remedy(model: HiddenModeSystem, mode: Mode, only_late: bool) -> str:
    """Say what to change in the plant, so that the default observer serves it."""
    motion = unseen_motion(System.of(mode_plant(model, mode)), is_discrete(model))
    remedy = "add a sensor on a state that the attack drives directly"
    if motion is not None:
        state = model.state_labels[np.abs(motion.state).argmax()]
        remedy = f"add a sensor that sees {state!r}"
    if isinstance(model, SparseModel):
        return _protection(model, remedy, only_late)
    name = model.modes.title(mode)
    if not mode.G.size:
        return f"{name!r} has no unknown input to remove: {remedy}."
    return f"Remove unknown inputs from {name!r}, or {remedy}."


def _protection(model: SparseModel, remedy: str, only_late: bool) -> str:
    """Say what to protect for an observer, and for resilience if that takes more."""
    search = ChannelSearch(model, _MAX_TESTS)
    at_once = "channels_to_protect(model, lag=0)"
    labels = model.attack_labels
    members, costs = singles(range(len(labels))), np.ones(len(labels))
    catalogue = Catalogue(names=labels, members=members, costs=costs, labels=labels)

    def find_conflict(protected: Channels) -> Channels | None:
        groups = exposed(search.groups, protected)
        found = search.failing(has_observer, groups, model.max_attacks)
        return found and minimal_failure(search.test(has_observer), found)

    try:
        protected = cheapest_items(find_conflict, catalogue, search.spend)
    except SearchBudgetError as error:
        if error.upper >= len(model.attack_labels):
            return f"Protect what {at_once} returns, or {remedy}."
        return f"Protect {_quoted(model, error.channels)} (fewer may do), or {remedy}."
    if protected is None:
        return f"The plant is not detectable even without attack: {remedy}."
    needed = _quoted(model, search.labels(protected))
    advice = f"Protect {needed}, or {remedy}."
    if only_late:
        advice = (
            f"Protect {needed} only if no lag will do, or else {remedy}; see {at_once}."
        )
    groups = exposed(search.groups, protected)
    try:
        if search.failing(detectable, groups, 2 * model.max_attacks) is not None:
            advice += " Resilience takes more: see channels_to_protect(model)."
    except SearchBudgetError:
        advice += " Resilience may take more: see channels_to_protect(model)."
    return advice


def _title(model: HiddenModeSystem, q: int) -> str:
    return model.modes.title(model.modes[q])


def _quoted(model: SparseModel, labels: tuple[str, ...]) -> str:
    """List channels as a sentence does, with each whole named group by its name."""
    *first, last = map(repr, model.words(labels))
    return f"{', '.join(first)} and {last}" if first else last
