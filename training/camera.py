"""What lies between the light and the file: a sensor, its processing, and codecs.

Images are `(rows, columns, channels)`.
"""

import io
from typing import Any

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage

from gsure_cli.runtime.arrays import Array, Shape
from training.scenes import clouds, log_uniform

_BILINEAR = np.outer([1, 2, 1], [1, 2, 1]).astype("f4") / 4
_GREEN = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]], "f4") / 4
_LUMA = np.array([0.299, 0.587, 0.114], "f4")


def white_noise(random: Generator, shape: Shape) -> Array:
    return random.standard_normal(shape, np.float32)


def smoothed(image: Array, sigma: float) -> Array:
    return np.asarray(ndimage.gaussian_filter(image, sigma, truncate=3, axes=(0, 1)))


def demosaiced(random: Generator, mosaic: Array) -> Array:
    """Bilinearly, or by interpolating each colour's difference from green."""
    rows, columns = np.indices(mosaic.shape) % 2
    green = ndimage.convolve(mosaic * (rows != columns), _GREEN, mode="mirror")
    guide = random.choice([0.0, random.uniform(0.5, 1)])
    bend = mosaic - ndimage.convolve(mosaic, np.kron(_GREEN, [[1, 0], [0, 0]])[:5, :5] / 2)
    green = green + guide * bend * (rows == columns)
    red, blue = (
        guide * green
        + ndimage.convolve((mosaic - guide * green) * (rows + columns == n), _BILINEAR)
        for n in (0, 2)
    )
    return np.stack([red, green, blue], axis=-1)


def resampled(random: Generator, noise: Array) -> Array:
    """As after registering, enlarging or smoothing; or with the grain of a plate."""
    choice, order = random.random(), int(random.choice([1, 1, 3]))
    if choice < 0.3:
        return smoothed(noise, log_uniform(random, 0.35, 1.6))
    if choice < 0.45:
        grain = smoothed(white_noise(random, noise.shape), log_uniform(random, 0.5, 2))
        return np.asarray(noise * log_uniform(random, 0.05, 2) + grain / grain.std() * noise.std())
    zoom = 1.0 if choice < 0.7 else log_uniform(random, 1.05, 3)
    for axis in (0, 1):
        # The resampling of a line, as a matrix.
        places = np.arange(noise.shape[axis]) / zoom + random.choice([0.5, random.random()])
        apart = abs(places[:, None] - np.arange(noise.shape[axis]))
        taps = (1 - apart).clip(0) if order == 1 else np.sinc(apart) * np.sinc(apart.clip(0, 3) / 3)
        noise = np.tensordot(taps.astype("f4"), noise, (1, axis)).swapaxes(0, axis)
    return noise


def developed_noise(random: Generator, clean: Array) -> Array:
    """A colour sensor's, after demosaicing, a tone curve, noise reduction and sharpening."""
    light = (clean.mean(axis=2).clip(2, 255) / 255) ** 2.2
    mosaic = white_noise(random, light.shape) * np.sqrt(light + log_uniform(random, 1e-3, 1))
    noise = demosaiced(random, mosaic) * [random.uniform(1, 2.2), 1, random.uniform(1, 2.2)]
    noise *= ((light + log_uniform(random, 0.003, 0.3)) ** -0.55)[..., None]
    luma = (noise @ _LUMA)[..., None]
    chroma = (noise - luma) * random.uniform(1, 1.8)
    if random.random() < 0.7:
        chroma = smoothed(chroma, log_uniform(random, 0.6, 5))
    if random.random() < 0.6:
        calm = smoothed(luma, log_uniform(random, 0.6, 2))
        # Noise reduction holds back at edges.
        contrast = smoothed(abs(clean - smoothed(clean, 1.5)).mean(axis=2, keepdims=True), 1.5)
        share = random.uniform(0.3, 0.95) / (1 + contrast / log_uniform(random, 3, 60))
        luma = luma + share * (calm - luma)
    if random.random() < 0.5:
        luma = luma + random.uniform(0.2, 2) * (luma - smoothed(luma, random.uniform(0.6, 1.5)))
    return np.asarray(luma + chroma, "f4")


def high_iso_noise(random: Generator, clean: Array, sigma: float) -> Array:
    """As a camera's own JPEG engine leaves it, with about this deviation.

    Each colour passes the tone curve by itself, so shadows and vivid colours are the noisiest.
    Noise reduction works octave by octave, and leaves the coarse ones.
    """
    light = (clean.clip(0, 255) / 255) ** np.float32(2.2)
    raw = 0.5 * (light + light.mean(axis=2, keepdims=True))
    mosaic = white_noise(random, clean.shape[:2])
    noise = demosaiced(random, mosaic) * np.sqrt(raw + log_uniform(random, 1e-3, 0.1))
    noise *= [random.uniform(1, 2), 1, random.uniform(1, 2)]
    noise += random.uniform(0.3, 1) * (noise - noise.mean(axis=2, keepdims=True))
    # The curve's slope, which a shoulder lowers towards white.
    noise *= (light + log_uniform(random, 0.002, 0.05)) ** -0.55 * (1 - random.random() * light)
    grey = clean.mean(axis=2, keepdims=True)
    contrast = smoothed(abs(grey - smoothed(grey, 1.5)), 1.5)
    at_edges = random.uniform(0, 0.5) * contrast / (contrast + log_uniform(random, 1, 20))
    luma = (noise @ _LUMA)[..., None].astype("f4")
    reduced = np.zeros_like(clean)
    for part, least in ((luma, 0.08), ((noise - luma).astype("f4"), 0.01)):
        finest, octaves = log_uniform(random, least, 10 * least), random.uniform(2, 5)
        for octave in range(4):
            kept, coarser = finest ** max(1 - octave / octaves, 0), smoothed(part, 0.8 * 2**octave)
            reduced += (part - coarser) * (kept + at_edges * (1 - kept) * (least / 0.08))
            part = coarser
        reduced += part
    return np.asarray(reduced * np.float32(sigma / reduced.std()))


def from_camera(random: Generator, values: Array) -> tuple[Array, list[Array]]:
    """As a fine JPEG, which is often cropped and saved again. With its last tables."""
    image, tables = through(values, "JPEG", quality=int(random.integers(90, 99)), subsampling=1)
    if random.random() < 0.4:
        return image, tables
    corner = random.integers(8, size=2) * (random.random() < 0.6)
    image = np.pad(image, [(corner[0], 0), (corner[1], 0), (0, 0)], "edge")
    image, tables = through(image, "JPEG", quality=int(random.integers(70, 93)))
    return image[corner[0] :, corner[1] :], tables


def uneven_level(random: Generator, size: Shape) -> Array:
    """Deviations that change over the frame, as after a correction of vignetting."""
    offsets = np.indices(size) / max(size) - random.uniform(0, 1, (2, 1, 1))
    field = np.hypot(*offsets) if random.random() < 0.7 else clouds(random, size, 6)
    field = 1 + random.uniform(0.3, 2.5) * (field - field.min()) / np.ptp(field)
    return np.asarray(field[..., None] / np.quantile(field, 0.85), "f4")


def blemished(random: Generator, image: Array, sharp: Array) -> Array:
    """With hot pixels, or with a patch of a sharp picture. Neither is noise."""
    image, size = image.copy(), image.shape[:2]
    if random.random() < 0.5:
        count = int(np.prod(size) * log_uniform(random, 3e-5, 3e-3)) + 1
        heights = np.ptp(image) * random.uniform(0.05, 1, (count, 1))
        image[*random.integers(0, size, (count, 2)).T] += heights.astype(image.dtype)
        return image
    corner, sides = random.integers(0, size), random.uniform(0.05, 0.5, 2) * size
    patch = tuple(map(slice, corner, np.minimum(corner + sides.astype(int), size)))
    image[patch] = sharp[patch]
    return image


def coded(random: Generator, values: Array) -> tuple[Array, list[Array]]:
    """Through a lossy codec; and its quantisation tables, if it is JPEG."""
    choice = random.random()
    if choice < 0.75:
        quality = round(100 - log_uniform(random, 1, 70))
        return through(
            values, "JPEG", quality=quality, subsampling=int(random.choice([0, 1, 2, 2]))
        )
    if choice < 0.9:
        return through(values, "WEBP", quality=int(random.integers(35, 96)), method=2)
    return through(values, "JPEG2000", quality_layers=[log_uniform(random, 4, 50)])


def through(values: Array, codec: str, **settings: Any) -> tuple[Array, list[Array]]:
    image, file = Image.fromarray(eight_bits(values).astype("u1").squeeze()), io.BytesIO()
    image.save(file, codec, **settings)
    opened = Image.open(file)
    tables = [np.array(each) for each in getattr(opened, "quantization", {}).values()]
    return np.asarray(opened.convert(image.mode), "f4").reshape(values.shape), tables


def passed_on(random: Generator, values: Array) -> tuple[Array, list[Array]]:
    """Coded once; or then cropped and coded again; or then resampled, which hides the grid."""
    image, tables = coded(random, values)
    choice = random.random()
    if choice < 0.12:
        corner = random.integers(8, size=2) * (random.random() < 0.6)
        padded = np.pad(image, [(corner[0], 0), (corner[1], 0), (0, 0)], "edge")
        image, tables = coded(random, padded)
        return image[corner[0] :, corner[1] :], tables
    if choice < 0.2:
        return eight_bits(values + smoothed(image - values, random.uniform(0.4, 0.9))), []
    return image, tables


def eight_bits(values: Array) -> Array:
    return np.asarray(values.round().clip(0, 255))
