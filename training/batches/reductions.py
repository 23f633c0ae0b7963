"""Small pictures as they are found, each beside the scene at 2 or 4 times its size."""

import math
from typing import NamedTuple

import torch
from PIL import Image
from torch import Tensor
from torch.nn import functional

from training.batches import camera
from training.batches.draws import Draws
from training.batches.filters import grey, resized, smooth_field, smoothed
from training.batches.scenes import Scenes, crops

_FILTERS = [Image.Resampling[n] for n in ("BOX", "BILINEAR", "BICUBIC", "LANCZOS", "HAMMING")]
# A picture with no grain looks like wax, so this share of it stays in the truth.
_KEPT_GRAIN = 0.25


class Reduction(NamedTuple):
    small: Tensor
    truth: Tensor


def bicubic(draws: Draws, scenes: Scenes, side: int, scale: int) -> Reduction:
    """With no codec, as the solver makes of its own result."""
    scene = scenes(draws, scale * side)
    small = resized(scene, side, Image.Resampling.BICUBIC)
    noise = camera.white_noise(draws, small) * draws.some(0.2) * draws.log_uniform(0.5, 12)
    return Reduction((255 * small + noise).round() / 255, scene)


def found(draws: Draws, scenes: Scenes, side: int, scale: int) -> Reduction:
    if draws.chance(0.012):
        small = crops(draws, scenes.pixel_art, side)
        return Reduction(small, functional.interpolate(small, scale_factor=scale))
    is_cartoon = draws.chance(0.08)
    scene = (
        crops(draws, scenes.line_art, scale * side) if is_cartoon else scenes(draws, scale * side)
    )
    scene = _with_courses(draws, scene, scale) if draws.chance(0.05) else scene
    if draws.chance(0.02):
        small, scene = _interlaced(draws, scene, side)
    elif draws.chance(0.35 if is_cartoon else 0.04):
        small = _points(scene, scale)
    else:
        small = _reduced(draws, _worn(draws, scene, side) if draws.chance(0.45) else scene, side)
    small = camera.remosaiced(small) if draws.chance(0.03) else small
    if draws.chance(0.2):
        noise = camera.any_noise(draws, small.clamp(0, 1)) * draws.log_uniform(0.5, 10) / 255
        small, scene = small + noise, scene + _KEPT_GRAIN * resized(grey(noise), scale * side)
    if draws.chance(0.45 if is_cartoon else 0.18):
        small = camera.unsharp_mask(draws, small, 1.6)(small)
    if draws.chance(0.5 if is_cartoon else 0.1):
        small = camera.coded(draws, small, camera.any_codec)
    if draws.chance(0.22):
        return Reduction(camera.eight_bits(small), scene)
    codec = camera.jpeg(30 if draws.chance(0.25) else 55, 97)
    return Reduction(
        camera.coded(draws, small, camera.any_codec if draws.chance(0.12) else codec), scene
    )


def _worn(draws: Draws, scene: Tensor, side: int) -> Tensor:
    """Soft; and often a larger copy, which was noisy and compressed before it was reduced."""
    scale = scene.shape[-1] / side
    soft = smoothed(scene, scale * draws.uniform(0.12, 0.7 if draws.chance(0.8) else 1.2))
    if draws.chance(0.45):
        return soft.clamp(0, 1)
    copy = _reduced(draws, soft, int(draws.shared.choice([1.25, 1.5, 2, 2]) * side))
    copy = copy + camera.any_noise(draws, copy) * draws.some(0.7) * draws.uniform(0, 9) / 255
    return camera.coded(draws, copy, camera.jpeg(45, 95))


def _reduced(draws: Draws, scene: Tensor, side: int) -> Tensor:
    method = _FILTERS[draws.shared.choice(len(_FILTERS), p=(0.24, 0.2, 0.26, 0.24, 0.06))]
    if draws.chance(0.08):
        return resized(scene.square(), side, method).clamp(0, 1).sqrt()
    return resized(scene, side, method).clamp(0, 1)


def _points(scene: Tensor, scale: int) -> Tensor:
    """The middle of each block alone, which gives jagged edges."""
    first = scale // 2 - 1
    return functional.avg_pool2d(scene[..., first:, first:], 2, scale)


def _interlaced(draws: Draws, scene: Tensor, side: int) -> Reduction:
    """The odd rows were taken a moment later."""
    across = draws.shared.choice([-1, 1]) * draws.shared.integers(1, 6 * scene.shape[-1] // side)
    later = scene.roll((int(draws.shared.integers(-1, 2)), int(across)), (2, 3))
    small, odd = _reduced(draws, torch.cat([scene, later]), side).chunk(2)
    small[:, :, 1::2] = odd[:, :, 1::2]
    return Reduction(small, (scene + later) / 2)


def _with_courses(draws: Draws, scene: Tensor, scale: int) -> Tensor:
    """Bricks, tiles and blinds are as fine as the combs of interlacing, and must stay."""
    side = scene.shape[-1]
    places = torch.arange(side, device=scene.device) / (scale * draws.uniform(2, 3.5))
    phases = places.mT + 0.12 * draws.normal() * places + 0.2 * smooth_field(draws, side, side / 20)
    depths = draws.uniform(0.2, 0.8) * (smooth_field(draws, side, side / 8) + 1).clamp(0, 1)
    return (scene * (1 + depths * torch.sin(2 * math.pi * phases))).clamp(0, 1)
