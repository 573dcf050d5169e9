"""The names that go with an observer's numbers."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from ..logs.inputs import acting_inputs
from ..models import ModalSystem
from ..models.hidden import ModeSequence


class ModeNames(list[str]):
    """The modes' names. `in` and `index` also know each mode by its title."""

    def __init__(self, names: Iterable[str], by_title: dict[str, str]) -> None:
        super().__init__(names)
        self._by_title = by_title

    @classmethod
    def of(cls, modes: ModeSequence) -> "ModeNames":
        """Return the names of some modes."""
        pairs = [(mode.name, modes.title(mode)) for mode in modes]
        by_title = {title: name for name, title in pairs if title != name}
        return cls((name for name, _ in pairs), by_title)

    def index(self, key: Any, *bounds: Any) -> int:
        """Return the position of a mode that is given by name or by title."""
        return super().index(self._name(key), *bounds)

    def __contains__(self, key: Any) -> bool:
        return super().__contains__(self._name(key))

    def __getitem__(self, key: Any) -> Any:
        found = super().__getitem__(key)
        return ModeNames(found, self._by_title) if isinstance(key, slice) else found

    def _name(self, key: Any) -> Any:
        return key if super().__contains__(key) else self._by_title.get(key, key)


class Labels(NamedTuple):
    """A model's names and timebase: all that a stream needs of it."""

    dt: float | bool | None
    input_labels: list[str]
    output_labels: list[str]
    state_labels: list[str]
    attack_labels: list[str]
    mode_names: list[str]
    acting_inputs: list[str]
    """The inputs whose columns of B and D are not all zero."""
    groups: dict[str, tuple[str, ...]]
    """The channels of every group, by its name. Listed modes have no groups."""
    fitted: bool

    @classmethod
    def of(cls, model: ModalSystem) -> "Labels":
        """Return a copy of a model's names."""
        return cls(
            dt=model.dt,
            input_labels=list(model.input_labels),
            output_labels=list(model.output_labels),
            state_labels=list(model.state_labels),
            attack_labels=list(model.attack_labels),
            mode_names=ModeNames.of(model.modes),
            acting_inputs=acting_inputs(model),
            groups=model.named_groups,
            fitted=model.fitted,
        )

    @property
    def ninputs(self) -> int:
        """The number of known inputs."""
        return len(self.input_labels)

    @property
    def noutputs(self) -> int:
        """The number of sensors."""
        return len(self.output_labels)
