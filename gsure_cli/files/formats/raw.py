"""Camera raw files and DNG, developed by LibRaw."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import tifffile

from gsure_cli.errors import GsureError, MissingExtraError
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
# TIFF's codes for the compressions that LibRaw may be built without.
_FOREIGN = {52546: "JPEG XL", 50002: "JPEG XL", 9: "GoPro's VC-5", 34892: "lossy JPEG"}
# Cameras leave room above white. All but this share of the values may rise to it, by at most this.
_BURNT_SHARE, _MOST_EXPOSURE = 1e-3, 4.0


def read(path: Path, max_pixels: float) -> Picture:
    """As 16-bit sRGB, from which restoration gets the linear light back."""
    try:
        with path.open("rb") as stream, rawpy.imread(stream) as file:
            require_within_limit((file.sizes.height, file.sizes.width), max_pixels)
            light = file.postprocess(
                gamma=(1, 1), no_auto_bright=True, output_bps=16, use_camera_wb=True
            )
    except rawpy.LibRawError as error:
        raise _explained(error, path) from None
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


def _explained(error: Exception, path: Path) -> Exception:
    """LibRaw has one word for most faults, so the file's own directories are asked."""
    pages = []
    with suppress(Exception), tifffile.TiffFile(path, _multifile=False) as tiff:
        pages = [each for page in tiff.pages for each in (page, *(page.pages or ()))]
    ends = (
        sum(e) for page in pages for e in zip(page.dataoffsets, page.databytecounts, strict=False)
    )
    remedy = "export it as a 16-bit TIFF from a raw converter"
    if isinstance(error, rawpy.LibRawUnsufficientMemoryError):
        return MemoryError()
    if max(ends, default=0) > path.stat().st_size:
        return EOFError("it ends early")
    if name := next(filter(None, (_FOREIGN.get(page.compression) for page in pages)), None):
        return GsureError(f"it is compressed with {name}, which LibRaw cannot decode; {remedy}")
    if isinstance(error, rawpy.LibRawFileUnsupportedError):
        doubt = "" if pages else "it is damaged, or "
        version = ".".join(map(str, rawpy.libraw_version))
        return GsureError(
            f"{doubt}LibRaw {version} does not know this camera or its compression; "
            f"upgrade rawpy, or {remedy}"
        )
    return ValueError("its sensor data ends early or is corrupt")
