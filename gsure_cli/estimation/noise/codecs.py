"""The traces that lossy codecs leave in the pixels, whatever file holds them now."""

import numpy as np

from gsure_cli.estimation.noise.blocks import BASIS, SIDE
from gsure_cli.runtime.arrays import Array, Mask

# Codecs repeat after this many pixels, or a part of it.
_GRID = 16
# The grid is sought on about this many pixels of each line.
_LINE_SAMPLES = 256
# JPEG's steps are sought in at most this many blocks.
_MOST_BLOCKS = 1500
# JPEG's weights of red, green and blue (ITU-R BT.601).
_LUMA = np.array([0.299, 0.587, 0.114])
# The flat indices of the lowest DCT coefficients, which are seldom all zero.
_COEFFICIENTS = [1, 8, 9, 2, 16]
# The quantisation steps that are tried on them, in levels.
_STEPS = np.arange(2, 90)
# A step counts if its fit is this many standard deviations above chance.
_STEP_SIGNIFICANCE = 4.5


def grid_traces(grey: Array, usable: Mask | None) -> tuple[Array, float, list[int]]:
    """How third differences swing with periods of 16, 8 and 4; their excess; and where it lies."""
    values = grey if usable is None else np.where(usable, grey, np.nan)
    swings, excesses, corner = np.zeros((2, 4)), np.zeros(2), [0, 0]
    for axis, lines in enumerate((values, values.T)):
        lines = lines[:, :: max(lines.shape[1] // _LINE_SAMPLES, 1)]
        # Roots, so that a few edges do not drown the grid.
        sizes = np.sqrt(abs(np.nan_to_num(np.diff(lines, 3, axis=0)))).mean(axis=1)
        sizes = sizes[: len(sizes) // _GRID * _GRID].reshape(-1, _GRID)
        sizes = sizes[sizes.all(axis=1)]
        if len(sizes) > 1:
            phases = np.median(sizes.reshape(-1, SIDE), axis=0) ** 4
            waves = abs(np.fft.rfft(np.log(sizes)).mean(axis=0))[[1, 2, 4]]
            swings[axis] = *np.log1p(4 * waves), np.log(phases.max() / np.median(phases))
            excesses[axis], corner[axis] = np.ptp(phases), int(phases.argmax() + 2) % SIDE
    return np.sort(swings, axis=0).ravel(), float(excesses.min()), corner


def jpeg_step(levels: Array, corner: list[int]) -> float | None:
    """JPEG's typical step at the lowest frequencies, if the blocks from `corner` on show one.

    `levels` is `(channels, rows, columns)`, in steps of its rounding.
    """
    luma = np.tensordot(_LUMA, levels, 1) if len(levels) == len(_LUMA) else levels[0]
    luma = luma[corner[0] :, corner[1] :]
    rows, columns = (n // SIDE for n in luma.shape)
    blocks = luma[: rows * SIDE, : columns * SIDE].reshape(rows, SIDE, columns, SIDE).swapaxes(1, 2)
    blocks = blocks.reshape(-1, SIDE**2)[:: rows * columns // _MOST_BLOCKS + 1]
    sizes = abs(blocks @ BASIS[:, _COEFFICIENTS]).T.astype(np.float32)[..., None]
    # Zeros would suit any step.
    counts = sizes > _STEPS / 2
    likeness = (np.cos(sizes * (2 * np.pi / _STEPS).astype(np.float32)) * counts).sum(axis=1)
    best = likeness.argmax(axis=1)
    chance = np.sqrt(counts.sum(axis=1)[range(len(best)), best] / 2)
    steps = _STEPS[best][likeness.max(axis=1) > _STEP_SIGNIFICANCE * chance]
    return float(np.exp(np.log(steps).mean())) if len(steps) > 1 else None
