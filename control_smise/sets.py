"""Bounded sets, each a sum of images of unit balls, and their support function."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from control import ControlDimension
from numpy.typing import ArrayLike
from scipy.special import chdtri

from .arrays import EPS, Floats, finite_array, whole_number
from .errors import warn
from .labels import is_pandas, named, names_of, read_directions, read_vector
from .labels.names import locate
from .labels.signals import Signals
from .labels.vectors import cannot_match
from .labels.wording import listing


class BoundedSet:
    """A set ``M[0] @ ball + M[1] @ ball + ...`` of independent unit balls.

    Build one with `Ball`, `Box` or `Ellipsoid`, and combine them as ``M @ set``
    (the image under a matrix), ``number * set`` and ``set + set`` or
    ``sum(sets)`` (the sum of independent noises).

    In a sum, a term with names is matched to a plant by name, and a term without
    them by position. The columns of `M` go by the order of the set's own `labels`.

    Parameters
    ----------
    blocks : iterable of 2D array_like
        The matrices ``M[i]``, each with `dim` rows.
    dim : int
        The dimension of the space.
    labels : sequence of str, optional
        A name for each component. A set that has them is matched to a plant by name.

    Attributes
    ----------
    dim : int
        The dimension of the space.
    blocks : tuple of ndarray
        The matrices ``M[i]`` that are not zero.
    labels : list of str or None
        The names of the components.

    Examples
    --------
    >>> import control_smise as cs
    >>> noise = [[1.0], [2.0]] @ cs.Box([0.5]) + cs.Ball(0.25, 2)
    >>> noise.half_widths
    array([0.75, 1.25])
    """

    # Makes ndarray @ set defer to __rmatmul__.
    __array_ufunc__ = None

    labels: list[str] | None = None
    # Names that came with a result's array may be those of other signals.
    _borrowed = False
    # The terms of a sum whose components only a plant's names can pair.
    _unpaired: tuple["BoundedSet", ...] = ()

    def __init__(
        self, blocks: Iterable[ArrayLike], dim: int, labels: Sequence[str] | None = None
    ) -> None:
        self.dim = whole_number(dim, "dim", least=0)
        if labels is not None:
            self.labels = [str(label) for label in labels]
            if len(self.labels) != dim or len(set(self.labels)) != dim:
                raise ValueError(
                    f"a set of dimension {dim} needs that many different names; "
                    f"found {listing(map(repr, self.labels))}"
                )
        matrices = [finite_array(M, "a set's matrix") for M in blocks]
        for M in matrices:
            if M.ndim != 2 or len(M) != dim:
                raise ControlDimension(
                    f"a set's matrix must have shape ({dim}, any); found {M.shape}"
                )
        self.blocks = tuple(M[:, M.any(axis=0)] for M in matrices if M.any())

    def support(self, directions: ArrayLike) -> Floats:
        """Return the largest ``c @ z`` over the set, for each direction ``c``.

        Parameters
        ----------
        directions : array_like, shape (..., dim)
            If the set has `labels`, a dict or Series gives a direction by name.

        Returns
        -------
        ndarray, shape (...)
        """
        self._warn_if_unpaired()
        if self.labels and (names_of(directions) or is_pandas(directions, "DataFrame")):
            rows, single = read_directions(directions, self.labels, "directions")
            directions = rows[0] if single else rows
        c = finite_array(directions, "directions")
        if c.shape[-1:] != (self.dim,):
            raise ControlDimension(
                f"directions must have shape (..., {self.dim}); found {c.shape}"
            )
        # Unlike a sum of squares, hypot neither underflows to 0 nor overflows.
        norms = (np.hypot.reduce(c @ M, axis=-1, initial=0) for M in self.blocks)
        return sum(norms, np.zeros(c.shape[:-1]))

    @property
    def half_widths(self) -> Floats:
        """The half-widths of the tightest box around the set, by name if it has any."""
        widths = self.support(np.eye(self.dim))
        return widths if self.labels is None else named(widths, list(self.labels))

    def sample(
        self, size: int, rng: Any = None, where: Literal["inside", "edge"] = "inside"
    ) -> Floats:
        """Draw random points of the set.

        Parameters
        ----------
        size : int
            The number of points.
        rng : int or numpy.random.Generator, optional
            The source of randomness.
        where : {"inside", "edge"}
            "inside" draws each ball uniformly. "edge" gives the farthest point
            in a random direction, such as a corner of a box.

        Returns
        -------
        ndarray, shape (dim, size)
        """
        if where not in ("inside", "edge"):
            raise ValueError(f"noise is drawn 'inside' or on the 'edge', not {where!r}")
        self._warn_if_unpaired()
        rng = np.random.default_rng(rng)
        points = np.zeros((self.dim, whole_number(size, "size", least=0)))
        direction = rng.standard_normal((self.dim, size))
        for M in self.blocks:
            if where == "edge":
                unit, radius = (M / np.abs(M).max()).T @ direction, np.ones(size)
            else:
                unit = rng.standard_normal((M.shape[1], size))
                radius = rng.random(size) ** (1 / M.shape[1])
            points += M @ (unit / np.linalg.norm(unit, axis=0) * radius)
        return points

    def __rmatmul__(self, matrix: ArrayLike) -> "BoundedSet":
        M = np.atleast_2d(finite_array(matrix, "the matrix in M @ set"))
        if M.ndim != 2 or M.shape[1] != self.dim:
            raise ControlDimension(
                f"M @ set needs a column per dimension of the set: expected shape "
                f"(any, {self.dim}), found {M.shape}"
            )
        self._warn_if_unpaired()
        return BoundedSet(_in_range(M @ block for block in self.blocks), len(M))

    def __add__(self, other: "BoundedSet") -> "BoundedSet":
        if not isinstance(other, BoundedSet):
            return NotImplemented
        if other.dim != self.dim:
            raise ControlDimension(
                f"cannot add sets of dimension {self.dim} and {other.dim}"
            )
        terms = list(self._unpaired or [self])
        for term in other._unpaired or [other]:
            for i, earlier in enumerate(terms):
                if _is_paired(earlier, term):
                    terms[i] = _joined(earlier, term)
                    break
            else:
                terms.append(term)
        total = functools.reduce(_joined, terms)
        if len(terms) > 1:
            total._unpaired = tuple(terms)
        return total

    def __radd__(self, other: Any) -> "BoundedSet":
        # The built-in sum starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __mul__(self, factor: float) -> "BoundedSet":
        if np.ndim(factor) != 0 or isinstance(factor, BoundedSet):
            raise TypeError("a set is scaled by a number; for a matrix write M @ set")
        number = finite_array(factor, "a set's factor")
        blocks = _in_range(number * M for M in self.blocks)
        scaled = BoundedSet(blocks, self.dim, self.labels)
        scaled._borrowed = self._borrowed
        scaled._unpaired = tuple(term * factor for term in self._unpaired)
        return scaled

    __rmul__ = __mul__

    def _warn_if_unpaired(self) -> None:
        if self._unpaired:
            warn(
                "this sum has a term without names, which is taken here to be in the "
                f"order {self.labels}. That is wrong if the plant's order differs. "
                "Give every term names, or none."
            )

    def __repr__(self) -> str:
        if self._unpaired:
            return " + ".join(map(repr, self._unpaired))
        if self.labels:
            pairs = zip(self.labels, self.half_widths, strict=True)
            entries = listing((f"{name} ±{width:.4g}" for name, width in pairs), 12)
            return f"<{type(self).__name__} within {entries}>"
        widths = np.array2string(self.half_widths, precision=4, threshold=12)
        return f"<{type(self).__name__} of dimension {self.dim}, within ±{widths}>"


class Ball(BoundedSet):
    """The points whose 2-norm is at most `radius`.

    Parameters
    ----------
    radius : float
        Finite, and 0 or more.
    dim : int
        The dimension of the space.
    """

    def __init__(self, radius: float, dim: int) -> None:
        size = _sizes(radius, "a ball's radius")
        if size.ndim != 0:
            raise ControlDimension(
                f"a ball's radius is one number; found shape {size.shape}. "
                "For a bound on each component use Box."
            )
        super().__init__([size * np.eye(whole_number(dim, "dim", least=0))], dim)


class Box(BoundedSet):
    """The points with ``abs(z[i]) <= half_widths[i]`` in every component.

    Parameters
    ----------
    half_widths : 1D array_like, dict or pandas.Series
        Finite, and 0 or more. A box from a dict or a Series keeps the names.

    Examples
    --------
    >>> import control_smise as cs
    >>> box = cs.Box({"level": 0.02, "flow": 0.5})
    >>> box
    <Box within level ±0.02, flow ±0.5>
    >>> print(box.half_widths["flow"])
    0.5
    """

    def __init__(self, half_widths: ArrayLike | Mapping[str, float]) -> None:
        labels = _text(names_of(half_widths))
        if isinstance(half_widths, Signals) and half_widths.ndim == 1:
            labels, self._borrowed = half_widths.signal_labels, True
        if isinstance(half_widths, Mapping):
            labels = [str(label) for label in half_widths]
            half_widths = list(half_widths.values())
        sizes = np.atleast_1d(_sizes(half_widths, "a box's half-widths"))
        if sizes.ndim != 1:
            raise ControlDimension(
                f"a box's half-widths are a 1-D array; found shape {sizes.shape}"
            )
        super().__init__(np.diag(sizes)[:, :, None], len(sizes), labels)


class Ellipsoid(BoundedSet):
    """The points with ``z @ inv(P) @ z <= 1``.

    Parameters
    ----------
    P : 2D array_like or pandas.DataFrame
        Symmetric and positive semidefinite. A singular `P` gives a flat
        ellipsoid, ``sqrtm(P) @ ball``. The names of a DataFrame's columns are kept.
    """

    def __init__(self, P: ArrayLike) -> None:
        shape, labels = _square(P)
        dim = len(shape)
        unit, scale = _unit_diagonal(shape)
        if np.abs(unit - unit.T).max(initial=0) > 1e-10:
            raise ValueError("an ellipsoid's matrix P must be symmetric")
        values, vectors = np.linalg.eigh((unit + unit.T) / 2)
        if values.min(initial=0) < -1e-10 or shape[scale == 0].any():
            raise ValueError(
                "an ellipsoid's matrix P must be positive semidefinite; it has the "
                f"eigenvalue {np.linalg.eigvalsh(shape).min():.3g}"
            )
        # An eigenvalue is known to within the solver's error: round it outwards.
        exact = np.count_nonzero(unit) == np.count_nonzero(scale)
        error = 0 if exact else 4 * dim * np.finfo(float).eps * values.max()
        root = vectors * np.sqrt(np.maximum(values, 0) + error)
        super().__init__([scale[:, None] * root], dim, labels)

    @classmethod
    def from_covariance(cls, P: ArrayLike, risk: float = 1e-9) -> "Ellipsoid":
        """Return the ellipsoid that Gaussian noise leaves with probability `risk`.

        Gaussian noise has no bound. Over N samples, the chance that it leaves this
        one, and so voids the guarantee, is at most ``N * risk``.

        Parameters
        ----------
        P : 2D array_like or pandas.DataFrame
            The covariance of noise with mean zero, such as a Kalman filter's Q or R.
            It may be singular. The names of a DataFrame's columns are kept.
        risk : float, default 1e-9
            The probability, for each sample, that the noise is outside the set.

        Returns
        -------
        Ellipsoid
            For the matrix ``q * P``, where a chi-squared variable with as many
            degrees of freedom as the rank of `P` exceeds q with probability `risk`.

        Examples
        --------
        >>> import control_smise as cs
        >>> cs.Ellipsoid.from_covariance([[4.0]], risk=0.05).half_widths.round(2)
        array([3.92])
        """
        chance = finite_array(risk, "risk")
        if chance.ndim or not 0 < chance < 1:
            raise ValueError(
                f"risk must be one probability above 0 and below 1; found {risk!r:.60}"
            )
        covariance, labels = _square(P)
        unit = _unit_diagonal(covariance)[0]
        rank = np.linalg.matrix_rank(unit, hermitian=True) if unit.size else 0
        # The root is scaled and not P, of which a multiple may overflow.
        ellipsoid, radius = cls(covariance), np.sqrt(chdtri(max(rank, 1), chance))
        ellipsoid.blocks = (radius * ellipsoid).blocks
        ellipsoid.labels = labels
        return ellipsoid


Bound: TypeAlias = ArrayLike | Mapping[str, float] | BoundedSet


def as_set(
    bound: Bound, dim: int, name: str, labels: Sequence[str] | None = None
) -> BoundedSet:
    """Return the set that a user's bound stands for.

    With `labels`, a dict, a Series or a set that has names is put in their order,
    and the result has no names of its own.
    """
    if labels is not None and names_of(bound, labels) is not None:
        bound = read_vector(bound, labels, name)
    if isinstance(bound, Mapping):
        raise TypeError(f"{name} cannot be given by name here; give {dim} half-widths")
    if not isinstance(bound, BoundedSet):
        sizes = _sizes(bound, name)
        if sizes.ndim > 1:
            raise ControlDimension(
                f"{name} must be a number, {dim} half-widths or a set; found shape "
                f"{sizes.shape}. For a covariance write Ellipsoid.from_covariance(P), "
                "and for the shape matrix of a hard bound Ellipsoid(P)."
            )
        bound = Box(sizes) if sizes.ndim else Ball(float(sizes), dim)
    if labels is not None:
        bound = _reordered(bound, labels, name)
    if bound.dim != dim:
        raise ControlDimension(
            f"{name} has the wrong dimension: expected {dim}, found {bound.dim}"
        )
    return bound


def outer_half_widths(bound: BoundedSet) -> Floats:
    """Return no less than a set's half-widths, however many generators it has."""
    entries = sum((M != 0).sum(axis=1) for M in bound.blocks)
    # Each entry of a row but the first rounds once, in a norm or in the sum of those.
    return np.asarray(bound.half_widths) * (1 + 2 * EPS * np.maximum(entries - 1, 0))


def _reordered(bound: BoundedSet, labels: Sequence[str], name: str) -> BoundedSet:
    """Return a set without names, whose components are those that `labels` name."""
    if bound._unpaired:
        terms = (_reordered(term, labels, name) for term in bound._unpaired)
        return functools.reduce(_joined, terms)
    if bound.labels is None:
        return bound
    rows = list(range(bound.dim))
    foreign = bound._borrowed and not set(labels) & set(bound.labels)
    if not (foreign or cannot_match(bound.labels, labels)):
        rows = locate(labels, bound.labels, labels, f"component of {name}")
    if isinstance(bound, Box):
        return Box(np.asarray(bound.half_widths)[rows])
    return BoundedSet([M[rows] for M in bound.blocks], len(rows))


def _is_paired(first: BoundedSet, second: BoundedSet) -> bool:
    """Say whether two sets add up in the same way, whatever a plant's order is."""
    if set(first.labels or ()) == set(second.labels or ()):
        return True
    return any(not term.labels and _is_symmetric(term) for term in (first, second))


def _is_symmetric(bound: BoundedSet) -> bool:
    """Say whether a set is a ball or a cube, which no order of its axes changes."""
    M = np.hstack([np.zeros((bound.dim, 0)), *bound.blocks])
    simple = len(bound.blocks) in (1, bound.dim)
    return not M.size or (simple and np.array_equal(M, M[0, 0] * np.eye(bound.dim)))


def _joined(first: BoundedSet, second: BoundedSet) -> BoundedSet:
    """Return the sum of two sets, with the first names that either has."""
    owner = first if first.labels else second
    if first.labels:
        second = _reordered(second, first.labels, "the set that is added")
    total = BoundedSet(first.blocks + second.blocks, first.dim, owner.labels)
    total._borrowed = owner._borrowed
    return total


def _in_range(products: Iterable[Floats]) -> list[Floats]:
    """Compute a set's new matrices, and refuse those that overflow."""
    with np.errstate(over="ignore", invalid="ignore"):
        blocks = list(products)
    if not all(np.isfinite(M).all() for M in blocks):
        raise ValueError("the product overflows: the set would be too large for floats")
    return blocks


def _text(names: Sequence[Any] | None) -> list[str] | None:
    """Return names that are all text, and None for numbers, which name nothing."""
    return list(names) if names and all(isinstance(x, str) for x in names) else None


def _square(P: Any) -> tuple[Floats, list[str] | None]:
    """Return a square matrix, and its names if it is a DataFrame that has some."""
    matrix = np.atleast_2d(finite_array(P, "an ellipsoid's matrix P"))
    if matrix.shape != (len(matrix), len(matrix)):
        raise ControlDimension(
            f"an ellipsoid's matrix P must be square; found shape {matrix.shape}"
        )
    labels = _text(list(P.columns)) if is_pandas(P, "DataFrame") else None
    if labels and (rows := _text(list(P.index))):
        matrix = matrix[locate(labels, rows, labels, "row of P")]
    return matrix, labels


def _unit_diagonal(shape: Floats) -> tuple[Floats, Floats]:
    """Return a matrix scaled to a unit diagonal, and the scale of each component."""
    # There, small components are judged on their own scale.
    scale = np.sqrt(np.abs(np.diag(shape)))
    divisor = np.where(scale > 0, scale, 1.0)
    # No entry of a semidefinite matrix is then above 1, so the cut changes no verdict.
    with np.errstate(over="ignore"):
        return np.clip(shape / divisor / divisor[:, None], -1e100, 1e100), scale


def _sizes(value: Any, name: str) -> Floats:
    """Return finite, non-negative sizes."""
    sizes = finite_array(value, name)
    if (sizes < 0).any():
        raise ValueError(f"{name} must be non-negative; found {sizes.min()}")
    return sizes
