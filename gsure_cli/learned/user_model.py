"""A user's own ONNX upscaler: RGB from 0 to 1, as `(1, 3, rows, columns)`, in and out."""

import hashlib
import math
import os
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np

from gsure_cli.errors import GsureError, first_line
from gsure_cli.learned.network import open_session
from gsure_cli.operators.resizing import resized
from gsure_cli.runtime.arrays import Array, Real, Shape
from gsure_cli.runtime.threads import parallel_map

# The side of a tile, in input pixels, unless the model takes one size only.
_TILE_SIDE = 256
# Each tile reads this many pixels past what is kept of it, or a quarter of its side.
_OVERLAP = 32
# Many models halve their input or split it into windows, so sides are multiples of this.
_PERIOD = 32
# The side of the picture that a model is tried on, in pixels.
_TRIAL_SIDE = 64
_LARGEST_SCALE = 8
_WANTED = "give a model that takes and gives RGB from 0 to 1, as (1, 3, H, W)"


@dataclass(frozen=True)
class UserModel:
    path: str
    sha256: str
    session: Any
    #: Rows and columns; None along an axis of any length.
    window: tuple[int | None, ...]
    scale: int

    def to_log(self) -> dict[str, str]:
        return {"name": Path(self.path).name, "sha256": self.sha256, "path": self.path}

    def enlarged(self, picture: Array, scale: int, gain: float = 1) -> Real:
        """By any scale. What the model adds to Lanczos's result is multiplied by `gain`."""
        size, shown = tuple(scale * n for n in picture.shape[1:]), picture.clip(0, 1)
        drawn = self._in_tiles(np.broadcast_to(shown, (3, *shown.shape[1:])))
        drawn = drawn if len(picture) == 3 else drawn.mean(axis=0, keepdims=True)
        drawn = drawn if scale == self.scale else resized(drawn, size)
        return np.asarray(
            resized(picture, size) + gain * (drawn - resized(shown, size)), np.float32
        )

    def _in_tiles(self, picture: Array) -> Real:
        size, scale = picture.shape[1:], self.scale
        sides = [
            fixed or min(n + -n % _PERIOD, _TILE_SIDE)
            for n, fixed in zip(size, self.window, strict=True)
        ]
        spare = [(0, max(side - n, 0)) for n, side in zip(size, sides, strict=True)]
        padded = np.pad(picture, [(0, 0), *spare], "symmetric")
        result = np.empty((3, *(scale * n for n in size)), np.float32)

        def draw(spans: tuple[tuple[int, int, int], ...]) -> None:
            read = (slice(at, at + side) for (at, *_), side in zip(spans, sides, strict=True))
            tile = _run(self.session, self.path, padded[:, *read])
            if tile.shape != (3, *(scale * side for side in sides)):
                raise GsureError(f"model {self.path}: its scale varies with the size; {_WANTED}")
            kept = (slice(scale * (start - at), scale * (stop - at)) for at, start, stop in spans)
            result[:, *(slice(scale * a, scale * b) for _, a, b in spans)] = tile[:, *kept]

        parallel_map(draw, list(product(*map(_spans, size, sides))))
        return result


def _spans(length: int, side: int) -> list[tuple[int, int, int]]:
    """For each tile along an axis: where it starts, and the start and stop of what is kept."""
    step, last = side - 2 * min(_OVERLAP, side // 4), max(length - side, 0)
    starts = [min(n * step, last) for n in range(math.ceil(last / step) + 1)]
    cuts = [0, *((a + side + b) // 2 for a, b in pairwise(starts)), length]
    return [(at, *kept) for at, kept in zip(starts, pairwise(cuts), strict=True)]


def user_model(path: str) -> UserModel:
    try:
        status = os.stat(path)
        return _loaded(path, os.path.abspath(path), status.st_mtime_ns, status.st_size)
    except OSError as error:
        raise GsureError(f"model {path}: {error.strerror}; name an .onnx file") from None


@lru_cache(maxsize=1)
def _loaded(path: str, *_version: object) -> UserModel:
    with open(path, "rb") as file:
        sha256 = hashlib.file_digest(file, "sha256").hexdigest()
    try:
        session = open_session(path)
    except Exception as error:  # ONNX Runtime raises kinds of its own
        cause = (
            first_line(error).rpartition(" : ")[2].removeprefix(f"Load model from {path} failed:")
        )
        raise GsureError(
            f"model {path}: it cannot be loaded as ONNX ({cause}); export it as an .onnx file"
        ) from None
    shapes = [each.shape for each in session.get_inputs()]
    if len(shapes) != 1 or len(shapes[0]) != 4:
        raise GsureError(f"model {path}: it takes {shapes}; {_WANTED}")
    window = tuple(n if isinstance(n, int) and n > 0 else None for n in shapes[0][2:])
    size: Shape = tuple(n or _TRIAL_SIDE for n in window)
    drawn = _run(session, path, np.broadcast_to(np.linspace(0.3, 0.7, size[1]), (3, *size)))
    scale = drawn.shape[-1] // size[1]
    if drawn.shape != (3, *(scale * n for n in size)) or not 2 <= scale <= _LARGEST_SCALE:
        raise GsureError(
            f"model {path}: it turns {(3, *size)} into {drawn.shape}; {_WANTED}, "
            f"and enlarges by a whole scale of 2 to {_LARGEST_SCALE}"
        )
    if not -0.5 < drawn.mean() < 1.5:
        raise GsureError(f"model {path}: it turns a grey of 0.5 into {drawn.mean():.3g}; {_WANTED}")
    return UserModel(path, sha256, session, window, scale)


def _run(session: Any, path: str, picture: Array) -> Real:
    (taken,) = session.get_inputs()
    batch = picture[None].astype(np.float16 if "float16" in taken.type else np.float32, "C")
    try:
        drawn = np.asarray(session.run(None, {taken.name: batch})[0][0], np.float32)
    except MemoryError:
        raise
    except Exception:
        raise GsureError(
            f"model {path}: it fails on {batch.shape}, and takes {taken.type} {taken.shape}; "
            f"{_WANTED}"
        ) from None
    if not (drawn.ndim and np.isfinite(drawn).all()):
        raise GsureError(f"model {path}: it gives no picture of finite values; {_WANTED}")
    return drawn
