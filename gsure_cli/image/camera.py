"""What a file says of the sensor that took it. None of it is trusted until the data agrees."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Camera:
    """All in the file's units."""

    #: For one photon.
    gain: float | None = None
    read_noise: float | None = None
    #: What no light gives.
    pedestal: float | None = None
    saturation: float | None = None
