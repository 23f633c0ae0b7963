"""Train the network that enlarges photos. Usage: DATA [CACHE].

One flag tells it whether 2 or 4 times are wanted. The other says that the picture is a bicubic
reduction with no codec; otherwise it must find out how the picture was made.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator
from PIL import Image

from gsure_cli.learned.planes import FINEST, GAIN, input_planes, opponent
from gsure_cli.operators.resizing import resized
from gsure_cli.runtime.arrays import Array
from training import camera, processing
from training.drawings import line_art, pixel_art
from training.fitting import Course, train
from training.network import UNet
from training.scenes import clouds, log_uniform
from training.subjects import subject

_SIDE = 48
_FILTERS = [Image.Resampling[n] for n in ("BOX", "BILINEAR", "BICUBIC", "LANCZOS", "HAMMING")]
# A picture with no grain looks like wax, so this share of it stays.
_KEPT_GRAIN = 0.5
# Of the squared error, with white at 1. Crops that are better than this hardly count.
_FLOOR = 1e-4


def _resized(image: Array, side: int, method: Image.Resampling = Image.Resampling.LANCZOS) -> Array:
    return resized(image.transpose(2, 0, 1), (side, side), method).transpose(1, 2, 0)


def _reduced(random: Generator, scene: Array, scale: int, aliased: float) -> Array:
    """`aliased` is the chance of keeping single points."""
    choice = random.random()
    if choice < 0.2:
        scene = camera.smoothed(scene, scale * random.uniform(0.15, 0.8))
    elif choice < 0.2 + aliased:
        first = scale // 2 - 1
        return _resized(
            np.roll(scene, -first, (0, 1))
            .reshape(_SIDE, scale, _SIDE, scale, 3)[:, :2, :, :2]
            .reshape(2 * _SIDE, 2 * _SIDE, 3),
            _SIDE,
            _FILTERS[0],
        )
    gamma = np.float32(2.2 if random.random() < 0.08 else 1)
    method = _FILTERS[random.choice(5, p=(0.2, 0.2, 0.27, 0.27, 0.06))]
    return np.asarray(_resized(scene**gamma, _SIDE, method).clip(0) ** (1 / gamma))


def _compressed(random: Generator, image: Array) -> Array:
    choice = random.random()
    if choice < 0.25:
        return camera.eight_bits(image)
    if choice < 0.4:
        return camera.passed_on(random, camera.coded(random, image)[0] if choice < 0.3 else image)[
            0
        ]
    quality = int(random.integers(random.choice([30, 55, 55]), 98))
    subsampling = int(random.choice([0, 2, 2, 2]))
    return camera.through(image, "JPEG", quality=quality, subsampling=subsampling)[0]


def _with_courses(random: Generator, scene: Array, scale: int) -> Array:
    """Bricks, tiles and blinds are as fine as the combs of interlacing, and must stay."""
    size = scene.shape[:2]
    rows, columns = np.indices(size) / (scale * random.uniform(2, 3.5))
    phases = rows + random.normal(0, 0.12) * columns + 0.2 * clouds(random, size, 3)
    depths = random.uniform(0.2, 0.8) * (clouds(random, size, 5) + 1).clip(0, 1)
    return np.asarray(scene * (1 + depths * np.sin(2 * np.pi * phases))[..., None], "f4").clip(
        0, 255
    )


def _found(random: Generator, scene: Array, scale: int) -> tuple[Array, Array]:
    """A small picture as they are met, and the truth that belongs to it."""
    if random.random() < 0.012:
        small = pixel_art(random, (_SIDE, _SIDE))
        return small, small.repeat(scale, 0).repeat(scale, 1)
    is_cartoon = random.random() < 0.08
    scene = line_art(random, scene.shape[:2]) if is_cartoon else scene
    if random.random() < 0.05:
        scene = _with_courses(random, scene, scale)
    small = _reduced(random, scene, scale, 0.45 if is_cartoon else 0.04)
    if random.random() < 0.02:
        # Interlaced: the odd rows were taken a moment later.
        steps = (random.integers(-1, 2), random.choice([-1, 1]) * random.integers(1, 6 * scale))
        later = np.pad(scene, [(32, 32), (32, 32), (0, 0)], "reflect")
        later = np.roll(later, steps, (0, 1))[32:-32, 32:-32]
        small = _resized(scene, _SIDE, method := _FILTERS[random.integers(4)])
        small[1::2], scene = _resized(later, _SIDE, method)[1::2], (scene + later) / 2
    if random.random() < 0.03:
        small = processing.remosaiced(random, small)
    if random.random() < 0.2:
        noise = processing.any_noise(random, small, log_uniform(random, 0.5, 7))
        grain = _resized(noise.mean(axis=2, keepdims=True), len(scene))
        small, scene = small + noise, scene + _KEPT_GRAIN * grain
    if random.random() < (0.5 if is_cartoon else 0.25):
        small = processing.unsharp_mask(random, 1.6)(small)
    if is_cartoon and random.random() < 0.5:
        small = processing.shifted(lambda each: camera.coded(random, each)[0], random, small)
    return processing.shifted(lambda each: _compressed(random, each), random, small), scene


def example(random: Generator, data: Path, _: float = 1) -> tuple[Array, Array]:
    scale, is_bicubic = random.choice([2, FINEST], p=(0.45, 0.55)), random.random() < 0.27
    scene = subject(random, data, scale * _SIDE)
    if is_bicubic:
        small = _resized(scene, _SIDE, Image.Resampling.BICUBIC)
        if random.random() < 0.2:
            small += camera.white_noise(random, small.shape) * log_uniform(random, 0.5, 12)
        small = small.round()
    else:
        small, scene = _found(random, scene, scale)
    if random.random() < 0.06:
        small, scene = (each.mean(axis=2, keepdims=True).repeat(3, 2) for each in (small, scene))
    missing = opponent((scene - _resized(small, len(scene))).transpose(2, 0, 1)) * (GAIN / 255)
    planes = input_planes(small.transpose(2, 0, 1) / 255, scale == FINEST, is_bicubic)
    return planes, missing.repeat(FINEST // scale, 1).repeat(FINEST // scale, 2)


def loss(inputs: Any, outputs: Any, targets: Any) -> tuple[Any, Any]:
    from torch.nn import functional

    errors = functional.pixel_shuffle(outputs, FINEST) - targets
    fine, coarse = (e.square().mean((1, 2, 3)) for e in (errors, functional.avg_pool2d(errors, 2)))
    after = (coarse.lerp(fine, inputs[:, -2, 0, 0]) + _FLOOR * GAIN**2).log10().mean()
    before = (targets.square().mean((1, 2, 3)) + _FLOOR * GAIN**2).log10().mean()
    return after, 10 * (before - after)


COURSE = Course("upscaler", UNet(8, 48, 1, ((48, 2, 2), (80, 2, 0))), example, loss, 30_500, 10)

if __name__ == "__main__":
    train(COURSE, *map(Path, sys.argv[1:]))
