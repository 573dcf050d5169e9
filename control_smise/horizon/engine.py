"""The horizon observer as an `Engine`."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Floats, Mask
from ..models.hypotheses import Hypothesis
from ..results.engine import Capabilities, ModeEstimates
from ..results.fusion import Naming, OpenLoop
from ..results.verdict import Interval, Samples, Verdict
from ..window.exact import Explanations
from ..workers import Workers
from .attacks import direct_channels
from .bank import Bank
from .bounds import Report, mode_bounds, mode_windows
from .buffer import SampleBuffer
from .design import Outcome, check_size, plan
from .elimination import survivors
from .nonlinear import linearised
from .observer import Observer
from .run import HorizonRun
from .sets import WindowSets
from .settings import Settings
from .windows import Windows


class HorizonEngine:
    """A designed horizon observer."""

    capabilities = Capabilities(takes_missing=True, recovers=True, has_residuals=False)

    def __init__(self, observer: Observer) -> None:
        self._observer = observer

    @property
    def outcome(self) -> Outcome:
        """What the design foresees; for a nonlinear plant, at one point alone."""
        return self._observer.plan.outcome

    def start(self, initial_state: Floats, packable: bool = False) -> HorizonRun:
        """Return the run before sample 0."""
        return HorizonRun.start(self._observer, initial_state)

    def unpack(self, vector: Floats) -> HorizonRun:
        """Return the run that a vector stands for."""
        return self.start(np.zeros(self._observer.bank.nstates)).unpacked(vector)

    def half_widths(self, q: int) -> Floats:
        """Return a mode's half-widths in a long run that rules no mode out."""
        return self.outcome.half_widths[q].copy()

    def replay(
        self, initial_state: Floats, samples: Samples, verdict: Verdict, wanted: slice
    ) -> Iterator[WindowSets]:
        """Yield the sets of a finished record again."""
        observer, buffer = self._observer, SampleBuffer.finished(samples, verdict)
        numbers = range(len(buffer.violated))[wanted]
        for first in range(0, len(numbers), observer.block):
            reports = []
            for k in numbers[first : first + observer.block]:
                windows, bounds = self._windows(buffer, initial_state, k), None
                if not buffer.violated[k]:
                    with np.errstate(all="ignore"):
                        alive = self._alive(windows, verdict)
                        bounds = mode_bounds(observer, windows, windows.end - k, alive)
                reports.append(
                    Report(
                        sample=k,
                        end=windows.end,
                        bounds=bounds,
                        lower=buffer.lower[k],
                        upper=buffer.upper[k],
                        attacked=verdict.findings.compromised[:, k],
                    )
                )
            yield WindowSets(observer, buffer, initial_state, reports)

    @np.errstate(all="ignore")
    def replay_mode(
        self, q: int, initial_state: Floats, samples: Samples, verdict: Verdict
    ) -> ModeEstimates:
        """Return one mode's bounds, which hold in the windows in which it is true."""
        observer, buffer = self._observer, SampleBuffer.finished(samples, verdict)
        n, count = observer.bank.nstates, len(buffer.violated)
        channels, first = observer.bank.modes[q].channels, len(observer.functions)
        states = np.array(Interval.unbounded((n, count)))
        attacks = np.array(Interval.unbounded((len(channels), count + 1)))
        alive, earlier = np.arange(observer.bank.size) == q, ~observer.direct[channels]
        for k in np.flatnonzero(~buffer.violated).tolist():
            windows = self._windows(buffer, initial_state, k)
            found = mode_bounds(observer, windows, windows.end - k, alive)
            sides = np.array([found.lower[0], found.upper[0]])
            states[..., k] = sides[:, :n]
            if verdict.findings.compatible[q, windows.end]:
                states[..., k] = sides[:, :n].clip(buffer.lower[k], buffer.upper[k])
            slots = np.arange(len(channels))
            attacks[:, slots, k - earlier] = sides[:, first + slots]
        attacks[0, :, count - 1], attacks[1, :, count - 1] = -np.inf, np.inf
        return ModeEstimates(
            states=Interval(*states), attacks=Interval(*attacks[..., :count])
        )

    @np.errstate(all="ignore")
    def explanations(
        self, initial_state: Floats, samples: Samples, verdict: Verdict, k: int
    ) -> Explanations:
        """Return the window from which sample k was estimated."""
        buffer = SampleBuffer.finished(samples, verdict)
        windows = self._windows(buffer, initial_state, k)
        alive, age = self._alive(windows, verdict), windows.end - k
        return Explanations(
            modes=mode_windows(self._observer, windows, age, alive), age=age
        )

    def _windows(self, buffer: SampleBuffer, estimate: Floats, k: int) -> Windows:
        last = min(k + self._observer.settings.lag, len(buffer.violated) - 1)
        return self._observer.windows(buffer, estimate, buffer.window_end(k, last))

    def _alive(self, windows: Windows, verdict: Verdict) -> Mask:
        """Return the hypotheses that survive a window. A verdict has only the modes."""
        observer, modes = self._observer, verdict.findings.compatible[:, windows.end]
        if not observer.settings.switching:
            return modes
        alive = survivors(observer, windows, np.zeros((1, len(modes) + 1), bool))[:-1]
        alive[: len(modes)] = modes
        if not alive.any():  # The assumptions are false, so any will do.
            alive[0] = True
        return alive


@np.errstate(all="ignore")
def design_horizon(
    hypotheses: Sequence[Hypothesis],
    naming: Naming,
    settings: Settings,
    *,
    usual_inputs: Floats,
    workers: Workers,
    progress: bool,
    constants: int = 0,
) -> HorizonEngine:
    """Design the observer of some modes, of which the last is the attack-free plant.

    The last `constants` of the inputs are always 1.
    """
    plant = hypotheses[-1].plant
    check_size(
        modes=len(hypotheses) - 1,
        states=len(plant.A),
        sensors=len(plant.C),
        channels=max(len(mode.channels) for mode in hypotheses),
        settings=settings,
    )
    open_loop = OpenLoop(
        A=plant.A.copy(),
        B=plant.B.copy(),
        usual=usual_inputs,
        dynamics=hypotheses[-1].dynamics,
    )
    modes, varying = linearised(hypotheses, settings.state_limits, usual_inputs)
    bank = Bank.of(modes, settings)
    direct = direct_channels(bank)
    observer = Observer(
        bank,
        settings,
        plan(
            bank, settings, direct, varying=varying, workers=workers, progress=progress
        ),
        direct=direct,
        recorded=np.arange(len(usual_inputs)) < len(usual_inputs) - constants,
        naming=naming,
        open_loop=open_loop,
    )
    return HorizonEngine(observer)
