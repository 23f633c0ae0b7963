"""HEIC and HEIF, as phones write them."""

from pathlib import Path

import numpy as np

from gsure_cli.errors import MissingExtraError
from gsure_cli.files.exif import as_turned
from gsure_cli.files.formats.pillow import metadata_of
from gsure_cli.files.picture import Picture, require_within_limit
from gsure_cli.image.raster import Raster
from gsure_cli.image.transparency import divided_by_alpha

try:
    import pi_heif
except ImportError:
    raise MissingExtraError("HEIC", "pi-heif", "heif") from None

# ITU-T H.273's codes for sRGB's primaries, and for none stated.
_PLAIN_PRIMARIES = (1, 2)


def read(path: Path, max_pixels: float) -> Picture:
    with path.open("rb") as stream:
        file = pi_heif.open_heif(stream, convert_hdr_to_8bit=False)
        require_within_limit(file.size, max_pixels)
        pixels, info, notes = np.array(file), file.info, []
    if info["bit_depth"] > 8:
        notes.append(f"its {info['bit_depth']}-bit values were stretched to 16 bits")
    if file.premultiplied_alpha:
        pixels = divided_by_alpha(pixels, None)
        notes.append("its colours were premultiplied by alpha, and are no longer")
    if len(file) > 1 or info.get("depth_images") or info.get("aux"):
        notes.append("it holds other images, or depth or gain maps; only the main one was read")
    if (info.get("nclx_profile") or {}).get("color_primaries", 1) not in _PLAIN_PRIMARIES:
        notes.append("its wide colour space has no ICC profile to carry, so colours may look dull")
    # The decoder has turned the pixels, as the container asks.
    return as_turned(
        Picture(Raster(pixels, "YXS"[: pixels.ndim]), metadata_of(info), notes=tuple(notes))
    )
