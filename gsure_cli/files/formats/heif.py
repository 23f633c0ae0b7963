"""HEIC and HEIF, as phones write them."""

from pathlib import Path

import numpy as np

from gsure_cli.errors import MissingExtraError
from gsure_cli.files.exif import as_turned
from gsure_cli.files.formats.colour_spaces import with_code_points
from gsure_cli.files.formats.pillow import metadata_of
from gsure_cli.files.picture import Picture, chosen, require_within_limit
from gsure_cli.files.previews import noting_gain_map
from gsure_cli.image.raster import Raster
from gsure_cli.image.transparency import divided_by_alpha, stretched

try:
    import pi_heif
except ImportError:
    raise MissingExtraError("HEIC", "pi-heif", "heif") from None


def count(path: Path) -> int:
    with path.open("rb") as stream:
        return len(pi_heif.open_heif(stream))


def read(path: Path, max_pixels: float, series: int | None) -> Picture:
    with path.open("rb") as stream:
        images = pi_heif.open_heif(stream, convert_hdr_to_8bit=False)
        # The main image comes first.
        file = chosen(sorted(images, key=lambda each: not each.info["primary"]), series)
        require_within_limit(file.size, max_pixels)
        pixels, info, notes = np.array(file), file.info, []
    if (bits := info["bit_depth"]) > 8:
        # The decoder only shifts them up, which leaves white short of the top.
        pixels = stretched(pixels >> (16 - bits), bits)
        notes.append(f"its {bits}-bit values were stretched to 16 bits")
    if file.premultiplied_alpha:
        pixels = divided_by_alpha(pixels, None)
        notes.append("its colours were premultiplied by alpha, and are no longer")
    if info.get("depth_images") or any("gainmap" not in each for each in info.get("aux", ())):
        notes.append("its depth maps or mattes were left out")
    raster = Raster(pixels, "YXS"[: pixels.ndim])
    picture = Picture(raster, metadata_of(info), notes=tuple(notes), series_count=len(images))
    if codes := info.get("nclx_profile"):
        picture = with_code_points(
            picture, codes["color_primaries"], codes["transfer_characteristics"]
        )
    # The decoder has turned the pixels, as the container asks.
    return as_turned(noting_gain_map(picture, path.read_bytes()))
