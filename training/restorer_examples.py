"""Photos whose blur varies, with what the restorer should read from them."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from gsure_cli.learned.planes import GAIN, input_planes, opponent
from gsure_cli.runtime.arrays import Array
from training import camera, enlargement, optics, processing, travel
from training.scenes import log_uniform
from training.subjects import subject

_SIDE = 160
# How blur shows is learnt many times sooner on plain cases. Their share, over the training.
_PLAIN_SHARES = ((0.04, 0.3), (1, 0.1))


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


def _exposure(random: Generator, folder: Path, *, is_plain: bool) -> optics.Exposure:
    choice = 1 if is_plain else random.random()
    if choice < 0.14:
        return enlargement.exposure(random, subject(random, folder, _SIDE))
    if choice < 0.32:
        return travel.exposure(random, folder, _SIDE, longest=18)
    return optics.exposure(random, folder, _SIDE, is_plain=is_plain)


def example(random: Generator, folder: Path, finished: float = 1) -> tuple[Array, Array]:
    is_plain = random.random() < float(np.interp(finished, *_PLAIN_SHARES))
    blurred, sharp, sizes = _exposure(random, folder, is_plain=is_plain)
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
