"""What the reader did to a log, in words."""

import warnings
from collections.abc import Sequence

from ...errors import caller_level
from ...labels.wording import counted, listing


class Notes:
    """Sentences for the user. Those on data that were changed or lost also warn."""

    def __init__(self) -> None:
        self.all: list[str] = []
        self._loud: list[str] = []

    def record(self, text: str) -> None:
        """Note something that loses nothing and guesses nothing."""
        if text not in self.all:
            self.all.append(text)

    def tell(self, text: str) -> None:
        """Note something that the user should check."""
        if text not in self.all:
            self.all.append(text)
            self._loud.append(text)

    def dropped(self, places: Sequence[str], why: str) -> None:
        """Note rows that are left out, if there are any."""
        if places:
            self.tell(
                f"Dropped {counted(len(places), 'row')} {why}: {listing(places, 3)}."
            )

    def extend(self, other: "Notes") -> None:
        """Take over the notes on an attempt that has been chosen."""
        for text in other.all:
            (self.tell if text in other._loud else self.record)(text)

    def warn(self) -> None:
        """Give one warning for all that the user should check."""
        if self._loud:
            text = "\n  ".join(["read_log:", *self._loud])
            warnings.warn(text, UserWarning, stacklevel=caller_level())
