"""Linear filters on batches of square images. Those that use the FFT wrap around."""

import math
from functools import cache

import numpy as np
import torch
from PIL import Image
from torch import Tensor

from gsure_cli.frames.colour import OPPONENT
from training.batches.draws import Draws


@cache
def frequencies(side: int, device: torch.device) -> Tensor:
    """In cycles a pixel, on the half spectrum."""
    down, across = torch.fft.fftfreq(side, device=device), torch.fft.rfftfreq(side, device=device)
    return torch.hypot(down[:, None], across)


def gaussian_gain(image: Tensor, sigma: Tensor | float) -> Tensor:
    squares = (frequencies(image.shape[-1], image.device) * sigma).square()
    # Far smaller gains would give denormal numbers, which are slow.
    return (-2 * math.pi**2 * squares).clamp(min=-20).exp()


def filtered(image: Tensor, gain: Tensor) -> Tensor:
    return torch.fft.irfft2(torch.fft.rfft2(image) * gain)


def smoothed(image: Tensor, sigma: Tensor | float) -> Tensor:
    return filtered(image, gaussian_gain(image, sigma))


def smooth_field(draws: Draws, side: int, sigma: float) -> Tensor:
    """One random channel of deviation 1, which changes over about `sigma` pixels."""
    field = smoothed(draws.normal(1, side, side), sigma)
    return field / root_mean_square(field)


def root_mean_square(image: Tensor) -> Tensor:
    return image.square().mean((1, 2, 3), keepdim=True).sqrt().clamp(min=1e-9)


def resized(
    image: Tensor, side: int, method: Image.Resampling = Image.Resampling.LANCZOS
) -> Tensor:
    matrix = _resampling(image.shape[-1], side, method, image.device)
    return matrix @ image @ matrix.T


@cache
def _resampling(old: int, new: int, method: Image.Resampling, device: torch.device) -> Tensor:
    """Pillow's own filter, as a matrix."""
    matrix = Image.fromarray(np.eye(old, dtype=np.float32)).resize((old, new), method)
    return torch.tensor(np.asarray(matrix), device=device)


def to_opponent(image: Tensor) -> Tensor:
    return (image.new_tensor(OPPONENT) @ image.flatten(-2)).view(image.shape)


def from_opponent(image: Tensor) -> Tensor:
    return (image.new_tensor(OPPONENT).T @ image.flatten(-2)).view(image.shape)


def grey(image: Tensor) -> Tensor:
    return image.mean(1, keepdim=True).expand_as(image)
