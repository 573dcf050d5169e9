"""The proof of a window's test, against the worst noise for the same direction.

The oracle knows nothing of the sweep. It finds each noise's effect on the residuals by
simulation, and so the record that goes farthest in a direction.
"""

import numpy as np
import plants
import pytest
import simulator

import control_smise as cs
from control_smise.recursive.runtime import elimination
from control_smise.recursive.runtime.search import ResidualWindows

WINDOW = 3


def noise_bounds(kind, n, l, rng):
    """Return the bounds on w, v and e[0], each as a list of matrices."""
    sizes = (0.013, n), (0.007, l), (0.4, n)
    if kind == "boxes":
        return [simulator.box(x * rng.uniform(0.5, 2, dim)) for x, dim in sizes]
    widths = (0,) if kind == "ellipsoids" else (0, 1)
    return [[x * rng.normal(size=(dim, w or dim)) for w in widths] for x, dim in sizes]


class WindowTrial:
    """A true mode, whose window at sample k is tested in a direction of our choice."""

    def __init__(self, patch, seed, n, kind, actuators, k):
        self.rng, self.k = np.random.default_rng(seed), k
        self.plant = plants.random_plant(seed, n, 2, n + 3, feedthrough=seed % 2)
        self.bounds = noise_bounds(kind, n, n + 3, self.rng)
        self.G, self.H = simulator.channels(self.plant, actuators, [0])
        # The other mode has more channels, so that this one's rows are padded.
        other = np.zeros((n, 3)), np.eye(n + 3)[:, -3:]
        model = cs.hidden_mode_ss(self.plant, [(self.G, self.H), other])
        sets = [cs.BoundedSet(blocks, len(blocks[0])) for blocks in self.bounds]
        self.obs = cs.smise_observer(model, *sets, window=WINDOW)
        self.engine = self.obs._design.engine
        self.engine.bank = self.engine.bank._replace(nominal=-1)
        patch.setattr(elimination, "propose", self._propose)
        self.direction = self.residuals = None

    def _propose(self, window, data, *rest):
        data, (alive, start, directions) = ResidualWindows(*data), rest[-3:]
        if not start <= (j := self.k - data.first) < len(alive):
            return len(alive)
        self.residuals = data.residuals[0, j * data.step :][: data.size]
        if self.direction is not None:
            directions[0] = self.direction
        return j

    def survives(self, noise, size=0.0):
        """Run the observer, with known inputs and attacks of this size."""
        d = size * self.rng.normal(size=(self.G.shape[1], self.k + 1))
        u = size * self.rng.normal(size=(2, self.k + 1))
        record = simulator.simulate(self.plant, noise, self.G, self.H, d, u)
        return cs.smise_response(self.obs, *record[:3]).compatible[0, -1]

    def effects(self):
        """Return the window's response to w, v and e[0], with the residuals last."""
        noise, found = simulator.no_noise(self.plant, self.k + 1), []
        for part in noise:
            responses = []
            for index in np.ndindex(part.shape):
                part[index] = 2.0**-30
                assert self.survives(noise)
                responses.append(self.residuals * 2.0**30)
                part[index] = 0
            found.append(np.reshape(responses, (*part.shape, -1)))
        return found

    def worst_noise(self, effects):
        """Return it, with another share of v spent on the parity at each sample."""
        w, v, e = (
            simulator.farthest(bound, (M @ self.direction).reshape(len(M), -1))
            for bound, M in zip(self.bounds, effects, strict=True)
        )
        Z, gain = self.bounds[1][0], self.engine.bank.parity.gain[0]
        if gain.any():
            parity = Z @ simulator.unit_vectors((gain[:1, : len(Z)] @ Z).T)
            share = self.rng.uniform(0, 0.9, self.k + 1)
            # The bound on the error before a sliding window leaves the parity out.
            share[: (self.k > WINDOW) * (self.k - WINDOW + 1)] = 0
            v = simulator.INWARD * (v * np.sqrt(1 - share**2) + parity * share)
        return simulator.Noise(w, v, e[:, 0])


def check(trial, tight):
    effects = trial.effects()
    for _ in range(4):
        real = np.any(np.vstack([M.reshape(-1, M.shape[-1]) for M in effects]), axis=0)
        trial.direction = direction = trial.rng.normal(size=len(real))
        noise = trial.worst_noise(effects)
        # A weight on a row of padding changes nothing, however large it is.
        for scale in (1.0, 1e-150):
            trial.direction = np.where(real, scale, 1) * direction
            assert trial.survives(noise) and trial.survives(noise, size=1e4)
        if tight:
            trial.direction = direction
            assert not trial.survives(simulator.Noise(*(M * 1.00001 for M in noise)))


@pytest.mark.filterwarnings("ignore::control_smise.AssumptionWarning")
@pytest.mark.parametrize("kind", ["ellipsoids", "boxes", "sums"])
@pytest.mark.parametrize(
    ("n", "actuators", "k"),
    [(2, [0], 0), (2, [0], WINDOW), (1, [], WINDOW + 3), (2, [0], WINDOW + 1)],
)
def test_the_worst_noise_is_just_admitted(monkeypatch, kind, n, actuators, k):
    # With more states, the box around the error before a window is not attained.
    trial = WindowTrial(monkeypatch, k, n, kind, actuators, k)
    check(trial, tight=k <= WINDOW or n == 1)
