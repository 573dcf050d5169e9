"""The cheapest channels to protect, or sensors to add, to meet an aim."""

from collections.abc import Sequence
from typing import Protocol

from ..analysis.cheapest import Catalogue, cheapest_items
from ..analysis.security import exposed
from ..analysis.subsets import Channels, minimal_failure
from .requirements import Requirement


class Purchase(Protocol):
    """A menu, and what its items do to the plant."""

    catalogue: Catalogue

    def groups(self, chosen: Channels) -> list[Channels]:
        """Return the groups that can still be attacked."""

    def absent(self, chosen: Channels) -> Channels:
        """Return the outputs that the plant then lacks."""

    def minimal_failure(
        self, requirement: Requirement, chosen: Channels
    ) -> Channels | None:
        """Return further items of which every cure has one; None if it is one."""


class Protection:
    """Each item is a channel, which can no longer be attacked."""

    def __init__(self, catalogue: Catalogue, groups: list[Channels]) -> None:
        self.catalogue, self._groups = catalogue, groups

    def groups(self, chosen: Channels) -> list[Channels]:
        return exposed(self._groups, chosen)

    def absent(self, chosen: Channels) -> Channels:
        return Channels()

    def minimal_failure(
        self, requirement: Requirement, chosen: Channels
    ) -> Channels | None:
        failure = requirement.failure(self.groups(chosen), Channels())
        if failure is None:
            return None
        return minimal_failure(
            lambda some: failure.is_met(some, Channels()), failure.channels
        )


class Addition:
    """Each item is an output, which is absent unless it is chosen."""

    def __init__(
        self, catalogue: Catalogue, groups: list[Channels], rows: Sequence[int]
    ) -> None:
        self.catalogue, self._groups, self._rows = catalogue, groups, rows

    def groups(self, chosen: Channels) -> list[Channels]:
        return self._groups

    def absent(self, chosen: Channels) -> Channels:
        return self._outputs(self._others(chosen))

    def minimal_failure(
        self, requirement: Requirement, chosen: Channels
    ) -> Channels | None:
        failure = requirement.failure(self._groups, self.absent(chosen))
        if failure is None:
            return None

        # An attack that works while some sensors are absent works whatever else is.
        def is_met(items: Channels) -> bool:
            return failure.is_met(failure.channels, self._outputs(items))

        return minimal_failure(is_met, self._others(chosen))

    def _others(self, chosen: Channels) -> Channels:
        return Channels(range(len(self._rows))) - chosen

    def _outputs(self, items: Channels) -> Channels:
        return Channels(self._rows[i] for i in items)


def cheapest(purchase: Purchase, requirement: Requirement) -> tuple[str, ...] | None:
    """Return the labels of the cheapest items that meet an aim, or None if none do."""
    catalogue = purchase.catalogue
    chosen = cheapest_items(
        lambda items: purchase.minimal_failure(requirement, items),
        catalogue,
        requirement.tests.spend,
    )
    return None if chosen is None else catalogue.names(chosen)
