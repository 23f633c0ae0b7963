"""Train the network that enlarges photos. See `--help`.

One flag tells it whether 2 or 4 times are wanted. The other says that the picture is a bicubic
reduction with no codec; otherwise it must find out how the picture was made.
"""

from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn import functional

from gsure_cli.learned.planes import FINEST, GAIN, GAIN_OF_MEANS, LOCAL_MEAN
from training.batches import reductions
from training.batches.draws import Draws
from training.batches.filters import grey, resized, to_opponent
from training.batches.scenes import Scenes
from training.data import photographs
from training.fitting import Batch, Recipe, Run, command_line, train
from training.network import Level, UNet

_SIDE = 72
_LEVELS = (Level(48, 2, 2), Level(80, 2, 0))
# Of the squared error, with white at 1. Crops that are better than this hardly count.
_FLOOR = 1e-4


def input_planes(picture: Tensor, *flags: bool) -> Tensor:
    """As `gsure_cli.learned.planes.input_planes` gives them."""
    values, reach = to_opponent(picture), len(LOCAL_MEAN) // 2
    side = values.shape[-1]
    mirrored = [*range(reach)[::-1], *range(side), *range(side - reach, side)[::-1]]
    means = values
    for _ in range(2):
        windows = means[..., mirrored].unfold(-1, len(LOCAL_MEAN), 1)
        means = (windows @ values.new_tensor(LOCAL_MEAN)).mT
    centred = means - values.new_tensor([3**0.5 / 2, 0, 0])[:, None, None]
    constants = [torch.full_like(values[:, :1], each) for each in flags]
    return torch.cat([GAIN * (values - means), GAIN_OF_MEANS * centred, *constants], 1)


def simulator(run: Run, part: str, device: torch.device) -> Callable[[Draws], Batch]:
    scenes = Scenes(photographs(run.data / part), device)

    def batch(draws: Draws) -> Batch:
        """The planes, and what Lanczos's enlargement lacks."""
        scale, is_bicubic = 2 if draws.chance(0.42) else FINEST, draws.chance(0.18)
        reduce = reductions.bicubic if is_bicubic else reductions.found
        small, truth = reduce(draws, scenes, _SIDE, scale)
        small, truth = (grey(small), grey(truth)) if draws.chance(0.06) else (small, truth)
        missing = GAIN * to_opponent(truth - resized(small, scale * _SIDE))
        blocks = functional.pixel_unshuffle(functional.interpolate(missing, FINEST * _SIDE), FINEST)
        return input_planes(small, scale == FINEST, is_bicubic), blocks

    return batch


def loss(network: nn.Module, batch: Batch) -> tuple[Tensor, Tensor]:
    """With the gains over Lanczos at 2 and at 4 times."""
    planes, wanted = batch
    errors = network(planes.contiguous(memory_format=torch.channels_last)).float() - wanted
    fine, is_finest = errors.square().mean((1, 2, 3)), planes[:, -2, 0, 0]
    coarse = errors.unflatten(1, (6, 2, 2, 2)).mean((2, 4)).square().flatten(1).mean(1)
    after = (coarse.lerp(fine, is_finest) + _FLOOR * GAIN**2).log10()
    gains = 10 * ((wanted.square().mean((1, 2, 3)) + _FLOOR * GAIN**2).log10() - after)
    return after.mean(), torch.stack(
        [(gains * n).sum() / n.sum() for n in (1 - is_finest, is_finest)]
    )


RECIPE = Recipe(
    "upscaler",
    lambda: UNet(8, 3 * FINEST**2, 1, _LEVELS),
    simulator,
    loss,
    steps=200_000,
    batch=5,
    rate=4e-4,
)

if __name__ == "__main__":
    train(RECIPE, command_line())
