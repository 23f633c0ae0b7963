"""Random PSFs, each with the wrong versions that a search or a user would give for it.

Kernels are `(examples, 1, side, side)`, with their centre at index 0 and a sum of 1.
"""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from training.batches.draws import Draws

#: From the size of an error to kernels. At 0 they are the family's own, and at 1 clearly off.
Family = Callable[[Tensor], Tensor]
_PATH_POINTS = 160


def _offsets(draws: Draws, side: int) -> Tensor:
    return torch.fft.fftfreq(side, 1 / side, device=draws.device)


def _normalised(weights: Tensor) -> Tensor:
    return weights / weights.sum((2, 3), keepdim=True)


def _wiggle(draws: Draws, axes: int, fall: Tensor | float) -> Tensor:
    """Curves of `(examples, axes, 1, points)` with mean 0, whose waves weaken by this power."""
    orders = torch.arange(1, 17, device=draws.device)[:, None]
    waves = torch.cos(math.pi * orders * torch.linspace(0, 1, _PATH_POINTS, device=draws.device))
    curves = (draws.normal(axes, 1, len(orders)) / orders.T**fall) @ waves
    curves = curves - curves.mean(3, keepdim=True)
    return curves / curves.square().mean((1, 3), keepdim=True).sqrt()


def _along(draws: Draws, side: int, path: Tensor, length: Tensor, pace: Tensor) -> Family:
    """`pace` is the logarithm of the time that is spent at each point."""
    path = path * length / (path.amax(3, True) - path.amin(3, True)).amax(1, True)
    path = path - (path * pace.softmax(3)).sum(3, keepdim=True)
    # A kernel from a file seldom has its centre of mass in the middle.
    path = path + draws.some(0.3) * draws.normal(2, 1, 1) * length / 12
    thickness = draws.uniform(0.3, 0.75)
    wobble = _wiggle(draws, 2, 0.7) * draws.uniform(0, 1) * (0.4 + length / 60)
    unevenness = _wiggle(draws, 1, 0.5) * draws.uniform(0, 0.6)
    times = torch.linspace(0, 1, _PATH_POINTS, device=draws.device)
    tail = draws.some(0.3) * (times > draws.uniform(0.75, 1))
    widening = draws.normal() * 0.3

    def kernels(error: Tensor) -> Tensor:
        apart = _offsets(draws, side)[:, None] - (path + error * wobble)
        squares = (apart / (thickness * (error * widening).exp())).square()
        rows, columns = (-squares / 2).clamp(min=-25).exp().chunk(2, 1)
        weights = (pace + error * unevenness - 3 * error.abs() * tail).exp()
        return _normalised((rows * weights) @ columns.mT)

    return kernels


def shake(draws: Draws, side: int) -> Family:
    """A hand's path, which now and then dwells."""
    path, pace = _wiggle(draws, 2, draws.uniform(1, 2.6)), _wiggle(draws, 1, 1)
    length = draws.log_uniform(6, 0.42 * side)
    return _along(draws, side, path, length, pace * draws.uniform(0, 0.8))


def streak(draws: Draws, side: int) -> Family:
    line = draws.normal(2, 1, 1) * torch.linspace(-1, 1, _PATH_POINTS, device=draws.device)
    length = draws.log_uniform(3, 0.3 * side)
    return _along(draws, side, line, length, torch.zeros_like(line[:, :1]))


def _distances(draws: Draws, side: int, squareness: Tensor) -> Callable[[Tensor], Tensor]:
    """From the centre. An error stretches them, along an axis of its own."""
    across = _offsets(draws, side)
    down = across[:, None]
    radii = torch.hypot(down, across).lerp(torch.maximum(down.abs(), across.abs()), squareness)
    ovals = (2 * torch.atan2(down, across) + draws.uniform(0, 2 * math.pi)).cos()
    own = 1 + draws.some(0.3) * draws.uniform(0, 0.2) * ovals
    stretch = 0.07 * draws.normal() + 0.05 * draws.normal() * ovals
    return lambda error: radii * own * (error * stretch).exp()


def defocus(draws: Draws, side: int) -> Family:
    """Round or square, hard or soft, and brighter at the rim or in the middle."""
    distances, radius = _distances(draws, side, draws.some(0.08)), draws.log_uniform(1.2, 14)
    softness, rim = draws.some(0.5) * draws.uniform(0, 0.3), draws.some(0.4) * draws.normal() * 0.3
    other_softness, other_rim = draws.normal() * 0.15, draws.normal() * 0.3
    least_edge = draws.uniform(1, 1.8)

    def kernels(error: Tensor) -> Tensor:
        reach = distances(error)
        edge = torch.hypot(least_edge, (softness + error * other_softness) * radius)
        brightness = ((rim + error * other_rim) * (reach / radius).clamp(max=1).square()).exp()
        return _normalised(((radius - reach) / edge + 0.5).clamp(0, 1) * brightness)

    return kernels


def soft_lens(draws: Draws, side: int) -> Family:
    """Moffat's profile, from wide wings to nearly a Gaussian."""
    distances, sigma = _distances(draws, side, 0 * draws.normal()), draws.log_uniform(0.45, 4.5)
    power, other_power = draws.log_uniform(1.2, 200), draws.normal()

    def kernels(error: Tensor) -> Tensor:
        wings = 1 + (power - 1) * (error * other_power).exp()
        squares = (distances(1.5 * error) / sigma).square()
        logs = -wings * (squares / (2 * wings)).log1p()
        return _normalised(logs.clamp(min=-25).exp() * (squares < 100))

    return kernels


def any_family(draws: Draws, side: int) -> Family:
    families = {shake: 0.47, streak: 0.1, defocus: 0.26, soft_lens: 0.17}
    return list(families)[draws.shared.choice(4, p=list(families.values()))](draws, side)
