"""The noise that explains a window for many modes at once.

Take the attack-free plant, and give it only the unknown inputs that all the surviving
modes have. Admissible noise that explains a window for this plant explains it for each
of them, so none needs a test. A witness only spares tests: no bound rests on it.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from ...arrays import Array
from ...models.mode import Plant
from ..allowances import UNIT
from .noise import Blocks, Noise
from .packed import PackedDesigns

# The numbers that the explanations which are kept may hold, beyond the latest's.
_KEPT = 2**22


class Explanations(NamedTuple):
    """All the noise ξ that explains a window: ``least @ data + free @ t`` for any t.

    The data are the centre of the set that holds the first state, and z at each
    sample. ξ is the first state's error, then every w, then every v.
    """

    least: Array
    free: Array
    """Orthonormal columns."""
    blocks: Blocks


class Explainer:
    """Builds the explanations of the attack-free plant with some inputs added."""

    def __init__(self, plant: Plant, noise: Noise, scale: Array) -> None:
        """`plant` has every mode's channels, and `scale` is a typical state error."""
        self._plant, self._noise = plant, noise
        self.scale = np.where(scale > 0, scale, scale.max() or UNIT)
        self._built: dict[tuple[bytes, int, bool], Explanations | None] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_built": {}}

    def __call__(
        self, freedom: Array, steps: int, opening: bool
    ) -> Explanations | None:
        """Return those of `steps` + 1 samples; None if noise does not reach all data.

        The first state is in the initial set if `opening`, and else in a box whose
        unit is `scale`. `freedom` is a row as in `Witnesses`.
        """
        key, built = (freedom.tobytes(), steps, opening), self._built
        if key in built:
            return built[key]
        found = self._build(freedom, steps, opening)
        held = sum(old.least.size + old.free.size for old in built.values() if old)
        self._built = {key: found} | (built if held < _KEPT else {})
        return found

    def _build(self, freedom: Array, steps: int, opening: bool) -> Explanations | None:
        """Write ``known @ data = O θ + Z ξ``, and remove the states and attacks θ."""
        plant, noise, layout = self._plant, self._noise, self._noise.layout
        l, n = plant.C.shape
        read, inputs = ~freedom[:l], freedom[l:]
        each, first = np.eye(steps + 1), np.eye(1, steps + 1)
        # The rows are the first state, the transitions, and the trusted readings.
        states = [
            np.kron(first, np.eye(n)),
            np.kron(each[:-1], plant.A) - np.kron(each[1:], np.eye(n)),
            np.kron(each, plant.C[read]),
        ]
        attacks = [
            np.zeros((n, inputs.sum() * (steps + 1))),
            np.kron(each[:-1], plant.G[:, inputs]),
            np.kron(each, plant.H[read][:, inputs]),
        ]
        signals = [
            np.kron(each[:-1], np.hstack([np.zeros((n, l)), -plant.B])),
            np.kron(each, np.hstack([np.eye(l), -plant.D])[read]),
        ]
        known = scipy.linalg.block_diag(np.eye(n), np.vstack(signals))
        Z = scipy.linalg.block_diag(
            noise.initial if opening else np.diag(self.scale),
            np.kron(each[1:, 1:], noise.process),
            np.kron(each, noise.sensor[read]),
        )
        # Each row's unit is its noise, or what a typical state error makes of it.
        sensors = np.linalg.norm(noise.sensor[read], axis=1)
        sensors = np.where(sensors > 0, sensors, np.abs(plant.C[read]) @ self.scale)
        sensors[sensors == 0] = UNIT
        units = np.concatenate([self.scale] * len(each) + [sensors] * len(each))
        O = np.hstack([np.vstack(states), np.vstack(attacks)]) / units[:, None]
        sizes = np.abs(O).max(axis=0)
        P = scipy.linalg.null_space((O[:, sizes > 0] / sizes[sizes > 0]).T).T / units
        rank = len(P)
        if not 0 < rank <= Z.shape[1]:
            return None
        Q, R = np.linalg.qr((P @ Z).T, mode="complete")
        pivots = np.abs(np.diag(R))
        if not pivots.min() > 1e-9 * pivots.max():
            return None
        widths = layout.initial.widths if opening else (1,) * n
        widths += layout.process.widths * steps + layout.sensor.widths * (steps + 1)
        target = scipy.linalg.solve_triangular(R[:rank], P @ known, trans="T")
        least, free = Q[:, :rank] @ target, Q[:, rank:].copy()
        # Each entry of a point in a wide ball is small, so it weighs more in the fit.
        weighted = free.T * np.repeat(widths, widths)
        least -= free @ np.linalg.solve(weighted @ free, weighted @ least)
        return Explanations(least=least, free=free, blocks=Blocks(widths))


class Witnesses(NamedTuple):
    """Which modes of a bank a witness serves, and how to find one."""

    plain: Array
    """Whether each mode is the attack-free plant with unknown inputs added."""
    freedom: Array
    """For each mode, the sensors that it distrusts, then the channels that it has."""
    explainer: Explainer
    fewest: int = 0
    """The fewest modes for which a witness is worth seeking."""

    def common(self, living: Array) -> Array:
        """Return the freedom that all of some modes have."""
        own = self.freedom if living.all() else self.freedom[living]
        return np.asarray(own.all(axis=0))

    @classmethod
    def of(
        cls, designs: PackedDesigns, plain: Array, trusted: Array, scale: Array
    ) -> "Witnesses | None":
        """Return a bank's witnesses; None if it has no plain mode."""
        if not plain.any():
            return None
        base = designs.packed[int(plain.argmax())]
        n = len(base.plant.A)
        own = [np.vstack([d.plant.G, d.plant.H]).T for d in designs.packed]
        # A channel that reaches distrusted sensors alone adds nothing.
        own = [
            M[M[:, :n].any(axis=1) | M[:, n:][:, used].any(axis=1)]
            for M, used in zip(own, trusted, strict=True)
        ]
        columns, which = np.unique(np.vstack(own), axis=0, return_inverse=True)
        has = np.zeros((len(own), len(columns)), bool)
        has[np.repeat(np.arange(len(own)), list(map(len, own))), which.ravel()] = True
        plant = base.plant._replace(G=columns.T[:n], H=columns.T[n:])
        explainer = Explainer(plant, base.noise.times(UNIT), scale[plain].min(axis=0))
        return cls(
            plain=plain,
            freedom=np.asfortranarray(np.hstack([~trusted, has])),
            explainer=explainer,
        )
