"""Random pictures with a random blur, noise and flaw. The seed settles everything."""

import io
from dataclasses import dataclass
from functools import cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data as samples

from benchmarks.common import kernel, lettering
from benchmarks.scenes import star_field
from benchmarks.shake_paths import random_path, shaken

_PHOTOS = "astronaut brick camera chelsea coffee coins grass immunohistochemistry rocket text"


@dataclass
class Case:
    generator: np.random.Generator
    scene_name: str
    truth: np.ndarray
    noise: np.ndarray
    image: np.ndarray
    psf: np.ndarray
    #: Where the scene shows.
    counted: np.ndarray
    #: Above this, nothing is scored.
    ceiling: float = 255

    def paint(self, cover, colour):
        """`cover` is the opacity, from 0 to 1."""
        opacity = cover.reshape(cover.shape + (1,) * (self.image.ndim - 2))
        self.image = self.image * (1 - opacity) + colour * opacity
        self.counted &= cover == 0


@cache
def _scene(name):
    if name == "stars":
        return star_field(400) * 1.5
    return 1.0 * (lettering(18) if name == "print" else getattr(samples, name)())


def _random_psf(generator):
    size = generator.uniform(0, 1)
    return [
        lambda: kernel(f"gaussian:{1 + 1.5 * size}"),
        lambda: kernel(f"disk:{2 + 3 * size}"),
        lambda: kernel(f"motion:{7 + 10 * size},{generator.uniform(0, 180)}"),
        lambda: kernel(f"moffat:fwhm={3 + 2 * size},beta=3.5"),
        lambda: random_path(8 + 10 * size, generator.integers(1000)),
    ][generator.integers(5)]()


def _bad_pixels(case):
    places = tuple(case.generator.integers(0, n, 25) for n in case.counted.shape)
    case.image[places] = case.generator.choice([0, 255], 25)[
        (...,) + (None,) * (case.image.ndim - 2)
    ]


def _cosmic_rays(case):
    sheet = Image.new("L", case.counted.shape[::-1])
    for _ in range(5):
        start = case.generator.uniform(0, 1, 2) * sheet.size
        ImageDraw.Draw(sheet).line([*start, *start + case.generator.normal(0, 7, 2)], 255)
    case.image[np.asarray(sheet) > 0] += case.generator.uniform(60, 200)


def _bad_column(case):
    case.image[:, case.generator.integers(5, 100)] = case.generator.choice([0, 255])


def _border(case):
    rows, columns = np.indices(case.counted.shape)
    height, width = case.counted.shape
    inside = [
        np.minimum(rows, height - 1 - rows) - 14,
        np.minimum.reduce([rows, columns, height - 1 - rows, width - 1 - columns]) - 6,
        0.99 * columns - 0.14 * rows,
        0.46 * min(height, width) - np.hypot(rows - height / 2, columns - width / 2),
    ][case.generator.integers(4)]
    case.paint(1 - inside.clip(0, 1), case.generator.choice([0, 0, 128, 255]))


def _overlay(case):
    sheet = Image.new("L", case.counted.shape[::-1])
    font = ImageFont.load_default(int(case.generator.integers(12, 22)))
    ImageDraw.Draw(sheet).text(case.generator.integers(5, (40, 100)), "Take 27:04", 255, font)
    case.paint(np.asarray(sheet) / 255, 255 if case.image.mean() < 150 else 0)


def _clipped(case):
    level = np.quantile(case.image, case.generator.uniform(0.85, 0.98)).round()
    case.image, case.truth = np.minimum(case.image, level), np.minimum(case.truth, level)
    case.ceiling = level


def _banding(case):
    shape, axis = [1] * case.image.ndim, case.generator.integers(2)
    shape[axis] = case.image.shape[axis]
    case.image += case.generator.normal(0, case.generator.uniform(1, 4), shape)


def _codec(name):
    def encode(case):
        file, pixels = io.BytesIO(), case.image.round().clip(0, 255).astype(np.uint8)
        quality = int(case.generator.integers(45, 92))
        rate = {"quality_layers": [(100 - quality) / 2]} if name == "JPEG2000" else {}
        Image.fromarray(pixels).save(file, name, quality=quality, **rate)
        case.image = 1.0 * np.asarray(Image.open(file).convert("L" if pixels.ndim == 2 else "RGB"))

    return encode


def _sharp_part(case):
    rows, columns = np.indices(case.counted.shape)
    row, column, radius = case.generator.uniform((20, 20, 25), (110, 110, 75))
    cover = ndimage.gaussian_filter(1.0 * (np.hypot(rows - row, columns - column) < radius), 1.5)
    case.paint(cover, case.truth + case.noise)
    case.counted[:] = True


def _wrong_psf(case):
    case.psf = [
        lambda: case.psf[::-1, ::-1].T,
        lambda: case.psf[::-1, ::-1],
        lambda: ndimage.zoom(case.psf, case.generator.uniform(1.15, 1.7), order=1),
        lambda: _random_psf(case.generator),
    ][case.generator.integers(4)]()


FLAWS = {
    "Sound": lambda case: None,
    "Bad pixels": _bad_pixels,
    "Cosmic rays": _cosmic_rays,
    "Bad column": _bad_column,
    "Border": _border,
    "Overlay": _overlay,
    "Clipped": _clipped,
    "Banding": _banding,
    "JPEG": _codec("JPEG"),
    "WebP": _codec("WEBP"),
    "JPEG 2000": _codec("JPEG2000"),
    "Sharp part": _sharp_part,
    "Wrong PSF": _wrong_psf,
}


def random_case(flaw, seed):
    generator = np.random.default_rng([seed, list(FLAWS).index(flaw)])
    name = str(generator.choice([*_PHOTOS.split(), "stars", "print"]))
    scene, psf = _scene(name), _random_psf(generator)
    size = np.minimum(generator.integers(130, 200, 2) + psf.shape, scene.shape[:2])
    row, column = generator.integers(0, np.subtract(scene.shape[:2], size) + 1)
    blurred, truth = shaken(scene[row : row + size[0], column : column + size[1]], psf)
    noise = generator.normal(0, generator.choice([0.7, 1.5, 3, 6]), blurred.shape)
    counted = np.ones(noise.shape[:2], bool)
    case = Case(generator, name, truth.clip(0, 255), noise, blurred + noise, psf, counted)
    FLAWS[flaw](case)
    case.image = case.image.round().clip(0, 255).astype(np.uint8)
    return case
