"""What a file says of the camera that made it. None of it is trusted until the data agrees."""

from dataclasses import dataclass

from gsure_cli.runtime.arrays import Array


@dataclass(frozen=True)
class Camera:
    """All in the file's units."""

    #: For one photon.
    gain: float | None = None
    read_noise: float | None = None
    #: What no light gives.
    pedestal: float | None = None
    saturation: float | None = None
    #: A JPEG's steps for each DCT coefficient: of luminance, and then of chroma.
    quantisation: tuple[Array, ...] = ()
    #: For a sum of frames: the sigma and the spectrum of what differs between its halves.
    halves: tuple[float, tuple[float, ...]] | None = None
