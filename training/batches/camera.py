"""What lies between the light and the file: noise, sharpening and codecs."""

from collections.abc import Callable

import torch
from numpy.random import Generator
from torch import Tensor

from gsure_cli.runtime.arrays import Array
from training import camera
from training.batches.draws import Draws
from training.batches.filters import (
    filtered,
    from_opponent,
    gaussian_gain,
    grey,
    root_mean_square,
    smoothed,
    to_opponent,
)

#: From 8-bit values of `(rows, columns, 3)` to the same, after a trip through a file.
Codec = Callable[[Generator, Array], Array]
# A codec's largest blocks, in pixels.
_GRID = 16


def white_noise(draws: Draws, clean: Tensor) -> Tensor:
    return draws.normal(*clean.shape[1:])


def camera_noise(draws: Draws, clean: Tensor) -> Tensor:
    """Of deviation 1: smoothed or sharpened, in coloured blotches, and changing with the light."""
    white = white_noise(draws, clean)

    def spectrum(least_sigma: float, most_sigma: float, least_floor: float) -> Tensor:
        """Demosaicing and resampling weaken fine noise. Noise reduction leaves the coarse."""
        coarse = gaussian_gain(white, draws.log_uniform(least_sigma, most_sigma))
        fine = gaussian_gain(white, draws.uniform(0, 0.9)) * draws.log_uniform(least_floor, 1)
        return torch.hypot(coarse, fine)

    luminance = spectrum(0.2, 2.5, 0.15)
    chroma = spectrum(0.4, 7, 0.02) * draws.log_uniform(0.4, 7) * draws.some(0.9)
    noise = from_opponent(filtered(white, torch.cat([luminance, chroma, chroma], 1)))
    if draws.chance(0.6):
        # Photon noise through a tone curve: strongest in shadows and in vivid colours.
        light = clean.square()
        noise = noise * (light + grey(light) + draws.log_uniform(2e-3, 0.3)).sqrt()
        noise = noise * (light + draws.log_uniform(0.003, 0.1)) ** -draws.uniform(0.4, 0.7)
        noise = noise * (1 - draws.uniform(0, 0.9) * light)
    if draws.chance(0.3):
        # Noise reduction holds back at edges.
        contrast = smoothed((clean - smoothed(clean, 1.5)).abs().mean(1, keepdim=True), 1.5).abs()
        share = contrast / (contrast + draws.log_uniform(0.004, 0.08))
        noise = noise * (1 + draws.uniform(0, 2) * share)
    return noise / root_mean_square(noise)


def any_noise(draws: Draws, clean: Tensor) -> Tensor:
    """Of deviation 1."""
    choice = draws.shared.random()
    if choice < 0.58:
        return camera_noise(draws, clean)
    noise = white_noise(draws, clean)
    if choice < 0.68:
        noise = noise * (clean + draws.log_uniform(0.004, 0.4)).sqrt()
    elif choice < 0.72:
        noise = noise * draws.uniform(1, 3, 3, 1, 1)
    elif choice < 0.8:
        noise = smoothed(noise, draws.log_uniform(0.3, 1.5))
    return noise / root_mean_square(noise)


def unsharp_mask(draws: Draws, like: Tensor, strongest: float) -> Callable[[Tensor], Tensor]:
    detail = 1 - gaussian_gain(like, draws.log_uniform(0.6, 1.8))
    gain = 1 + draws.uniform(0.15, strongest) * detail
    return lambda image: filtered(image, gain).clamp(0, 1)


def remosaiced(image: Tensor) -> Tensor:
    """With the false colours and zips that demosaicing leaves."""
    parity = torch.arange(image.shape[-1], device=image.device) % 2
    colours = torch.arange(3, device=image.device)[:, None, None]
    sampled = (parity[:, None] + parity == colours).float().expand_as(image)
    between = smoothed(image * sampled, 0.7) / smoothed(sampled, 0.7)
    return torch.where(sampled > 0, image, between)


def eight_bits(image: Tensor) -> Tensor:
    return (255 * image).round().clamp(0, 255) / 255


def coded(draws: Draws, image: Tensor, codec: Codec) -> Tensor:
    """The batch passes as one tall picture, whose blocks may begin anywhere."""
    down, across = draws.shared.integers(_GRID, size=2).tolist()
    tall = (255 * image).permute(0, 2, 3, 1).flatten(0, 1).roll((down, across), (0, 1))
    stored = torch.tensor(codec(draws.shared, tall.cpu().numpy()), device=image.device)
    stored = stored.roll((-down, -across), (0, 1)).unflatten(0, (len(image), -1))
    return stored.permute(0, 3, 1, 2).contiguous() / 255


def jpeg(least_quality: int, most_quality: int) -> Codec:
    def codec(random: Generator, values: Array) -> Array:
        quality = int(random.integers(least_quality, most_quality + 1))
        subsampling = int(random.choice([0, 1, 2, 2, 2]))
        return camera.through(values, "JPEG", quality=quality, subsampling=subsampling)[0]

    return codec


def any_codec(random: Generator, values: Array) -> Array:
    return camera.coded(random, values)[0]


def band_powers(error: Tensor, bands: Tensor) -> Tensor:
    """`(examples, 2, bands)`: of luminance and of chroma. White noise gives its variance."""
    spectra = torch.view_as_real(torch.fft.rfft2(to_opponent(error), norm="ortho"))
    powers = (spectra[..., 0].square() + spectra[..., 1].square()).flatten(2) @ bands.flatten(1).T
    return torch.stack([powers[:, 0], powers[:, 1:].mean(1)], 1)
