"""What the networks learn to bring back: parts of pictures that are really sharp."""

from pathlib import Path

import numpy as np
from numpy.random import Generator
from PIL import Image

from gsure_cli.runtime.arrays import Array
from training.data import photographs
from training.drawings import lettering, line_art
from training.scenes import log_uniform


def subject(random: Generator, folder: Path, side: int, tries: int | None = None) -> Array:
    """A square of `(side, side, 3)` from 0 to 255, in any orientation, tone and hue."""
    choice = random.random()
    if choice < 0.1:
        values = (lettering if choice < 0.04 else line_art)(random, (side, side))
    else:
        values = _sharp_part(random, photographs(folder), side, tries)
    values = np.rot90(values[:: random.choice([1, -1])], int(random.integers(4)))
    if random.random() < 0.4:
        values = values[..., random.permutation(3)]
    if random.random() < 0.5:
        grey = values.mean(axis=2, keepdims=True)
        values = grey + (values - grey) * np.float32(log_uniform(random, 0.6, 1.6))
        values = 255 * (values / 255).clip(0) ** np.float32(log_uniform(random, 0.6, 1.3))
        values = values * np.float32(log_uniform(random, 0.7, 1.4))
    return np.ascontiguousarray(values.clip(0, 255))


def _sharp_part(
    random: Generator, sources: list[Image.Image], side: int, tries: int | None
) -> Array:
    """The crispest of a few. A photograph's own blurred background would pass for the truth."""

    def drawn() -> tuple[Image.Image, tuple[int, int, int, int]]:
        source = sources[random.integers(len(sources))]
        zoom = 1 if random.random() < 0.5 else log_uniform(random, 1.1, 2.2)
        span = min(round(zoom * side), *source.size)
        left, top = (int(random.integers(n - span + 1)) for n in source.size)
        return source, (left, top, left + span, top + span)

    def crispness(source: Image.Image, box: tuple[int, int, int, int]) -> float:
        green = np.asarray(source.crop(box).getchannel(1), "f4")[::5]
        return float(np.sqrt(abs(np.diff(green, 2))).mean() * log_uniform(random, 1, 1.6))

    parts = [drawn() for _ in range(tries or random.choice([1, 2, 3, 4]))]
    source, box = max(parts, key=lambda part: crispness(*part))
    return np.asarray(source.resize((side, side), Image.Resampling.LANCZOS, box), "f4")
