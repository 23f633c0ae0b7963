"""Generated text, line art and pixel art, as `(rows, columns, 3)` from 0 to 255."""

import string
from typing import Any

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from gsure_cli.runtime.arrays import Array, Shape
from training.scenes import colour, log_uniform

_LETTERS = [*string.ascii_lowercase * 4, *string.ascii_uppercase, *string.digits, *".,-", *" " * 24]


def _write(random: Generator, sheet: Image.Image, height: int, lines: int, smooth: bool) -> None:
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(height)
    boldness = random.choice([0, 0, height / 40]) * smooth
    draw.fontmode = "L" if smooth else "1"
    top = random.uniform(-height, max(sheet.height - lines * height, 0))
    paper = np.asarray(sheet.resize((1, 1))).mean()
    ink = (
        colour(random)
        if random.random() < 0.3
        else (int(random.integers(60) + 195 * (paper < 128)),) * 3
    )
    for line in range(lines):
        words = "".join(random.choice(_LETTERS, 2 * sheet.width // height + 1))
        draw.text((-2, top + 1.25 * line * height), words, ink, font, stroke_width=boldness)


def lettering(random: Generator, size: Shape) -> Array:
    paper = colour(random) if random.random() < 0.5 else (int(random.integers(190, 256)),) * 3
    sheet, height = Image.new("RGB", (size[1], size[0]), paper), int(log_uniform(random, 12, 70))
    _write(random, sheet, height, size[0] // height + 1, True)
    angle = random.choice([0, random.normal(0, 8)])
    # Pillow brings one typeface, which is slanted and narrowed to stand for others.
    shape = (log_uniform(random, 0.8, 1.4), random.choice([0, 0, 0.2]), 0, 0, 1, 0)
    settings: dict[str, Any] = {"resample": Image.Resampling.BICUBIC, "fillcolor": paper}
    sheet = sheet.transform(sheet.size, Image.Transform.AFFINE, shape, **settings)
    return np.asarray(sheet.rotate(angle, **settings), "f4")


def _outlined(random: Generator, size: Shape, reach: float, pen: float) -> Image.Image:
    palette = [colour(random) for _ in range(5)] + [(255, 255, 255), (0, 0, 0)]
    ink = tuple(random.integers(0, 50, 3).tolist())
    sheet = Image.new("RGB", (size[1], size[0]), palette[random.integers(7)])
    draw = ImageDraw.Draw(sheet)
    for _ in range(int(np.prod(size) / reach**2 * log_uniform(random, 0.3, 2)) + 3):
        centre, fill = random.uniform(0, size[::-1]), palette[random.integers(7)]
        width, kind = max(round(pen * log_uniform(random, 0.5, 2)), 1), random.random()
        if kind < 0.2:
            draw.rectangle([*centre, *centre + random.uniform(1, reach, 2)], fill, ink, width)
            continue
        steps = random.normal(size=(2, 48))
        curve = ndimage.gaussian_filter1d(steps, random.uniform(3, 9), mode="wrap")
        curve -= curve.mean(axis=1, keepdims=True)
        points = centre + curve.T * (reach * log_uniform(random, 0.15, 1) / abs(curve).max())
        points = points[:: random.choice([1, 1, 12])]
        if kind < 0.7:
            draw.polygon(points.ravel().tolist(), fill)
        path = np.vstack([points, points[:1]]) if kind < 0.6 else points[: random.integers(2, 48)]
        draw.line(path.ravel().tolist(), ink if kind < 0.9 else fill, width, "curve")
    return sheet


def line_art(random: Generator, size: Shape) -> Array:
    """Flat colours within inked curves, as in cartoons, logos and charts."""
    fine = (3 * size[0], 3 * size[1])
    sheet = _outlined(random, fine, log_uniform(random, 60, 300), log_uniform(random, 3, 12))
    return np.asarray(sheet.reduce(3), "f4")


def pixel_art(random: Generator, size: Shape) -> Array:
    """Drawn pixel by pixel, with no smoothing."""
    sheet = _outlined(random, size, log_uniform(random, 10, 40), 0.8)
    if random.random() < 0.5:
        _write(random, sheet, int(random.integers(8, 14)), 1, False)
    values = np.array(sheet, "f4")
    values[*random.integers(0, size, (random.integers(12), 2)).T] = colour(random)
    return values
