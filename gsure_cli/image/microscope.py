"""What is known of the microscope that took an image."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Microscope:
    #: In µm: rows and columns, after the planes if that is known too.
    voxel: tuple[float, ...] | None = None
    #: For each channel, or one for all: values under the names that `--psf widefield:` takes.
    channels: list[dict[str, float]] = field(default_factory=list)

    @property
    def is_known(self) -> bool:
        return bool(self.voxel or any(self.channels))

    def of_channel(self, index: int) -> dict[str, float]:
        return self.channels[min(index, len(self.channels) - 1)] if self.channels else {}
