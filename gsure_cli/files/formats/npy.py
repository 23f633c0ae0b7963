"""NumPy arrays, as they are."""

from pathlib import Path
from typing import BinaryIO

import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.files.formats.uncompressed import stored_at
from gsure_cli.files.picture import Picture, require_within_limit
from gsure_cli.image.lazy import is_lazy, is_worth_regions, slabs
from gsure_cli.image.raster import Raster
from gsure_cli.runtime.arrays import Array


def read_array(path: Path, max_pixels: float, *, may_stay: bool = False) -> Array:
    """With `may_stay`, a large one stays in the file."""
    with path.open("rb") as file:
        is_first_version = np.lib.format.read_magic(file) == (1, 0)
        read_header = (
            np.lib.format.read_array_header_1_0
            if is_first_version
            else np.lib.format.read_array_header_2_0
        )
        shape, is_fortran, dtype = read_header(file)
        if dtype.hasobject:
            raise GsureError("it holds pickled objects, which are never loaded; save plain numbers")
        if may_stay and is_worth_regions(shape, dtype):
            way = -1 if is_fortran else 1
            return stored_at(path, file.tell(), shape[::way], dtype).transpose(
                range(len(shape))[::way]
            )
        require_within_limit(shape[:-1] if len(shape) > 2 and shape[-1] <= 4 else shape, max_pixels)
        file.seek(0)
        return np.lib.format.read_array(file, allow_pickle=False)


def read(path: Path, max_pixels: float) -> Picture:
    return Picture(Raster.from_array(read_array(path, max_pixels, may_stay=True)))


def write(file: BinaryIO, picture: Picture) -> None:
    if not is_lazy(pixels := picture.raster.pixels):
        np.save(file, pixels, allow_pickle=False)
        return
    header = {"descr": pixels.dtype.str, "fortran_order": False, "shape": pixels.shape}
    np.lib.format.write_array_header_1_0(file, header)
    for slab in slabs(pixels):
        file.write(np.ascontiguousarray(slab).data)
