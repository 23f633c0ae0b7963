"""Blurred and noisy photos, with what the solver would be told of them. They wrap around."""

from functools import cache
from typing import NamedTuple

import torch
from torch import Tensor

from gsure_cli.learned.conditions import BANDS, Conditions
from training.batches import camera
from training.batches.draws import Draws
from training.batches.filters import filtered, frequencies, grey, smooth_field, smoothed
from training.batches.kernels import any_family
from training.batches.scenes import Scenes, crops

# The share of examples with no blur at all.
_DENOISING = 0.4


class Exposures(NamedTuple):
    photo: Tensor
    truth: Tensor
    #: As the solver is told it.
    kernel: Tensor
    #: 1 where the solver is told that the blur acted on linear light.
    is_linear: Tensor
    #: `(examples, features)`, from `Conditions.features`.
    conditions: Tensor


def srgb_to_light(values: Tensor) -> Tensor:
    curved = ((values.clamp(min=0.04045) + 0.055) / 1.055) ** 2.4
    return torch.where(values > 0.04045, curved, values / 12.92)


def light_to_srgb(light: Tensor) -> Tensor:
    curved = 1.055 * light.clamp(min=0.0031308) ** (1 / 2.4) - 0.055
    return torch.where(light > 0.0031308, curved, 12.92 * light)


def exposures(draws: Draws, scenes: Scenes, side: int) -> Exposures:
    scene, is_grey = scenes(draws, side), draws.chance(0.12)
    is_blurred = not draws.chance(_DENOISING)
    if draws.chance(0.55):
        # No lens is perfect, and the truth keeps its softness.
        scene = smoothed(scene, draws.log_uniform(0.3, 0.9 if is_blurred else 2)).clamp(0, 1)
    scene = grey(scene) if is_grey else scene
    if is_blurred:
        clean, truth, kernel, is_linear, model_error = _blurred(draws, scenes, scene, is_grey)
    else:
        clean, truth, kernel, is_linear = scene, scene, torch.zeros_like(scene[:, :1]), False
        kernel[..., 0, 0], model_error = 1, torch.zeros(len(scene), device=scene.device)

    usual, strong = ((0.3, 3), (2, 16)) if is_blurred else ((1, 14), (8, 45))
    sigmas = usual if draws.chance(0.7) else strong
    noise = camera.any_noise(draws, clean.clamp(0, 1)) * draws.log_uniform(*sigmas) / 255
    noisy = (clean + (3**0.5 * grey(noise) if is_grey else noise)).clamp(0, 1)
    photo = noisy = camera.eight_bits(noisy) if draws.chance(0.9) else noisy
    if is_coded := draws.chance(0.5):
        photo = camera.coded(
            draws, photo, camera.jpeg(82, 98) if draws.chance(0.7) else camera.any_codec
        )
        photo = camera.coded(draws, photo, camera.jpeg(70, 95)) if draws.chance(0.15) else photo

    energy = kernel.square().sum((1, 2, 3))
    coding_error = photo - noisy if is_coded else None
    powers = _stated_noise(draws, noisy - clean.clamp(0, 1), coding_error, is_blurred)
    ones = torch.ones_like(energy)
    conditions = Conditions(
        coarse=powers[:, 0, 0],
        middle=powers[:, 0, 1],
        fine=powers[:, 0, 2],
        blotches=powers[:, 0 if is_grey else 1, 0],
        model_error=model_error,
        kernel_energy=energy,
        is_linear=is_linear * ones,
        is_grey=is_grey * ones,
    )
    features = torch.stack(conditions.features(torch.log), 1)
    return Exposures(photo, truth, kernel, is_linear * ones[:, None, None, None], features)


def _blurred(
    draws: Draws, scenes: Scenes, scene: Tensor, is_grey: bool
) -> tuple[Tensor, Tensor, Tensor, bool, Tensor]:
    """The photo without noise, the truth, the stated kernel and curve, and their error's power."""
    side, in_light = scene.shape[-1], draws.chance(0.55)
    is_linear = in_light != draws.chance(0.12 if in_light else 0.06)
    # No camera's curve is exactly that of sRGB.
    gamma = 1 + draws.some(0.6) * 0.05 * draws.normal() if in_light else 1.0

    def shown(light: Tensor, is_curved: bool, gamma: Tensor | float = 1.0) -> Tensor:
        return light_to_srgb(light.clamp(1e-6, 2) ** (1 / gamma)) if is_curved else light

    light = _with_highlights(
        draws, srgb_to_light(scene).clamp(min=1e-6) ** gamma if in_light else scene, in_light
    )
    light = grey(light) if is_grey else light
    family, no_error = any_family(draws, side), 0 * draws.normal()
    kernel = family(no_error)
    error = no_error if draws.chance(0.35) else draws.log_uniform(0.15, 1.3)
    blurred = filtered(light, torch.fft.rfft2(family(error)))
    if draws.chance(0.3):
        other = filtered(light, torch.fft.rfft2(family(-error)))
        blurred = blurred.lerp(
            other, (0.5 + 0.35 * smooth_field(draws, side, side / 5)).clamp(0, 1)
        )
    clean, truth = shown(blurred, in_light, gamma), shown(light, in_light, gamma).clamp(0, 1)

    stated_light = light if is_linear == in_light else srgb_to_light(truth) if is_linear else truth
    expected = shown(filtered(stated_light, torch.fft.rfft2(kernel)), is_linear)
    if draws.chance(0.12):
        sharpened = camera.unsharp_mask(draws, clean, 0.7)
        clean, truth = sharpened(clean.clamp(0, 1)), sharpened(truth).lerp(truth, 0.5)
    power = camera.band_powers(clean.clamp(0, 1) - expected.clamp(0, 1), _bands(side, scene.device))
    # An error is measured roughly. One may go unseen, or be assumed where there is none.
    stated = power[:, 0, 1] * draws.normal().exp().flatten() * draws.some(0.82).flatten()
    stated = stated + (draws.some(0.15) * draws.log_uniform(0.3, 4) / 255).square().flatten()
    if draws.chance(0.1):
        cover, colour = _overlay(draws, scenes, truth)
        colour = grey(colour) if is_grey else colour
        clean, truth = clean.lerp(colour, cover), truth.lerp(colour, cover)
    return clean, truth, kernel, is_linear, stated


def _with_highlights(draws: Draws, light: Tensor, in_light: bool) -> Tensor:
    """What a picture shows as white was often far brighter; and at night there are lamps."""
    if draws.chance(0.3):
        headroom = draws.log_uniform(1.1, 8 if in_light else 2)
        light = light * (1 + (headroom - 1) * ((light - 0.8) / 0.2).clamp(min=0).square())
    if not draws.chance(0.2 if in_light else 0.03):
        return light
    side = light.shape[-1]
    offsets = torch.arange(side, device=light.device)[:, None] - draws.uniform(
        4, side - 4, 2, 1, 12
    )
    squares = (offsets / draws.log_uniform(0.5, 1.6, 1, 1, 12)).square()
    rows, columns = (-squares / 2).clamp(min=-25).exp().chunk(2, 1)
    is_lit = draws.uniform(0, 1, 1, 1, 12) < draws.log_uniform(0.1, 1)
    peaks = is_lit * draws.log_uniform(0.7, 150 if in_light else 10, 1, 1, 12)
    lamps = (rows * peaks * draws.uniform(0.4, 1, 3, 1, 12)) @ columns.mT
    return light * draws.log_uniform(0.04, 1) + lamps


def _overlay(draws: Draws, scenes: Scenes, truth: Tensor) -> tuple[Tensor, Tensor]:
    """How far each pixel is covered, and by what: writing, or a part that stayed sharp."""
    side = truth.shape[-1]
    place = smooth_field(draws, side, side / 8) - 0.7
    if draws.chance(0.4):
        return (place * draws.log_uniform(2, 40)).clamp(0, 1), truth
    sheet = crops(draws, scenes.lettering, side).mean(1, keepdim=True)
    ink = (sheet - sheet.flatten(1).median(1).values[:, None, None, None]).abs()
    ink = ink / ink.amax((2, 3), keepdim=True).clamp(min=0.1)
    colour = draws.uniform(-1, 2.5, 3, 1, 1).lerp(draws.uniform(-1, 2.5), draws.some(0.6))
    return ink * (place > 0) * draws.uniform(0.5, 2).clamp(max=1), colour.clamp(0, 1).expand_as(
        truth
    )


def _stated_noise(
    draws: Draws, noise: Tensor, coding_error: Tensor | None, is_blurred: bool
) -> Tensor:
    """Its powers as gsure's estimate would give them, which takes a codec's error for white."""
    bands = _bands(noise.shape[-1], noise.device)
    powers = camera.band_powers(noise, bands)
    is_white = (powers[:, :1, 2:] / powers[:, :1, 1:2]).log().abs() < 0.2
    # Without blur, coarse noise is hard to tell from texture.
    spread = torch.where(is_white & (coding_error is None), 0.12, 0.55 if is_blurred else 0.85)
    if coding_error is not None:
        floor = camera.band_powers(coding_error, bands)[:, :1, 1:2]
        powers = torch.maximum(powers, floor * draws.log_uniform(0.7, 3.5)[..., 0])
    return powers * (spread * (draws.normal(1, 1) + 0.6 * draws.normal(2, len(bands)))).exp()


@cache
def _bands(side: int, device: torch.device) -> Tensor:
    """The weights that average over each."""
    radii = frequencies(side, device)
    inside = torch.stack([(low <= radii) & (radii < high) for low, high in BANDS]).float()
    return inside / inside.sum((1, 2), keepdim=True)
