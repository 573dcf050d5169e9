"""A proven bound on all that a stable error system has yet to do."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri

from ...arrays import Floats, triangular_root
from ..allowances import LEAST_NORM, spectral_factor, sum_error, wide_error


class Tail(NamedTuple):
    """``Σ ‖c Aeᵃ S‖² / rate²ᵃ ≤ ‖c root‖²`` for every row c; S is diag(scales)."""

    root: Floats  # (states, states); here and below, a leading axis stacks modes.
    scales: Floats  # (states,)
    rate: Floats  # ()

    def size(self, rows: Floats) -> Floats:
        """Return ‖c root‖ for each row c, rounded up."""
        error = sum_error(rows.shape[-1]) * np.abs(rows) @ np.abs(self.root)
        entries = np.abs(rows @ self.root) + error
        norms = np.linalg.norm(entries, axis=-1)
        if (small := norms < LEAST_NORM).any():
            norms[small] = entries[small].sum(axis=-1)
        return norms


def tail_bound(Ae: Floats, scales: Floats) -> Tail:
    """Take a root R of the Gramian of Ae/α, and check the rate that it really has."""
    A, I = Ae / scales[:, None] * scales, np.eye(len(Ae))
    radius = np.abs(np.linalg.eigvals(A)).max()
    if radius >= 1:
        raise np.linalg.LinAlgError("no gain was found that makes its error stable")
    for share in (0.2, 0.7):
        alpha = max(radius + share * (1 - radius), 0.5)
        with np.errstate(all="ignore"):
            R = gramian_root(A / alpha, I)
        if not np.isfinite(R).all():
            continue
        # If ‖R⁻¹ [A R, θ I]‖ ≤ rate, then ‖c A R‖² + θ² ‖c‖² ≤ rate² ‖c R‖², which
        # telescopes. T is R⁻¹ only to rounding, but ‖(T R)⁻¹‖ ≤ 1 / (1 - miss).
        theta = 0.9 * alpha
        T = dtrtri(R, lower=1)[0]
        # The products are formed in the widest float there is, and their errors added.
        wide, error = T.astype(np.longdouble), wide_error(3 * len(A)) * np.abs(T)
        miss = np.linalg.norm(np.abs(wide @ R - I).astype(float) + error @ np.abs(R))
        step = np.hstack([(wide @ A @ R).astype(float), theta * T])
        rate = np.linalg.svd(step, compute_uv=False)[0] * spectral_factor(len(A))
        rate += np.linalg.norm(error @ np.abs(A) @ np.abs(R))
        if miss < 0.25 and (rate := rate / (1 - miss)) < 1:
            root = scales[:, None] * R * (rate / theta)
            return Tail(root=root, scales=scales, rate=np.array(rate))
    raise np.linalg.LinAlgError(
        f"its error decays too slowly to be bounded in floating point "
        f"(a pole {1 - radius:.1e} from the unit circle)"
    )


def gramian_root(A: Floats, B: Floats) -> Floats:
    """Return a triangular root of nearly all of Σ Aᵏ B Bᵀ Aᵏᵀ; NaN if it overflows.

    Doubling on the root keeps the small directions that a Lyapunov solver's
    result loses when a pole is near 1.
    """
    for _ in range(64):
        B, A = np.concatenate([B, A @ B], axis=1), A @ A
        if np.vdot(A, A) < 0.01:
            return triangular_root(B)
        if B.shape[1] > 4 * len(A):
            B = triangular_root(B)
    return np.full((len(A), len(A)), np.nan)
