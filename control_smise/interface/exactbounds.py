"""The exact bounds at one sample, as a pair that also names what it refuted."""

from ..arrays import Floats


class ExactBounds(tuple[Floats, Floats]):
    """The pair (lower, upper); the result of `SmiseResponse.exact_bounds`.

    Attributes
    ----------
    lower, upper : ndarray, or float for one direction
    refuted : tuple of str
        The modes that had survived, but that no admissible noise can explain.
    """

    refuted: tuple[str, ...]

    def __new__(
        cls, lower: Floats, upper: Floats, refuted: tuple[str, ...]
    ) -> "ExactBounds":
        pair = super().__new__(cls, (lower, upper))
        pair.refuted = refuted
        return pair

    @property
    def lower(self) -> Floats:
        """The first of the pair."""
        return self[0]

    @property
    def upper(self) -> Floats:
        """The second of the pair."""
        return self[1]

    def __getnewargs__(self) -> tuple[Floats, Floats, tuple[str, ...]]:
        return self.lower, self.upper, self.refuted

    def __repr__(self) -> str:
        return (
            f"ExactBounds(lower={self.lower}, upper={self.upper}, "
            f"refuted={self.refuted})"
        )
