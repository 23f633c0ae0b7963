"""NumPy arrays, as they are."""

from pathlib import Path
from typing import BinaryIO

import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.files.picture import Picture, require_within_limit
from gsure_cli.image.raster import Raster
from gsure_cli.runtime.arrays import Array


def read_array(path: Path, max_pixels: float) -> Array:
    with path.open("rb") as file:
        is_first_version = np.lib.format.read_magic(file) == (1, 0)
        read_header = (
            np.lib.format.read_array_header_1_0
            if is_first_version
            else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = read_header(file)
        if dtype.hasobject:
            raise GsureError("it holds pickled objects, which are never loaded; save plain numbers")
        require_within_limit(shape[:-1] if len(shape) > 2 and shape[-1] <= 4 else shape, max_pixels)
        file.seek(0)
        return np.lib.format.read_array(file, allow_pickle=False)


def read(path: Path, max_pixels: float) -> Picture:
    return Picture(Raster.from_array(read_array(path, max_pixels)))


def write(file: BinaryIO, picture: Picture) -> None:
    np.save(file, picture.raster.pixels, allow_pickle=False)
