"""Train the network that tells where a restoration helped. See `--help`."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from gsure_cli.learned.judge import JUDGE
from training.batches.draws import Draws
from training.contests import FLOOR, FOR_JUDGE, contests
from training.data import VALIDATION
from training.fitting import Batch, Recipe, Run, command_line, train
from training.network import Level, UNet

_SIDE = 128
# One photo in so many is kept for validation.
_HELD_OUT = 20
# Errors are predicted for means over this many blocks a side.
_AROUND, _ERROR_WEIGHT = 3, 0.25
_LEVELS = (Level(32, 1, 1), Level(48, 1, 1), Level(64, 2, 0))


def loss(network: nn.Module, batch: Batch) -> tuple[Tensor, Tensor]:
    """Also the gain with the predicted trust and with full trust, and the errors' misfit."""
    planes, moments = batch
    outputs = network(planes.contiguous(memory_format=torch.channels_last)).float()
    lost, agreed, change = moments.unbind(1)
    trust, after = outputs[:, 0].sigmoid(), (lost - 2 * agreed + change).clamp(min=0)
    blended = lost - 2 * trust * agreed + trust**2 * change
    logs = (torch.stack([lost, blended, after]).mean((2, 3)) + FLOOR).log10().mean(1)
    errors = functional.avg_pool2d(torch.stack([lost, after], 1), _AROUND, 1) + FLOOR
    inner = np.s_[_AROUND // 2 : -(_AROUND // 2)]
    excess = errors.log() - outputs[:, 1:, inner, inner]
    # Gauss's likelihood, which makes the prediction a mean; linear where it is far too low.
    misfit = (excess.clamp(max=2).exp() * (1 + (excess - 2).relu()) - excess - 1).mean()
    total = np.log(10) * logs[1] + _ERROR_WEIGHT * misfit
    return total, torch.stack([10 * (logs[0] - logs[1]), 10 * (logs[0] - logs[2]), misfit])


def simulator(run: Run, part: str, device: torch.device) -> Callable[[Draws], Batch]:
    paths = enumerate(contests(run.data, run.work, numbers=FOR_JUDGE))
    stored = (np.load(path) for n, path in paths if (n % _HELD_OUT == 0) == (part == VALIDATION))
    cases = [(each["planes"], each["moments"]) for each in stored]
    # Of a photo's many candidates most are plainly wrong, so the better ones are drawn more often.
    sums = (moments.sum((2, 3), "f4") for _, moments in cases)
    chances = [0.15 + (each[:, 1] / each[:, 2].clip(1e-6)).clip(0, 1) for each in sums]

    def batch(draws: Draws) -> Batch:
        random, inputs, targets = draws.shared, [], []
        for index in random.integers(len(cases), size=draws.examples):
            (planes, moments), blocks = cases[index], _SIDE // JUDGE.stride
            number = random.choice(len(moments), p=chances[index] / chances[index].sum())
            top, left = random.integers(moments.shape[-1] - blocks + 1, size=2)
            pixels = planes[:, JUDGE.stride * top :, JUDGE.stride * left :][:, :_SIDE, :_SIDE]
            pair = [pixels[[0, number + 1]], moments[number, :, top:, left:][:, :blocks, :blocks]]
            turns, way = int(random.integers(4)), random.choice([1, -1])
            seen, wanted = (np.rot90(each[:, ::way], turns, (1, 2)).astype("f4") for each in pair)
            # A part of a picture has a contrast of its own.
            gain = np.float32(np.exp(random.normal(0, 0.25)))
            inputs.append(np.arcsinh(gain * np.sinh(seen)))
            targets.append(gain**2 * wanted)
        return [torch.tensor(np.stack(each), device=device) for each in (inputs, targets)]

    return batch


RECIPE = Recipe(
    JUDGE.name, lambda: UNet(2, 3, JUDGE.stride, _LEVELS), simulator, loss, steps=24_000, batch=12
)

if __name__ == "__main__":
    train(RECIPE, command_line())
