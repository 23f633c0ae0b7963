"""Random sharp scenes, as `(rows, columns, channels)` on a scale of 0 to 255."""

import string
from pathlib import Path

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont
from scipy import fft, ndimage

from gsure_cli.runtime.arrays import Array, Shape
from training.data import photographs


def log_uniform(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def picture(random: Generator, folder: Path, size: Shape) -> Array:
    """A photograph, or now and then a drawing, with a random tone curve."""
    makers = (_shapes, page, _texture)
    if random.random() < 0.85:
        values = _photograph(random, photographs(folder), size)
    else:
        values = makers[random.integers(len(makers))](random, size)
    if random.random() < 0.3:
        values = values[..., random.permutation(3)]
    values = 255 * (values / 255).clip(0) ** np.float32(log_uniform(random, 0.7, 1.5))
    contrast = log_uniform(random, 0.25, 1.3) if random.random() < 0.3 else 1.0
    return np.asarray(values * contrast + random.uniform(0, 255 * max(1 - contrast, 0)), "f4")


def _photograph(random: Generator, sources: list[Image.Image], size: Shape) -> Array:
    source = sources[random.integers(len(sources))]
    zoom = 1.0 if random.random() < 0.4 else log_uniform(random, 0.6, 3)
    zoom = min(zoom, source.width / size[1], source.height / size[0])
    width, height = min(zoom * size[1], source.width), min(zoom * size[0], source.height)
    left, top = (int(random.uniform(0, n)) for n in (source.width - width, source.height - height))
    box = (left, top, left + width, top + height)
    values = np.asarray(source.resize((size[1], size[0]), Image.Resampling.LANCZOS, box), "f4")
    return np.asarray(values[:: random.choice([1, -1]), :: random.choice([1, -1])])


def _shapes(random: Generator, size: Shape) -> Array:
    sheet = Image.new("RGB", (size[1], size[0]), colour(random))
    draw, reach = ImageDraw.Draw(sheet), log_uniform(random, 6, 60)
    for _ in range(int(np.prod(size) / reach**2 * log_uniform(random, 0.05, 2)) + 2):
        corner = random.uniform(-reach, size[::-1])
        box = [*corner, *corner + random.uniform(1, 2 * reach, 2)]
        (draw.ellipse, draw.rectangle, draw.line)[random.integers(3)](box, colour(random))
    ramp: Array = np.linspace(0, random.uniform(-30, 30), size[1])[:, None]
    return np.asarray(np.asarray(sheet, "f4") + ramp)


def page(random: Generator, size: Shape, tallest: int = 40) -> Array:
    paper, ink = random.permutation([random.integers(190, 256), random.integers(70)]).tolist()
    sheet, height = Image.new("RGB", (size[1], size[0]), (paper,) * 3), random.integers(9, tallest)
    letters = [*string.ascii_letters, *string.digits, *" " * 12]
    lines = (random.choice(letters, 2 * size[1] // height) for _ in range(size[0] // height + 1))
    text = "\n".join(map("".join, lines))
    ImageDraw.Draw(sheet).text((2, 0), text, (ink,) * 3, ImageFont.load_default(int(height)))
    return np.asarray(sheet, "f4")


def _texture(random: Generator, size: Shape) -> Array:
    """Clouds, or a plain ramp, perhaps with fine stripes in a part."""
    rows, columns = np.indices(size)
    values = 128 + log_uniform(random, 0.3, 50) * clouds(random, size, random.uniform(2, 4))
    values += random.normal(0, 0.2) * rows
    if random.random() < 0.5:
        phase = np.tensordot(random.uniform(-2.6, 2.6, 2), [rows, columns], 1)
        values += log_uniform(random, 1, 40) * np.sin(phase) * (clouds(random, size, 5) > 0)
    return np.asarray(values[..., None] * random.uniform(0.6, 1, 3))


def colour(random: Generator) -> tuple[int, ...]:
    return tuple(random.integers(0, 256, 3).tolist())


def clouds(random: Generator, size: Shape, fall: float) -> Array:
    """A Gaussian field of deviation 1, whose power falls as this power of the frequency."""
    frequencies = np.hypot(fft.fftfreq(size[0])[:, None], fft.rfftfreq(size[1]))
    frequencies[0, 0] = np.inf
    field = fft.irfft2(fft.rfft2(random.normal(size=size)) * frequencies ** (-fall / 2), size)
    return np.asarray(field / field.std())


def lights(random: Generator, size: Shape) -> Array:
    """Stars, galaxies, nebulae or stained cells on black, in deviations of the noise there."""
    count = int(np.prod(size) / log_uniform(random, 15, 3000)) + 1
    fluxes = log_uniform(random, 2, 60) * (1 + random.pareto(random.uniform(0.5, 1.3), count))
    scene = np.zeros(size)
    np.add.at(scene, tuple(random.integers(0, size, (count, 2)).T), fluxes.clip(0, 1e6))
    scene = ndimage.gaussian_filter(scene, random.uniform(0.2, 0.9))
    for _ in range(random.integers(8)):
        offsets = np.indices(size) - random.uniform(0, size)[:, None, None]
        warp = (np.eye(2) + random.normal(0, 0.4, (2, 2))) / log_uniform(random, 1, 14)
        radii = np.hypot(np.hypot(*np.tensordot(warp, offsets, 1)), 0.2)
        scene += log_uniform(random, 1, 500) * np.exp(-(radii ** random.uniform(0.4, 1.5)))
    if random.random() < 0.5:
        gas = np.exp(random.uniform(0.3, 1.2) * clouds(random, size, random.uniform(2.6, 4)))
        scene += log_uniform(random, 0.3, 60) * gas
    if random.random() < 0.25:
        field = clouds(random, size, random.uniform(3, 5))
        cells = field > 0.7 if random.random() < 0.5 else abs(field) < 0.08
        scene += log_uniform(random, 2, 200) * cells
    return np.asarray(scene[..., None], "f4")
