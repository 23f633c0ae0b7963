"""Alpha that was multiplied into the colours."""

import numpy as np

from gsure_cli.runtime.arrays import Array


def full_scale(pixels: Array, white: int | None) -> float:
    return 1.0 if pixels.dtype.kind == "f" else white or np.iinfo(pixels.dtype).max


def divided_by_alpha(pixels: Array, white: int | None) -> Array:
    """In place. Alpha is the last sample."""
    full = full_scale(pixels, white)
    opacity = pixels[..., -1:] / full
    colours = pixels[..., :-1] / np.where(opacity > 0, opacity, 1)
    pixels[..., :-1] = colours if pixels.dtype.kind == "f" else np.minimum(colours.round(), full)
    return pixels


def stretched(pixels: Array, bits: int) -> Array:
    """From so many bits to 16, so that white stays white."""
    return np.asarray(np.rint(pixels * (65535 / (2**bits - 1))), np.uint16)
