"""Train the network for blur that varies, and for noise. See `--help`.

It gives the detail that the blur took and the noise apart, so that grain can be kept. Beside
them it gives the size of the blur.
"""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from gsure_cli.learned.planes import DETAIL, GAIN, NOISE, WIDTH
from training.batches.draws import Draws
from training.fitting import Batch, Recipe, Run, command_line, train
from training.network import Level, UNet
from training.restorer_examples import example

_LEVELS = (Level(32, 1, 2), Level(64, 2, 2), Level(96, 3, 0))
# Of the squared errors of detail and of noise, with white at 1. Better crops hardly count.
_FLOORS = (3e-4, 2e-5)
_NOISE_WEIGHT, _WIDTH_WEIGHT = 0.35, 0.015


def simulator(run: Run, part: str, device: torch.device) -> Callable[[Draws], Batch]:
    """Its layered scenes are drawn one by one, on as many cores as PyTorch has."""
    cores = torch.get_num_threads()
    each_of = ProcessPoolExecutor(cores, get_context("spawn")).map if cores > 1 else map

    def batch(draws: Draws) -> Batch:
        draw = partial(example, folder=run.data / part, finished=draws.finished)
        columns = zip(*each_of(draw, draws.shared.spawn(draws.examples)), strict=True)
        return [
            torch.tensor(np.stack(each), dtype=torch.float32, device=device) for each in columns
        ]

    return batch


def loss(network: nn.Module, batch: Batch) -> tuple[Tensor, Tensor]:
    """With the gains in detail and in noise."""
    planes, targets = batch
    outputs = network(planes.contiguous(memory_format=torch.channels_last)).float()
    wanted = functional.pixel_unshuffle(targets[:, :6], 2)
    squares = (outputs[:, : NOISE.stop] - wanted).square()
    floors = planes.new_tensor(_FLOORS) * GAIN**2
    before, after = (
        (torch.stack([each[:, n].mean((1, 2, 3)) for n in (DETAIL, NOISE)], 1) + floors).log10()
        for each in (wanted.square(), squares)
    )
    width = (outputs[:, WIDTH] - functional.avg_pool2d(targets[:, 6], 2)).abs()
    detail, noise = after.mean(0)
    total = detail + _NOISE_WEIGHT * noise + _WIDTH_WEIGHT * width.mean()
    return total, 10 * (before - after).mean(0)


RECIPE = Recipe(
    "restorer", lambda: UNet(6, WIDTH + 1, 2, _LEVELS), simulator, loss, 60_000, batch=4, rate=4e-4
)

if __name__ == "__main__":
    train(RECIPE, command_line())
