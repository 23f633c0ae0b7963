"""Decode the public test files, and compare with their expected values or a second decoder."""

import io
import json
import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from gsure_cli import GsureError
from gsure_cli.files.reading import read_picture


def as_rgba(raster):
    """In the range of the raster's type."""
    samples = raster.planes()[0]
    opaque = np.full_like(samples[:1], np.iinfo(samples.dtype).max)
    colours = np.broadcast_to(samples[: raster.channels], (3, *raster.size))
    return np.moveaxis(
        np.concatenate([colours, samples[-1:] if raster.has_alpha else opaque]), 0, -1
    )


def check_pngsuite(data):
    paths = sorted((data / "pngsuite").glob("*.png"))
    wrong = []
    for path in paths:
        expected = json.loads((data / "pngsuite-expected" / f"{path.stem}.json").read_text())
        if as_rgba(read_picture(path, 1e9).raster).ravel().tolist() != expected:
            wrong.append(path.name)
    print(f"PngSuite: {len(paths) - len(wrong)} of {len(paths)} as expected", *wrong)
    return not wrong


def second_opinion(path, picture):
    """The largest difference from Pillow's first plane, where Pillow reads that type."""
    raster = picture.raster
    ours = np.concatenate(raster.planes() if picture.is_cmyk else raster.planes()[:1]).squeeze()
    try:
        # From memory: Pillow misreads a rotated TIFF when it maps the file.
        with Image.open(io.BytesIO(path.read_bytes())) as image:
            image = ImageOps.exif_transpose(image)
            image = image.convert({"1": "L", "P": "RGB"}.get(image.mode, image.mode))
            theirs = np.moveaxis(np.atleast_3d(image), -1, 0).squeeze()
    except OSError:
        return None
    if raster.channels == 3 and ours.dtype == np.uint16:
        ours = ours >> 8  # all that Pillow keeps
    return float(np.abs(ours.astype(float) - theirs.astype(ours.dtype)).max())


def check_others(data):
    differences = []
    for pattern in ("tiff/*.tif*", "microscopy/*.tif", "exif/*.jpg", "photos/*"):
        for path in sorted(data.glob(pattern)):
            try:
                picture = read_picture(path, 1e9)
            except GsureError as error:
                print(f"refused: {error}")
                continue
            differences.append(second_opinion(path, picture))
            pixels = picture.raster.pixels
            print(f"{path.name:40} {picture.raster.axes:4} {pixels.dtype!s:8} {differences[-1]}")
    compared = [difference for difference in differences if difference is not None]
    print(f"{len(differences)} read; {compared.count(0)} of {len(compared)} equal to Pillow's")
    return not any(compared)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    sys.exit(not all([check_pngsuite(folder), check_others(folder)]))
