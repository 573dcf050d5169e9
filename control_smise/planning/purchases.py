"""The cheapest channels to protect, or sensors to add, to meet a requirement."""

from dataclasses import dataclass
from functools import partial

from ..analysis.cheapest import Catalogue, cheapest_items
from ..analysis.security import exposed
from ..analysis.subsets import Channels, minimal_failure
from .requirements import Failure, Requirement


@dataclass
class Purchase:
    """A catalogue, and the `groups` of channels that can be attacked without it."""

    catalogue: Catalogue
    groups: list[Channels]

    def exposed(self, chosen: Channels) -> list[Channels]:
        """Return the groups that can still be attacked, with these items."""
        return self.groups

    def absent(self, chosen: Channels) -> Channels:
        """Return the outputs that the plant then lacks."""
        return Channels()

    def conflict(self, requirement: Requirement, chosen: Channels) -> Channels | None:
        """Return further items of which every solution has one; None if it is one."""
        failure = requirement.failure(self.exposed(chosen), self.absent(chosen))
        return None if failure is None else self._needed(failure, chosen)

    def cheapest(self, requirement: Requirement) -> Channels | None:
        """Return the cheapest items that meet a requirement, or None if none do."""
        find_conflict = partial(self.conflict, requirement)
        return cheapest_items(find_conflict, self.catalogue, requirement.tests.spend)

    def _needed(self, failure: Failure, chosen: Channels) -> Channels:
        """Return the fewest items without all of which a failure remains."""
        raise NotImplementedError


class Protection(Purchase):
    """Each item is some channels, which can no longer be attacked."""

    def exposed(self, chosen: Channels) -> list[Channels]:
        return exposed(self.groups, self.catalogue.contents(chosen))

    def _needed(self, failure: Failure, chosen: Channels) -> Channels:
        channels = minimal_failure(
            lambda some: failure.is_met(some, Channels()), failure.channels
        )
        members = enumerate(self.catalogue.members)
        return Channels(item for item, own in members if own & channels)


class Addition(Purchase):
    """Each item is some outputs, which are absent unless it is chosen."""

    def absent(self, chosen: Channels) -> Channels:
        return self.catalogue.contents(self._others(chosen))

    def _needed(self, failure: Failure, chosen: Channels) -> Channels:
        # An attack that works while some sensors are absent works whatever else is.
        def is_met(items: Channels) -> bool:
            return failure.is_met(failure.channels, self.catalogue.contents(items))

        return minimal_failure(is_met, self._others(chosen))

    def _others(self, chosen: Channels) -> Channels:
        return Channels(range(len(self.catalogue.names))) - chosen
