"""Sharp scenes: random crops of photographs and of generated drawings."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from numpy.random import Generator
from PIL import Image
from torch import Tensor

from gsure_cli.runtime.arrays import Array, Shape
from training.batches.draws import Draws
from training.batches.filters import grey
from training.drawings import lettering, line_art, pixel_art

#: Of a generated drawing. No crop is larger.
SHEET_SIDE = 320
# Reduced copies have more detail in each pixel. Half of all crops are of the full size.
_ZOOMS = (1, 1, 1, 1.25, 1.55, 2)
# Shares of all crops.
_LETTERING, _LINE_ART = 0.05, 0.05


class Scenes:
    """It holds all its pictures on the device, with 8 bits."""

    def __init__(self, photographs: Sequence[Image.Image], device: torch.device) -> None:
        random = np.random.default_rng(len(photographs))

        def held(values: Array) -> Tensor:
            return torch.tensor(values.astype(np.uint8), device=device).permute(2, 0, 1)

        def sheets(draw: Callable[[Generator, Shape], Array]) -> list[Tensor]:
            return [held(draw(random, (SHEET_SIDE,) * 2)) for _ in range(2 * len(photographs))]

        copies = {
            zoom: [held(np.asarray(_reduced(each, zoom))) for each in photographs]
            for zoom in set(_ZOOMS)
        }
        self.photographs = [each for zoom in _ZOOMS for each in copies[zoom]]
        self.lettering, self.line_art, self.pixel_art = map(
            sheets, (lettering, line_art, pixel_art)
        )

    def __call__(self, draws: Draws, side: int) -> Tensor:
        """In any orientation, tone and hue."""
        shares = (_LETTERING, _LINE_ART, 1 - _LETTERING - _LINE_ART)
        kinds = (self.lettering, self.line_art, self.photographs)
        images = crops(draws, kinds[draws.shared.choice(3, p=shares)], side)
        if draws.chance(0.4):
            images = images[:, draws.shared.permutation(3).tolist()]
        if draws.chance(0.5):
            images = grey(images).lerp(images, draws.log_uniform(0.6, 1.6)).clamp(min=1e-4)
            images = images ** draws.log_uniform(0.6, 1.5) * draws.log_uniform(0.6, 1.4)
        return images.clamp(0, 1)


def _reduced(picture: Image.Image, zoom: float) -> Image.Image:
    zoom = min(zoom, min(picture.size) / SHEET_SIDE)
    size = round(picture.width / zoom), round(picture.height / zoom)
    return picture.resize(size, Image.Resampling.LANCZOS)


def crops(draws: Draws, sources: Sequence[Tensor], side: int) -> Tensor:
    """Each is the crispest of a few. A photograph's own soft background would pass for truth."""
    random = draws.shared

    def drawn() -> Tensor:
        source = sources[int(random.integers(len(sources)))]
        top, left = (random.integers(n - side + 1) for n in source.shape[1:])
        return source[:, top : top + side, left : left + side]

    tries = random.integers(1, 4)
    parts = torch.stack([drawn() for _ in range(draws.examples * tries)]).unflatten(0, (-1, tries))
    crispness = parts[:, :, 1, ::5].float().diff(2).abs().sqrt().mean((2, 3))
    chosen = parts[range(draws.examples), crispness.argmax(1)]
    chosen = chosen.flip([axis for axis in (2, 3) if draws.chance(0.5)])
    return (chosen.mT if draws.chance(0.5) else chosen).contiguous() / 255
