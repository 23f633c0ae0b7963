"""Train the network for blur that varies, and for noise. Usage: DATA [CACHE].

It gives the detail that the blur took and the noise apart, so that grain can be kept. Beside
them it gives the size of the blur.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from gsure_cli.learned.planes import DETAIL, GAIN, NOISE, WIDTH, input_planes, opponent
from gsure_cli.runtime.arrays import Array
from training import camera, enlargement, optics, processing, travel
from training.fitting import Course, train
from training.network import UNet
from training.scenes import log_uniform
from training.subjects import subject

_SIDE = 96
# Of the squared errors of detail and of noise, with white at 1. Better crops hardly count.
_FLOORS = (3e-4, 2e-5)
# How blur shows is learnt many times sooner on plain cases. Their share, over the course.
_PLAIN_SHARES = ((0.04, 0.3), (1, 0.1))
_NOISE_WEIGHT, _WIDTH_WEIGHT = 0.35, 0.015


def _stored(random: Generator, image: Array) -> Array:
    choice = random.random()
    if choice < 0.45:
        return camera.eight_bits(image)
    return (camera.from_camera if choice < 0.83 else camera.passed_on)(random, image)[0]


def _developed(random: Generator, blurred: Array, sharp: Array) -> list[Array]:
    """The photo, and both scenes as the camera would have processed them without noise."""
    for chance, step in (
        (0.12, processing.noise_reduction(random)),
        (0.25, processing.unsharp_mask(random, 0.9)),
    ):
        if random.random() < chance:
            blurred, sharp = step(blurred), step(sharp)
    sigma = log_uniform(random, *((0.3, 2.5) if random.random() < 0.65 else (2, 18)))
    photo = blurred + processing.any_noise(random, blurred, sigma)
    return [processing.shifted(lambda each: _stored(random, each), random, photo), blurred, sharp]


def _exposure(random: Generator, data: Path, *, is_plain: bool) -> optics.Exposure:
    choice = 1 if is_plain else random.random()
    if choice < 0.14:
        return enlargement.exposure(random, subject(random, data, _SIDE))
    if choice < 0.32:
        return travel.exposure(random, data, _SIDE, longest=18)
    return optics.exposure(random, data, _SIDE, is_plain=is_plain)


def example(random: Generator, data: Path, finished: float = 1) -> tuple[Array, Array]:
    is_plain = random.random() < float(np.interp(finished, *_PLAIN_SHARES))
    blurred, sharp, sizes = _exposure(random, data, is_plain=is_plain)
    if is_plain:
        noise = camera.white_noise(random, blurred.shape) * log_uniform(random, 0.3, 2.5)
        photo = camera.eight_bits(blurred + noise)
    else:
        photo, blurred, sharp = _developed(random, blurred, sharp)
    images = [each.transpose(2, 0, 1) / 255 for each in (photo, blurred, sharp)]
    if random.random() < 0.07:
        images = [each.mean(axis=0, keepdims=True).repeat(3, 0) for each in images]
    photo, blurred, sharp = images
    corrections = (GAIN * opponent(each) for each in (sharp - blurred, blurred - photo))
    return input_planes(photo), np.concatenate([*corrections, np.log1p(sizes)[None]])


def loss(inputs: Any, outputs: Any, targets: Any) -> tuple[Any, Any]:
    import torch
    from torch.nn import functional

    wanted = functional.pixel_unshuffle(targets[:, :6], 2)
    squares = (outputs[:, : NOISE.stop] - wanted).square()
    floors = torch.tensor(_FLOORS) * GAIN**2
    before, after = (
        (torch.stack([each[:, n].mean((1, 2, 3)) for n in (DETAIL, NOISE)], 1) + floors).log10()
        for each in (wanted.square(), squares)
    )
    width = (outputs[:, WIDTH] - functional.avg_pool2d(targets[:, 6], 2)).abs()
    total = after.mean(0) @ torch.tensor([1, _NOISE_WEIGHT]) + _WIDTH_WEIGHT * width.mean()
    return total, 10 * (before - after).mean(0)


_NETWORK = UNet(6, WIDTH + 1, 2, ((32, 1, 2), (64, 2, 2), (96, 3, 0)))
COURSE = Course("restorer", _NETWORK, example, loss, 20_000, 10)

if __name__ == "__main__":
    train(COURSE, *map(Path, sys.argv[1:]))
