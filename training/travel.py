"""A camera that travels past a scene with depth, so that no one PSF holds.

The photo is the mean of a few dozen instants, and its truth is the middle one.
"""

from pathlib import Path

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage

from gsure_cli.runtime.arrays import Array
from training.camera import smoothed
from training.optics import Exposure
from training.scenes import clouds, log_uniform
from training.subjects import subject

#: So much of a scene's border may come into view.
MARGIN = 24
# Depth, and the path that a roll leaves, change over about so many pixels.
_FRAME = 320


def _path(random: Generator, count: int) -> Array:
    """Offsets from the middle instant, spanning 1. Short exposures give nearly straight ones."""
    speeds = ndimage.gaussian_filter1d(random.normal(size=(2, 99)), log_uniform(random, 8, 40))
    speeds = speeds / speeds.std() + random.normal(0, log_uniform(random, 0.3, 5), (2, 1))
    places = speeds.cumsum(axis=1)[:, np.linspace(0, 98, count).astype(int)]
    return np.asarray((places - places[:, count // 2, None]).T / np.ptp(places, axis=1).max())


def _outline(random: Generator, side: int) -> Array:
    """Of something near: a bush or a person, the background or a fence, or poles."""
    choice, places = random.random(), np.indices((side, side))[random.integers(2)]
    if choice < 0.45:
        field = clouds(random, (side, side), random.uniform(4, 6.5)) - random.normal(0.5, 0.4)
        return np.asarray((0.5 + field / np.hypot(*np.gradient(field)).clip(1e-6)).clip(0, 1))
    if choice < 0.8:
        return np.asarray(places > random.uniform(0.4, 0.8) * side)
    return np.asarray((places + random.integers(side)) % (side // 2) < log_uniform(random, 6, 40))


def exposure(random: Generator, folder: Path, side: int, *, longest: float) -> Exposure:
    """`longest` bounds the path of each of the camera's movements, in pixels."""
    whole, softness = side + 2 * MARGIN, random.uniform(0.2, 1)
    length, sizes = log_uniform(random, 4, longest), np.zeros((side, side))
    # Frames of a film that were averaged leave steps.
    count = 2 * int(np.clip(length * random.uniform(0.3, 0.7), 3, 12)) + 1
    turn, travel = (length * random.uniform(0.1, 1) * _path(random, count) for _ in range(2))
    roll = length * random.normal(0, 0.2) / _FRAME * _path(random, count)[:, 0]
    layers, nearness = [], random.uniform(0, 0.6)
    for number in range(random.choice([1, 2, 3], p=(0.3, 0.4, 0.3))):
        cover = _outline(random, whole) if number else np.ones((whole, whole))
        scene = smoothed(subject(random, folder, whole), softness)
        pixels = np.dstack([scene, 255 * cover]).round().clip(0, 255).astype("u1")
        # A subject may move by itself; and the background, or a wall, comes nearer along the frame.
        own = length * _path(random, count) * (number and random.random() < 0.3)
        slope = random.normal(0, 0.5, 2) / _FRAME
        layers.append((Image.fromarray(pixels), offsets := turn + nearness * travel + own, slope))
        size = np.hypot(*np.ptp(offsets, axis=0)) / 2
        sizes += (size - sizes) * cover[MARGIN:-MARGIN, MARGIN:-MARGIN]
        nearness += random.uniform(0.2, 1)

    def instant(now: int) -> Array:
        frame = Image.new("RGBA", (side, side))
        for image, offsets, slope in layers:
            matrix = np.outer(travel[now], slope) + np.array([[1, roll[now]], [-roll[now], 1]])
            corner = whole / 2 + offsets[now].clip(-MARGIN, MARGIN) - matrix.sum(axis=1) * side / 2
            affine = np.column_stack([matrix, corner]).ravel().tolist()
            frame.alpha_composite(
                image.transform(
                    frame.size, Image.Transform.AFFINE, affine, Image.Resampling.BICUBIC
                )
            )
        return np.asarray(frame)[..., :3]

    gamma = random.choice([1, 2.2])
    light = ((np.arange(256) / 255) ** gamma).astype("f4")
    frames = [instant(now) for now in range(count)]
    photo = 255 * (sum(light[frame] for frame in frames) / count) ** (1 / gamma)
    return Exposure(np.asarray(photo, "f4"), frames[count // 2].astype("f4"), sizes)
