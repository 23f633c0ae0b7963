"""What is known of the microscope that took an image."""

from dataclasses import dataclass, field, replace
from typing import Self

WIDEFIELD, CONFOCAL, TRANSMITTED = "widefield", "confocal", "transmitted"


@dataclass(frozen=True)
class Channel:
    #: Under the names that `--psf widefield:` takes.
    values: dict[str, float] = field(default_factory=dict)
    #: `WIDEFIELD`, `CONFOCAL` or `TRANSMITTED`, if the file says.
    mode: str | None = None
    #: For a value that the file leaves open, what to tell a user who does not give it.
    doubts: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Microscope:
    #: In µm: rows and columns, after the planes if that is known too.
    voxel: tuple[float, ...] | None = None
    #: One for each channel, or one for all.
    channels: tuple[Channel, ...] = ()
    #: Whether the rows lie along the optical axis, as in an XZ scan.
    is_section: bool = False
    #: Of the sensor's values.
    bits: int | None = None

    @property
    def is_known(self) -> bool:
        return bool(self.voxel or any(each.values for each in self.channels))

    @property
    def sees_fluorescence(self) -> bool:
        """Files state the lamp's wavelength for transmitted light too."""
        emitted = (each for each in self.channels if each.mode != TRANSMITTED)
        return any("wavelength" in each.values | each.doubts for each in emitted)

    @property
    def mode(self) -> str | None:
        """That of all its fluorescence channels, if they have one."""
        modes = {each.mode for each in self.channels} - {TRANSMITTED}
        return modes.pop() if len(modes) == 1 else None

    def of_channel(self, index: int) -> Channel:
        return self.channels[min(index, len(self.channels) - 1)] if self.channels else Channel()

    def matched_to(self, count: int) -> Self:
        """If the image has another number of channels, no wavelength has a known owner."""
        if len(self.channels) in (0, count):
            return self
        first = self.channels[0]
        values, doubts = dict(first.values), dict(first.doubts)
        for name in {name for each in self.channels for name in each.values}:
            stated = [each.values.get(name) for each in self.channels]
            is_own = name in ("wavelength", "excitation") and len(stated) < count
            if is_own or len(set(stated)) > 1:
                values.pop(name, None)
                listed = ", ".join(f"{each:g}" for each in stated if each)
                doubts[name] = f"its {name} ({listed}) cannot be matched to {count} channel(s)"
        return replace(self, channels=(Channel(values, self.mode, doubts),))
