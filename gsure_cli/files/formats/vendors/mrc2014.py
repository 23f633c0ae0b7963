"""MRC, as electron microscopes and IMOD write it. Rows stay in their stored order."""

from pathlib import Path
from typing import Any

import numpy as np

from gsure_cli.errors import MissingExtraError
from gsure_cli.files.acquisition import Acquisition, acquired, may_stay
from gsure_cli.files.formats.uncompressed import stored_at
from gsure_cli.files.picture import Picture, require_within_limit

try:
    import mrcfile
except ImportError:
    raise MissingExtraError("MRC", "mrcfile", "microscopy") from None

_ANGSTROM = 1e-4
_IMOD_STAMP, _SIGNED_BYTES = 1146047817, 1
# The first version of the standard, which made bytes signed.
_MRC2014 = 20140


def read(path: Path, max_pixels: float) -> Picture:
    # Files from before 2014 lack the marks that it would insist on.
    with mrcfile.mmap(path, permissive=True) as file:
        header = file.header
        if file.data is None:
            raise EOFError("its header does not fit its data")
        is_unsigned = header.mode == 0 and _has_unsigned_bytes(header)
        data = file.data.view("u1") if is_unsigned else file.data
        if header.mode != 12 and may_stay("TZYX"[-data.ndim :], data.shape, data.dtype):
            pixels = stored_at(path, file.data.offset, data.shape, data.dtype)
        else:
            require_within_limit(data.shape, max_pixels)
            pixels = data.astype("f4" if header.mode == 12 else data.dtype, subok=False)
        sizes = [float(file.voxel_size[axis]) for axis in "xyz"]
        order = [int(header.maps), int(header.mapr), int(header.mapc)]
    axes = ["XYZ"[each - 1] for each in order] if sorted(order) == [1, 2, 3] else list("ZYX")
    # Writers that know no size leave 1 Å.
    steps: dict[str, object] = {
        axis: size * _ANGSTROM for axis, size in zip("XYZ", sizes, strict=True) if sizes[0] != 1
    }
    return acquired(pixels, ["T", *axes][-pixels.ndim :], Acquisition(steps))


def _has_unsigned_bytes(header: Any) -> bool:
    """IMOD says so since 4.2.23. Before that they all were, which the stated range shows."""
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, 152)
    if stamp == _IMOD_STAMP:
        return not flags & _SIGNED_BYTES
    return bool(
        header.dmax > 127 or (not _MRC2014 <= header.nversion < 10 * _MRC2014 and header.dmin >= 0)
    )
