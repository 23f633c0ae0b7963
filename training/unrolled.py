"""Train the unrolled solver: data steps and small networks in turn. See `--help`.

`gsure_cli/solvers/unrolled.py` takes the same steps, with borders and masks.
"""

from collections.abc import Callable, Sequence
from functools import partial

import torch
from torch import Tensor, nn
from torch.nn import functional

from gsure_cli.learned.conditions import CLIPPED, TOE
from training.batches.draws import Draws
from training.batches.exposures import Exposures, exposures, srgb_to_light
from training.batches.filters import from_opponent, to_opponent
from training.batches.scenes import Scenes
from training.data import photographs
from training.fitting import Batch, Recipe, Run, command_line, train
from training.network import Level, Levels, OnnxFile, convolution

_SIDE = 128
_STAGES = [(Level(32, 0, 1), Level(64, 1, 1), Level(96, 2, 0))] * 3
_FEATURES = 8
# A stage reads an estimate, two changes to it, and where the photo is clipped.
_PLANES = 10
# It writes a correction of 2x2 pixels, and each change's share in luminance and in chroma.
_CORRECTIONS, _SHARES = 12, 4
# Local means pass the first layer at this gain. Any stronger, they would drown the detail.
_GAIN_OF_MEANS = 0.02
# Of the squared error, with white at 1. Crops that are better than this hardly count.
_FLOOR = (1.5 / 255) ** 2
_EARLIER_STAGES_WEIGHT = 0.1
# The settings are few and have far to go, so they learn this many times as fast as the rest.
_SETTINGS_PACE = 10


class Settings(nn.Module):
    """From the conditions to the logarithms of what the data steps and the networks are set to.

    For each stage: a penalty for two data steps, in luminance and chroma, on values and on slopes;
    and then the unit of the network's planes.
    """

    def __init__(self, stages: int) -> None:
        super().__init__()
        self.linear = nn.Linear(_FEATURES, 9 * stages)
        first = [[[1e-4, 0.1], [1e-3, 0.8]], [[1e-5, 0.01], [1e-4, 0.08]]]
        later = [[[0.05, 0.01], [0.3, 0.1]], [[0.004, 0.002], [0.03, 0.01]]]
        starts = [
            [*torch.tensor(each).flatten(), 0.05] for each in [first, *[later] * (stages - 1)]
        ]
        weights = torch.zeros(stages, 9, _FEATURES)
        # Penalties follow the noise, and the less blur there is, the more they may be.
        weights[..., 0] = torch.tensor([1.5] * 8 + [0.6])
        weights[:, :8, 5] = 0.7
        self.linear.weight.data = weights.flatten(0, 1) / _SETTINGS_PACE
        self.linear.bias.data = torch.tensor(starts).log().flatten() / _SETTINGS_PACE

    def forward(self, conditions: Tensor) -> Tensor:
        return _SETTINGS_PACE * self.linear(conditions).unflatten(1, (-1, 9))


class Stage(nn.Module):
    """It hands its features on to the next stage.

    Its planes have a margin of one pixel, where the estimate wraps around and the others are 0.
    """

    def __init__(self, levels: Sequence[Level], *, is_first: bool, is_last: bool) -> None:
        super().__init__()
        self.first = convolution(_PLANES, levels[0].channels, 4, 2)
        self.told = nn.Linear(_FEATURES, levels[0].channels) if is_first else None
        self.levels = Levels(levels)
        self.last = convolution(levels[0].channels, _CORRECTIONS + _SHARES, 3, gain=0)
        self.is_last = is_last

    def forward(self, planes: Tensor, memory: Tensor) -> tuple[Tensor, ...]:
        """As it is exported. The first stage's `memory` is the conditions."""
        weights = torch.cat(self._first_weights(), 1)
        return self._rest(functional.conv2d(planes, weights, self.first.bias, 2), memory)

    def in_training(self, estimate: Tensor, others: Tensor, memory: Tensor) -> tuple[Tensor, ...]:
        """The same for the planes in two parts, without their margin."""
        of_estimate, of_others = self._first_weights()
        around = (
            torch.arange(-1, estimate.shape[-1] + 1, device=estimate.device) % estimate.shape[-1]
        )
        wrapped = estimate.index_select(2, around).index_select(3, around)
        wrapped, others = (
            each.contiguous(memory_format=torch.channels_last) for each in (wrapped, others)
        )
        # Half precision would let the estimate's means leak in.
        with torch.autocast(estimate.device.type, enabled=False):
            x = functional.conv2d(wrapped, of_estimate, self.first.bias, 2)
        of_rest = functional.conv2d(others, of_others, None, 2, 1)
        return self._rest(of_rest + x.to(of_rest.dtype), memory)

    def _first_weights(self) -> tuple[Tensor, Tensor]:
        of_estimate, of_others = self.first.weight.split([3, _PLANES - 3], 1)
        means = of_estimate.mean((2, 3), keepdim=True)
        return of_estimate - (1 - _GAIN_OF_MEANS) * means, of_others

    def _rest(self, x: Tensor, memory: Tensor) -> tuple[Tensor, ...]:
        x = self.levels(x + (memory if self.told is None else self.told(memory)[..., None, None]))
        return (self.last(x),) if self.is_last else (self.last(x), x)


class Unrolled(nn.Module):
    def __init__(self, stages: Sequence[Sequence[Level]] = _STAGES) -> None:
        super().__init__()
        self.settings = Settings(len(stages))
        self.stages = nn.ModuleList(
            Stage(levels, is_first=n == 0, is_last=n == len(stages) - 1)
            for n, levels in enumerate(stages)
        )

    def files(self, name: str) -> list[OnnxFile]:
        conditions, planes = torch.zeros(1, _FEATURES), torch.zeros(1, _PLANES, 34, 34)
        files, memory = [OnnxFile(name, self.settings, {"conditions": conditions})], conditions
        for number, stage in enumerate(self.stages, start=1):
            files.append(OnnxFile(f"{name}{number}", stage, {"planes": planes, "memory": memory}))
            memory = stage(planes, memory)[-1].detach()
        return files

    def forward(self, batch: Exposures) -> list[Tensor]:
        """Each stage's estimate, as `_shown` gives it."""
        exact = partial(torch.autocast, batch.photo.device.type, enabled=False)
        with exact():
            data_steps, settings = DataSteps(batch), self.settings(batch.conditions).exp()
        memory, estimates = [batch.conditions], list[Tensor]()
        for stage, own in zip(self.stages, settings.unbind(1), strict=True):
            penalties, unit = own[:, :-1], own[:, -1, None, None, None]
            with exact():
                base, *others = data_steps(estimates[-1] if estimates else None, penalties)
                changes = [each - base for each in others]
                rest = torch.cat([*(2 / unit * each for each in changes), data_steps.lamps], 1)
            outputs, *memory = stage.in_training(base / unit, rest, *memory)
            with exact():
                corrections, shares = outputs.float().contiguous().split([_CORRECTIONS, _SHARES], 1)
                shares = torch.cat([0.5 + shares[:, [0, 1, 1]], shares[:, [2, 3, 3]]], 1)
                first, second = functional.interpolate(shares, scale_factor=2).chunk(2, 1)
                estimate = base + functional.pixel_shuffle(unit / 2 * corrections, 2)
                estimates.append(estimate.addcmul(first, changes[0]).addcmul(second, changes[1]))
        return estimates


def _curved(light: Tensor, is_linear: Tensor) -> Tensor:
    """Positive linear light becomes the root of itself plus the toe, less the toe's root."""
    above = light.relu()
    return light.addcmul(is_linear, (above + TOE).sqrt() - (above + TOE**0.5))


def _shown(light: Tensor, is_linear: Tensor) -> Tensor:
    return to_opponent(_curved(light, is_linear))


def _light(shown: Tensor, is_linear: Tensor) -> Tensor:
    values = from_opponent(shown)
    above = values.relu()
    return values.addcmul(is_linear * above, above + (2 * TOE**0.5 - 1))


def _as_blurred(photo: Tensor, is_linear: Tensor) -> Tensor:
    """In the values that the blur is said to have acted on."""
    return photo.lerp(srgb_to_light(photo), is_linear)


class DataSteps:
    def __init__(self, batch: Exposures) -> None:
        self._data, self._is_linear = _as_blurred(batch.photo, batch.is_linear), batch.is_linear
        self._clipped = (batch.photo >= CLIPPED).float()
        self._transfer = torch.fft.rfft2(batch.kernel)
        self._power = self._transfer.abs().square()
        side, device = batch.photo.shape[-1], batch.photo.device
        steps = 2 - 2 * torch.cos(2 * torch.pi * torch.fft.fftfreq(side, device=device))
        self._slopes = steps[:, None] + steps[: side // 2 + 1]
        self.lamps = self._clipped.mean(1, keepdim=True)

    def __call__(self, shown: Tensor | None, penalties: Tensor) -> list[Tensor]:
        """The last estimate, and two least-squares fits that different penalties hold to it.

        Without one: the two fits, and the data.
        """
        if shown is None:
            estimate = self._data.mean((2, 3), keepdim=True)
            residual = self._data - estimate
        else:
            estimate = _light(shown, self._is_linear)
            residual = self._data - torch.fft.irfft2(torch.fft.rfft2(estimate) * self._transfer)
            # A clipped sample says only that there was at least so much light.
            residual = residual.addcmul(self._clipped, residual.clamp(max=0), value=-1)
        gathered = torch.fft.rfft2(to_opponent(residual)) * self._transfer.conj()
        fits = []
        for each in penalties.reshape(-1, 2, 2, 2, 1, 1).unbind(1):
            gains = (self._power + each[:, :, 0] + each[:, :, 1] * self._slopes).reciprocal()
            change = torch.fft.irfft2(gathered * gains[:, [0, 1, 1]])
            fits.append(_shown(estimate + from_opponent(change), self._is_linear))
        return [*fits, _shown(self._data, self._is_linear)] if shown is None else [shown, *fits]


def loss(network: nn.Module, tensors: Batch) -> tuple[Tensor, Tensor]:
    """With the gains in deblurring and in denoising."""
    batch = Exposures(*tensors)
    photo, truth, white = (
        _curved(_as_blurred(each, batch.is_linear), batch.is_linear)
        for each in (batch.photo, batch.truth, torch.ones_like(batch.is_linear))
    )
    # Light past white does not show. Where there should be none, a little of it still counts.
    unseen = 0.9 + 0.1 * (batch.truth >= 1)

    def log_error(values: Tensor) -> Tensor:
        errors = (values - truth).addcmul(unseen, (values - white).relu(), value=-1)
        return (errors.square().mean((1, 2, 3)) + _FLOOR).log10()

    estimates = network(batch)
    with torch.autocast(photo.device.type, enabled=False):
        *earlier, last = (log_error(from_opponent(each)) for each in estimates)
    total = last.mean() + _EARLIER_STAGES_WEIGHT * sum(each.mean() for each in earlier)
    gains, is_sharp = 10 * (log_error(photo) - last.detach()), batch.kernel[:, 0, 0, 0] == 1
    return total, torch.stack([(gains * n).sum() / n.sum() for n in (~is_sharp, is_sharp)])


def simulator(run: Run, part: str, device: torch.device) -> Callable[[Draws], Batch]:
    return partial(exposures, scenes=Scenes(photographs(run.data / part), device), side=_SIDE)


RECIPE = Recipe("unrolled", Unrolled, simulator, loss, steps=300_000, batch=6)

if __name__ == "__main__":
    train(RECIPE, command_line())
