"""Camera raw files and DNG, developed by LibRaw."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from gsure_cli.errors import MissingExtraError
from gsure_cli.files.exif import as_turned
from gsure_cli.files.formats.tiff_exif import read_exif
from gsure_cli.files.picture import Metadata, Picture, require_within_limit
from gsure_cli.image.findings import percent
from gsure_cli.image.raster import Raster
from gsure_cli.image.transfer_curve import Srgb

try:
    import rawpy
except ImportError:
    raise MissingExtraError("camera raw", "rawpy", "raw") from None

_WHITE = 65535
# Cameras leave room above white. All but this share of the values may rise to it, by at most this.
_BURNT_SHARE, _MOST_EXPOSURE = 1e-3, 4.0


def read(path: Path, max_pixels: float) -> Picture:
    """As 16-bit sRGB, from which restoration gets the linear light back."""
    with path.open("rb") as stream, rawpy.imread(stream) as file:
        require_within_limit((file.sizes.height, file.sizes.width), max_pixels)
        light = file.postprocess(
            gamma=(1, 1), no_auto_bright=True, output_bps=16, use_camera_wb=True
        )
    exposure = min(_WHITE / max(np.quantile(light[::3, ::3], 1 - _BURNT_SHARE), 1), _MOST_EXPOSURE)
    levels = np.minimum(np.arange(_WHITE + 1.0) * exposure, _WHITE)
    pixels = np.rint(Srgb(_WHITE).from_light(levels)).astype(np.uint16)[light].squeeze()
    burnt = np.count_nonzero((light > _WHITE / exposure) & (light < _WHITE)) / light.size
    note = (
        "it was developed to 16-bit sRGB with the camera's white balance, and brightened by "
        f"{np.log2(exposure):.1f} stops"
    )
    note += f", which burnt out {percent(burnt)} of its values" if burnt else ""
    metadata, notes = Metadata(), [note]
    with suppress(Exception):  # only some raw formats are TIFF inside
        exif, lost = read_exif(path)
        metadata, notes = Metadata(exif=exif), notes + lost
    notes += ["its EXIF data could not be carried"] * (not metadata.exif)
    picture = Picture(
        Raster(pixels, "YXS"[: pixels.ndim]), metadata, notes=tuple(notes), is_developed=True
    )
    return as_turned(picture)
