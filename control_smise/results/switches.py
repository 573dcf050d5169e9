"""The changes of mode that an observer has proved."""

from collections.abc import Sequence
from typing import NamedTuple

from ..arrays import Indices


class Switch(NamedTuple):
    """A change of the true mode; an entry of ``resp.switches``.

    Attributes
    ----------
    before, after : str
        The names of the two modes.
    earliest, latest : int
        The first sample in the mode `after` is one of these two, or between them.
    """

    before: str
    after: str
    earliest: int
    latest: int

    def __str__(self) -> str:
        when = f"at one of the samples {self.earliest} to {self.latest}"
        if self.earliest == self.latest:
            when = f"at sample {self.earliest}"
        return f"from {self.before!r} to {self.after!r} {when}"


class Switches(tuple[Switch, ...]):
    """Some switches in the order of time, which print as a line each."""

    @classmethod
    def of(cls, proofs: Indices | None, names: Sequence[str]) -> "Switches":
        """Return the distinct switches in some columns of `Verdict.switches`.

        Ranges that overlap, for the same two modes, are of one switch: each lies in a
        window, and the mode needs two more changes to make the same one again. They
        all hold its sample, and so does what they have in common.
        """
        found: list[Switch] = []
        last: dict[tuple[int, int], int] = {}
        columns = [] if proofs is None else proofs[:, proofs[0] >= 0].T.tolist()
        for before, after, earliest, latest in columns:
            if (i := last.get((before, after))) is not None:
                low = max(found[i].earliest, earliest)
                high = min(found[i].latest, latest)
                if low <= high:
                    found[i] = found[i]._replace(earliest=low, latest=high)
                    continue
            last[before, after] = len(found)
            found.append(Switch(names[before], names[after], earliest, latest))
        return cls(found)

    def __repr__(self) -> str:
        return "\n".join(f"Switch {switch}" for switch in self) or "No switch found"
