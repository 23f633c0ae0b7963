"""Blur that changes over the frame: defocus by depth, moving subjects and a turning camera.

A scene is a few layers, each with its own PSFs, laid over each other in linear light.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage

from gsure_cli.runtime.arrays import Array
from training.scenes import clouds, log_uniform
from training.subjects import subject

#: No PSF reaches farther, so this much of each border is cut off.
MARGIN = 16
# Between these radii a blur turns from a fault into a background, which is left as it is.
_FAR_GONE = (9.5, 13.0)
# The deviation of the blur that stays in the truth, as a share of the size.
_LEFT_OVER = 0.15
_ROWS, _COLUMNS = np.indices((2 * MARGIN + 1,) * 2, np.float32) - MARGIN
_RADII, _ANGLES = np.hypot(_ROWS, _COLUMNS), np.arctan2(_ROWS, _COLUMNS)

#: From a size, which is about a radius, to a PSF for one or three colours.
Family = Callable[[float], Array]


class Exposure(NamedTuple):
    blurred: Array
    sharp: Array
    #: The size of the blur at each pixel.
    sizes: Array


def round_aperture(random: Generator) -> Family:
    edge = random.uniform(1, 2)
    return lambda radius: ((radius - _RADII[None]) / edge + 0.5).clip(0, 1)


def aperture(random: Generator) -> Family:
    """Many-sided, oval and soft, brighter at its rim or its middle, with colour fringes."""
    blades, turn = random.integers(5, 10), random.uniform(0, 2 * np.pi)
    polygon = np.cos((_ANGLES + turn) % (2 * np.pi / blades) - np.pi / blades)
    reach = _RADII * (polygon / polygon.mean()) ** random.choice([0, random.random()])
    reach *= 1 + abs(random.normal(0, 0.06)) * np.cos(2 * _ANGLES + random.uniform(0, 2 * np.pi))
    softness, rim = log_uniform(random, 0.05, 0.45), random.normal(-0.1, 0.3)
    fringes = random.normal(0, 0.25, (3, 1, 1)) if random.random() < 0.2 else np.zeros((1, 1, 1))

    def draw(radius: float) -> Array:
        radii = (radius + fringes * min(radius, 2) / 2).clip(0.1)
        edge = ((radii - reach) / np.hypot(1, softness * radii) + 0.5).clip(0, 1)
        return np.asarray(edge * np.exp(rim * (reach / radii).clip(0, 1) ** 2))

    return draw


def soft_lens(random: Generator) -> Family:
    """Moffat's profile: aberrations and diffraction, or a picture that was enlarged."""
    power = log_uniform(random, 2, 30)
    return lambda size: (1 + (2 * _RADII[None] / size) ** 2 / (2 * power)) ** -power


def movement(random: Generator) -> Family:
    """A path that is straight or bent, and passed at an uneven speed."""
    times = np.linspace(-1, 1, 64)
    bends = random.normal(0, random.choice([0.05, 0.3]), (2, 2)) @ [1, 1j]
    path = times + np.polyval([*bends, 0, 0], times)
    path *= np.exp(1j * random.uniform(0, 2 * np.pi))
    path = (path - path.mean()) / abs(path - path.mean()).max()
    softness = random.uniform(0.3, 0.7)

    def draw(size: float) -> Array:
        rows, columns = (
            np.exp(-(((_ROWS[:, :1] - size * part) / softness) ** 2) / 2)
            for part in (path.real, path.imag)
        )
        return np.asarray(rows @ columns.T)[None]

    return draw


def _convolved(spectra: Array, weights: Array, side: int) -> Array:
    """Of colour and coverage. The result's wrapped border is cut off."""
    weights = (weights / weights.sum(axis=(1, 2), keepdims=True)).astype("f4")
    transfer = fft.rfft2(weights, (side, side))
    transfer = transfer[[0, 1, 2, 1][: len(spectra)]] if len(transfer) == 3 else transfer
    return np.asarray(fft.irfft2(spectra * transfer, (side, side))[:, 2 * MARGIN :, 2 * MARGIN :])


def _layer(random: Generator, light: Array, family: Family, size: float) -> Exposure:
    """On a slope in depth, or far from the axis that the camera turns about, the size changes."""
    side, sharp = light.shape[1], light[:, MARGIN:-MARGIN, MARGIN:-MARGIN]
    sizes = np.full(sharp.shape[1:], size, "f4")
    if not size:
        return Exposure(sharp, sharp, sizes)
    steps, shares = [size], np.ones((1, 1, 1), "f4")
    if random.random() < 0.25:
        steps = list(size * random.uniform(0.78, 0.92) ** np.arange(3))
        slope = np.tensordot(random.normal(size=2), np.indices(sizes.shape), 1)
        place = 2 * (slope - slope.min()) / np.ptp(slope)
        shares = (1 - abs(place - np.arange(3)[:, None, None])).clip(0).astype("f4")
        sizes = np.tensordot(steps, shares, 1)
    spectra = fft.rfft2(light)
    copies = np.array([_convolved(spectra, family(step), side) for step in steps])
    blurred = (shares[:, None] * copies).sum(axis=0)
    # The finest detail is lost for good. Asking for it would only add noise to the gradients.
    sharp = ndimage.gaussian_filter(light, _LEFT_OVER * steps[len(steps) // 2], axes=(1, 2))
    sharp = sharp[:, MARGIN:-MARGIN, MARGIN:-MARGIN]
    mended = np.interp(sizes, _FAR_GONE, (1, 0)).astype("f4")
    return Exposure(blurred, blurred + mended * (sharp - blurred), sizes)


def exposure(random: Generator, folder: Path, side: int, *, is_plain: bool) -> Exposure:
    """A square of `(side, side, 3)` from 0 to 255, as it was taken and as it should have been.

    A plain one has a single layer, behind a round aperture.
    """
    whole, choice = side + 2 * MARGIN, random.random()
    kind = aperture if choice < 0.78 else soft_lens if choice < 0.9 else movement
    family, largest = kind(random), {aperture: 9.0, soft_lens: 5.0, movement: 8.0}[kind]
    gamma = np.float32(random.choice([1, random.uniform(1.6, 2.8)], p=(0.2, 0.8)))
    headroom = log_uniform(random, 1, 8) if random.random() < 0.3 else 1
    layers = random.choice([1, 2, 3], p=(0.6, 0.33, 0.07)) if kind is not soft_lens else 1
    is_in_focus = random.random() < 0.08
    own_softness = random.choice([0, 0, random.uniform(0.3, 0.6)])
    if is_plain:
        family, largest, layers, headroom = round_aperture(random), 9.0, 1, 1
    total = Exposure(*np.zeros((3, 1, 1, 1), "f4"))
    for number in range(layers):
        light = (
            subject(random, folder, whole, tries=int(random.integers(2, 6))).transpose(2, 0, 1)
            / 255
        ) ** gamma
        # What a picture shows as white was often far brighter.
        light *= 1 + np.float32(headroom - 1) * ((light - 0.85) / 0.15).clip(0) ** 2
        if number:
            outline = clouds(random, (whole, whole), random.uniform(4, 6.5)) - random.normal(
                0.2, 0.4
            )
            cover = (0.5 + outline / np.hypot(*np.gradient(outline)).clip(1e-6)).clip(0, 1)
            light = np.concatenate([light * cover, cover[None]], dtype="f4")
        light = ndimage.gaussian_filter(light, own_softness, truncate=3, axes=(1, 2))
        size = largest * (0.1 + 0.9 * random.random() ** 1.3)
        if is_in_focus or (layers > 1 and random.random() < 0.3):
            size = 0
        elif kind is aperture and random.random() < (0.15 if layers > 1 and not number else 0.04):
            size = random.uniform(9, MARGIN - 1.5)
        blurred, sharp, sizes = _layer(random, light, family, size)
        hidden = (blurred[3], sharp[3]) if number else (1, 1)
        total = Exposure(
            blurred[:3] + (1 - hidden[0]) * total.blurred,
            sharp[:3] + (1 - hidden[1]) * total.sharp,
            total.sizes + (sizes - total.sizes) * hidden[0],
        )
    blurred, sharp = (255 * each.clip(0, 1).transpose(1, 2, 0) ** (1 / gamma) for each in total[:2])
    return Exposure(blurred, sharp, total.sizes[0].clip(0))
