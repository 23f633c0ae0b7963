"""DeltaVision's and Priism's DV. Rows stay in their stored order."""

from pathlib import Path

from gsure_cli.errors import MissingExtraError
from gsure_cli.files.acquisition import Acquisition, Detection, acquired, may_stay
from gsure_cli.files.formats.uncompressed import stored_at
from gsure_cli.files.optics import IMMERSIONS
from gsure_cli.files.picture import Picture, require_within_limit
from gsure_cli.image.microscope import TRANSMITTED, WIDEFIELD

try:
    from mrc import DVFile, lenses
except ImportError:
    raise MissingExtraError("DV", "mrc", "microscopy") from None


def read(path: Path, max_pixels: float) -> Picture:
    with DVFile(path) as file:
        header, axes = file.hdr, file.axes
        if may_stay(axes, file.shape, file.dtype):
            pixels = stored_at(path, file.data.offset, file.shape, file.dtype)
        else:
            require_within_limit(file.shape, max_pixels)
            pixels = file.asarray(squeeze=False)
    lens = lenses.D.get(header.lens_num, {})
    # The header has room for five. A polariser in place of a filter has a negative one.
    waves = [getattr(header, f"wave{number}", 0) for number in range(1, header.nc + 1)]
    channels = [
        Detection(str(wave), wave, mode=TRANSMITTED if wave < 0 else WIDEFIELD) for wave in waves
    ]
    acquisition = Acquisition(
        {"X": header.dx, "Y": header.dy, "Z": header.dz},
        channels,
        lens.get("lensNA"),
        IMMERSIONS.get(lens.get("immersion", "")),
        lens.get("magnification"),
    )
    return acquired(pixels, axes, acquisition)
