"""A detectability report as a table: the verdict, then the offending modes."""

from collections.abc import Callable

from ...analysis.budget import SearchBudgetError
from ...analysis.report import Assessment, detection
from ...labels.wording import counted
from ...models import SparseModel
from ...models.sparse import uncovered
from .table import Table

# The rows to show, and the modes to look through for offenders.
_ROWS, _SCANNED = 10, 200
_HEADER = "", "mode", "strongly detectable", "rank condition", "lag", "zeros", "margin"
_DETECTION = {
    None: "It has no attack",
    "always": "Every large enough attack is detected",
    "sometimes": "A crafted attack, however large, may go undetected",
    "never": "Its attack cannot be detected",
}


def detectability_table(report: Assessment) -> Table:
    """Return the table that a report prints as."""
    model = report.model
    verdicts = [
        _verdict("Resilience", _resilience, report),
        _verdict("Identifiability", _identifiability, report),
        _verdict("Existence of observers", _observers, report),
    ]
    shown = modes_to_show(report, _ROWS)
    rows = [
        (
            q,
            model.modes.label(q),
            "marginal" if report.marginal[q] else _yes(report.strongly_detectable[q]),
            _yes(report.rank_condition[q]),
            report.lag[q],
            len(report.zeros[q]),
            _margin(report, q),
        )
        for q in shown
    ]
    notes = []
    if model.nmodes > _ROWS:
        notes.append(f"... and {counted(model.nmodes - len(shown), 'more mode')}.")
    remarks = [(q, report.reason[q]) for q in shown]
    remarks += [(q, report.sampling_note(q)) for q in shown]
    notes += [f"{model.modes.label(q)}: {text}." for q, text in remarks if text]
    if isinstance(model, SparseModel) and verdicts[0].startswith("Not"):
        if uncovered(model) is not model:
            notes.append("This is a cover, so a larger max_modes may be resilient.")
        notes.append("See security_index(model) and channels_to_protect(model).")
    return Table(verdicts, _HEADER, rows, notes)


def modes_to_show(report: Assessment, limit: int) -> list[int]:
    """Return up to `limit` modes, starting with those behind a negative verdict."""
    first = range(min(report.model.nmodes, _SCANNED))
    modes = [q for q in first if report.reason[q]]
    for verdict in ("mode_without_observer", "unbounded_pair", "confusable_pair"):
        try:
            found = getattr(report, verdict)
        except SearchBudgetError:
            continue
        modes += [found] if isinstance(found, int) else found or []
    return list(dict.fromkeys([*modes, *first]))[:limit]


def _verdict(
    subject: str, sentence: Callable[[Assessment], str], report: Assessment
) -> str:
    try:
        return sentence(report)
    except SearchBudgetError as error:
        return f"{subject} is undecided: {error}"


def _resilience(report: Assessment) -> str:
    if report.unbounded_pair is None:
        return _resilient(report)
    true, other = (report.model.modes.label(q) for q in report.unbounded_pair)
    if true == other:
        return f"Not resilient: in {true} the state can move unseen."
    return f"Not resilient: the estimates of {true} and {other} can be driven apart."


def _resilient(report: Assessment) -> str:
    bounded = "the state set stays bounded under every attack"
    try:
        lag = report.resilient_lag
    except SearchBudgetError:
        return f"Resilient: {bounded}, with a lag that max_tests leaves undecided."
    if not lag:
        return f"Resilient: {bounded}."
    if not report.model.dt:
        return f"Resilient: {bounded}. Sampling can change that, so check it again."
    return (
        f"Resilient only with lag={lag}: the state set stays bounded once that many "
        "later samples are in."
    )


def _identifiability(report: Assessment) -> str:
    if report.model.nmodes == 1:
        found = _DETECTION[detection(report.model)]
        return f"One mode, so there is nothing to identify. {found}."
    if report.confusable_pair is None:
        return "Identifiable: every large enough attack eliminates the false modes."
    first, second = report.confusable_pair
    true, other = report.model.modes.label(first), report.model.modes.label(second)
    never = report.separation(first, second) == "never"
    how = "never" if never else "only sometimes"
    return f"Not identifiable: when {true} is true, {other} is {how} eliminated."


def _observers(report: Assessment) -> str:
    q, total = report.mode_without_observer, report.model.nmodes
    if q is None:
        return f"Every mode has an observer ({total} in all)."
    if total > _SCANNED:
        failing, some = [q], f"{report.model.modes.label(q)}, at least"
    else:
        failing = [q for q in range(total) if report.reason[q]]
        some = f"{len(failing)} of {counted(total, 'mode')}"
    if report.model.dt and all(report.strongly_detectable[q] for q in failing):
        lag = max(report.lag[q] for q in failing)
        return f"The observer needs memory= and lag={lag} for {some}."
    return f"No observer exists for {some}."


def _margin(report: Assessment, q: int) -> float | str:
    if report.marginal[q]:
        return "about 0"
    return report.margin[q] if len(report.zeros[q]) else "-"


def _yes(flag: bool) -> str:
    return "yes" if flag else "no"
