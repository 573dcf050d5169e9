"""The cheapest channels to protect, or sensors to add, to meet an aim."""

from collections.abc import Sequence
from typing import Protocol

from ..analysis.cure import Menu, cheapest_cure
from ..analysis.security import exposed
from ..analysis.subsets import Channels, core
from .goals import Aim


class Purchase(Protocol):
    """A menu, and what its items do to the plant."""

    menu: Menu

    def groups(self, chosen: Channels) -> list[Channels]:
        """Return the groups that can still be attacked."""

    def absent(self, chosen: Channels) -> Channels:
        """Return the outputs that the plant then lacks."""

    def core(self, aim: Aim, chosen: Channels) -> Channels | None:
        """Return further items of which every cure has one; None if it is one."""


class Protection:
    """Each item is a channel, which can no longer be attacked."""

    def __init__(self, menu: Menu, groups: list[Channels]) -> None:
        self.menu, self._groups = menu, groups

    def groups(self, chosen: Channels) -> list[Channels]:
        return exposed(self._groups, chosen)

    def absent(self, chosen: Channels) -> Channels:
        return Channels()

    def core(self, aim: Aim, chosen: Channels) -> Channels | None:
        failure = aim.failure(self.groups(chosen), Channels())
        if failure is None:
            return None
        return core(lambda some: failure.is_met(some, Channels()), failure.channels)


class Addition:
    """Each item is an output, which is absent unless it is chosen."""

    def __init__(self, menu: Menu, groups: list[Channels], rows: Sequence[int]) -> None:
        self.menu, self._groups, self._rows = menu, groups, rows

    def groups(self, chosen: Channels) -> list[Channels]:
        return self._groups

    def absent(self, chosen: Channels) -> Channels:
        return self._outputs(self._others(chosen))

    def core(self, aim: Aim, chosen: Channels) -> Channels | None:
        failure = aim.failure(self._groups, self.absent(chosen))
        if failure is None:
            return None

        # An attack that works while some sensors are absent works whatever else is.
        def is_met(items: Channels) -> bool:
            return failure.is_met(failure.channels, self._outputs(items))

        return core(is_met, self._others(chosen))

    def _others(self, chosen: Channels) -> Channels:
        return Channels(range(len(self._rows))) - chosen

    def _outputs(self, items: Channels) -> Channels:
        return Channels(self._rows[i] for i in items)


def cheapest(purchase: Purchase, aim: Aim) -> tuple[str, ...] | None:
    """Return the labels of the cheapest items that meet an aim, or None if none do."""
    menu = purchase.menu
    chosen = cheapest_cure(
        lambda items: purchase.core(aim, items), menu, aim.tests.spend
    )
    return None if chosen is None else menu.names(chosen)
