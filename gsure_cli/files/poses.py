"""The poses of a rolling camera, as a NumPy archive of `weights` and `angles`."""

from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.operators.rolling import Poses

SUFFIX = ".npz"
_MOST_BYTES = 32 << 20
# In radians. A greater one was probably given in degrees.
_GREATEST_ANGLE = 0.1


def holds_poses(path: Path) -> bool:
    return path.suffix.lower() == SUFFIX


def read_poses(path: Path) -> Poses:
    try:
        with ZipFile(path) as archive:
            if sum(each.file_size for each in archive.infolist()) > _MOST_BYTES:
                raise ValueError
        with np.load(path) as stored:
            weights, angles = (stored[name].astype(np.float64) for name in ("weights", "angles"))
        count, rows, columns = weights.shape
        is_sound = angles.shape == (count,) and rows * columns % 2 and weights.min() >= 0
        if is_sound and 0 < weights.sum() < np.inf and abs(angles).max() <= _GREATEST_ANGLE:
            return Poses(weights, angles)
    except (BadZipFile, ValueError, KeyError, TypeError, EOFError, MemoryError):
        pass
    raise GsureError(
        f"{path}: it holds no camera poses as --save-psf writes them; save a single PSF as .npy"
    )


def write_poses(file: Any, poses: Poses) -> None:
    np.savez_compressed(file, weights=poses.weights, angles=poses.angles)
