"""Random pictures whose noise is known, as the features and targets of `training/noise.py`."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage

from gsure_cli.estimation.noise.features import (
    FEWEST,
    blur_features,
    picture_features,
    reference_variance,
)
from gsure_cli.estimation.sample import Sample, take_sample
from gsure_cli.estimation.spectra import transfer_power
from gsure_cli.image.camera import Camera
from gsure_cli.image.observation import Observation
from gsure_cli.image.units import Units
from gsure_cli.operators.kernel import Kernel, place
from gsure_cli.operators.named_psf import parse_psf
from gsure_cli.runtime.arrays import Array, Shape
from training import blurs, camera, scenes
from training.scenes import log_uniform

#: The edges of the rings that a spectrum is measured in, in cycles a pixel.
RINGS = np.array([0.015, 0.05, 0.08, 0.11, 0.15, 0.2, 0.25, 0.31, 0.38, 0.45, 0.53, 0.71])
#: Seeds from this one on give snapshots, which are the commonest files of all.
SNAPSHOTS_FROM = 50_000
#: And from this one, pages of print. They have no flat place, so they are the hardest.
PAGES_FROM = 60_000
# What a PSF passes with under this power counts as stopped.
_STOPPED = 0.01
# A codec's error lies at edges, and says only that a coefficient is within a step, however small
# it came out. So a solver does best to count it as about white, at the level that it has in this
# ring. For each ring, the multiples that restore best: where nothing is amplified, and where much
# is. They were chosen on scenes 30 to 35.
_CODEC_RING = 5
_CODEC_FACTORS = np.array([np.full(11, 0.5), np.interp(RINGS[1:], (0.2, 0.45), (1.3, 2.5))])
# A PSF with these energies amplifies much, and nothing.
_ENERGIES = (0.12, 0.8)
# In pixels: how far around a place its noise is averaged.
_LOCAL = 5
_POINT = place(np.ones((1, 1)))


@dataclass(frozen=True)
class Case:
    """Images are `(rows, columns, channels)`."""

    image: Array
    #: Its noise. Where that varies over a dark background, it is as strong as the background's.
    noise: Array
    is_white: bool
    #: As the estimate is told it. None if the blur is unknown.
    kernel: Kernel | None
    has_dark_background: bool = False
    tables: tuple[Array, ...] = ()
    #: The part of the blurred scene that a wrong PSF cannot have passed.
    unexplained: Array | None = None
    #: What a codec changed.
    coding_error: Array | None = None


def photo_case(random: Generator, folder: Path, size: Shape, *, is_page: bool = False) -> Case:
    scale = int(random.integers(2, 5)) if random.random() < 0.14 else 1
    weights = _reduction(random, scale) if scale > 1 else blurs.lens_blur(random)
    if scale == 1 and random.random() < 0.3:
        weights = np.ones((1, 1))
    size = tuple(min(n, 420 // scale) for n in size)
    if is_page and random.random() < 0.4:
        weights = blurs.shake(random, log_uniform(random, 8, 40))
    whole = tuple(np.multiply(size, scale) + weights.shape - 1)
    scene = scenes.page(random, whole, 24) if is_page else scenes.picture(random, folder, whole)
    scene = scene.mean(axis=2, keepdims=True) if random.random() < 0.4 else scene
    if random.random() < 0.4:
        scene = camera.smoothed(scene, random.uniform(0.3, 1) * scale)
    gamma = np.float32(2.2 if random.random() < 0.25 else 1)
    clean = blurs.blurred(scene**gamma, weights)[::scale, ::scale].clip(0) ** (1 / gamma)

    if random.random() < 0.08:
        clean = camera.blemished(random, clean, scene[::scale, ::scale])

    noise, typical, is_white = _photo_noise(random, clean)
    image, tables, coding_error = clean + noise, list[Array](), None
    if random.random() < (0.3 if is_white else 0.5):
        image, tables = camera.passed_on(random, before := image.clip(0, 255))
        coding_error, is_white = image - before, False
    elif random.random() < 0.7:
        typical = typical + image.round() - image
        image = camera.eight_bits(image)
    kernel = place(weights, scale)
    unexplained = None
    if weights.size > 1 and scale == 1 and random.random() < 0.08:
        wider = ndimage.zoom(weights, random.uniform(1.2, 2.5), order=1)
        kernel = place(wider if random.random() < 0.7 else blurs.lens_blur(random))
        unexplained = _stopped_part(clean, kernel)
    stated = tuple(tables) if random.random() < 0.5 else ()
    return Case(image, typical, is_white, kernel, False, stated, unexplained, coding_error)


def snapshot_case(random: Generator, folder: Path, size: Shape) -> Case:
    """A camera's JPEG at full size, where lens and sensor leave no detail as fine as a pixel."""
    weights = blurs.lens_blur(random) if random.random() < 0.25 else np.ones((1, 1))
    scene = scenes.picture(random, folder, tuple(np.add(size, weights.shape) - 1))
    scene = camera.smoothed(scene, log_uniform(random, 0.5, 2))
    clean = blurs.blurred(scene, weights).clip(0, 255)
    before = (clean + camera.high_iso_noise(random, clean, log_uniform(random, 1, 9))).clip(0, 255)
    image, tables = camera.from_camera(random, before)
    stated = tuple(tables) if random.random() < 0.5 else ()
    return Case(image, before - clean, False, place(weights), False, stated, None, image - before)


def _reduction(random: Generator, scale: int) -> Array:
    name = random.choice(["area", "bicubic", f"gaussian:{scale * random.uniform(0.3, 1.2)}"])
    return parse_psf(str(name)).draw(scale)


def _photo_noise(random: Generator, clean: Array) -> tuple[Array, Array, bool]:
    """The noise; the same as the estimate should see it; and whether it is white."""
    kind = random.choice(["none", "white", "resampled", "developed"], p=[0.11, 0.39, 0.18, 0.32])
    noise = camera.white_noise(random, clean.shape)
    if kind == "none":
        return 0 * noise, 0 * noise, True
    if kind == "developed":
        noise = camera.developed_noise(random, clean)
        noise = noise[..., 1:2] if clean.shape[2] == 1 else noise
    elif random.random() < 0.2:
        noise *= np.sqrt(clean.clip(0) + log_uniform(random, 1, 100))
    elif random.random() < 0.2:
        noise *= np.asarray(random.uniform(1, 3, clean.shape[2]), "f4")
    if kind == "resampled":
        if random.random() < 0.3:
            noise += noise.mean(axis=2, keepdims=True) * log_uniform(random, 1, 20)
        noise = camera.resampled(random, noise)
    sigma = log_uniform(random, 0.25, 40) if random.random() < 0.4 else log_uniform(random, 0.7, 8)
    noise = noise * np.float32(sigma / noise.std())
    level = camera.uneven_level(random, clean.shape[:2]) if random.random() < 0.08 else 1
    return noise * level, noise, kind == "white"


def _stopped_part(clean: Array, kernel: Kernel) -> Array:
    padded = np.pad(clean, [(0, n) for n in clean.shape[:2]] + [(0, 0)], "symmetric")
    power = transfer_power(kernel, padded.shape[:2])[:, : clean.shape[1] + 1, None]
    spectrum = fft.rfft2(padded, axes=(0, 1)) * (_STOPPED / (_STOPPED + power)) ** 2
    return np.asarray(fft.irfft2(spectrum, axes=(0, 1))[: len(clean), : clean.shape[1]])


def lights_case(random: Generator, size: Shape) -> Case:
    weights = blurs.seeing(random)
    clean = blurs.blurred(scenes.lights(random, tuple(np.add(size, weights.shape) - 1)), weights)
    clean = clean.clip(0) * (random.uniform(0.5, 1.5, 3) if random.random() < 0.15 else 1)
    if random.random() < 0.1:
        clean = camera.blemished(random, clean, clean)
    # The variance that one deviation of light adds.
    gain = 0.0 if random.random() < 0.25 else log_uniform(random, 0.003, 3)
    noise, is_white = camera.white_noise(random, clean.shape), random.random() < 0.5
    if not is_white:
        if random.random() < 0.2:
            colours = camera.demosaiced(random, noise[..., 0])
            noise = colours if clean.shape[2] == 3 else colours.mean(axis=2, keepdims=True)
        else:
            noise = camera.resampled(random, noise)
        noise /= noise.std()
    image = clean + noise * np.sqrt(1 + gain * clean)
    typical = noise * np.sqrt(1 + gain * np.median(clean))
    if is_white and random.random() < 0.15:
        photons = (clean + random.uniform(0, 3)) * log_uniform(random, 0.05, 5)
        image, typical = random.poisson(photons), noise * np.sqrt(np.median(photons).clip(0.3))
    elif random.random() < 0.4:
        step = log_uniform(random, 0.02, 1.5)
        image, typical = np.round(image / step), typical / step
        typical = typical + random.uniform(-0.5, 0.5, image.shape)
    if random.random() < 0.15:
        image = np.minimum(image, np.quantile(image, random.uniform(0.97, 1)).round() + 1)
    # Stars keep a width of their own, so the PSF that is told may be the wider one.
    told = ndimage.gaussian_filter(weights, random.uniform(0, 0.9) * (random.random() < 0.5))
    return Case(image, typical, is_white, place(told), has_dark_background=True)


def examples(folder: Path, seed: int) -> list[tuple[Array, Array]]:
    """Features and targets of one picture: with its PSF, with none known, and for denoising."""
    random = np.random.default_rng([seed, 21])
    side = log_uniform(random, 24, 120) if random.random() < 0.25 else random.uniform(110, 340)
    size = tuple(round(side * log_uniform(random, 0.8, 1.25)) for _ in range(2))
    if seed >= PAGES_FROM:
        case = photo_case(random, folder, tuple(max(n, 150) for n in size), is_page=True)
    elif seed >= SNAPSHOTS_FROM:
        case = snapshot_case(random, folder, tuple(max(n, 90) for n in size))
    elif random.random() < 0.2:
        case = lights_case(random, size)
    else:
        case = photo_case(random, folder, size)
    values = np.moveaxis(case.image, 2, 0)
    values = values.astype(np.int32) if (values == values.round()).all() else values
    units = (Units.of_background if case.has_dark_background else Units.of)(values, None)
    if not units.unit:
        return []
    sample = take_sample(Observation(values, camera=Camera(quantisation=case.tables)), units)
    if sample.blocks.count < FEWEST:
        return []
    untold = [replace(case, kernel=each, unexplained=None) for each in (None, _POINT)]
    cases = [case, *untold[: 1 if case.kernel and case.kernel.is_point else 2]]
    shown = picture_features(sample, has_dark_background=case.has_dark_background)
    return [
        (np.r_[shown, blur_features(sample, each.kernel)], _targets(each, sample)) for each in cases
    ]


def _targets(case: Case, sample: Sample) -> Array:
    """Whether the noise is white, and has colours; its variance and spectra, as logarithms."""
    least, squared_unit = sample.least_variance, sample.unit**2
    spectra, is_white = _spectra_to_assume(case) / squared_unit, case.is_white
    if case.unexplained is not None:
        # A scene is no weaker at a frequency than at the higher ones.
        stray = np.maximum.accumulate(ring_spectra(case.unexplained)[:, ::-1], 1) / squared_unit
        is_white = is_white and stray.max() < max(spectra.mean(), least) / 2
        spectra = spectra + stray[:, ::-1]
    variance = np.var(_whole_error(case)) / squared_unit
    powers = np.r_[variance, spectra.ravel()].clip(least) / reference_variance(sample)
    return np.asarray(np.r_[is_white, len(sample.channels) > 1, np.log(powers)], "f4")


def _whole_error(case: Case) -> Array:
    return case.noise if case.coding_error is None else case.noise + case.coding_error


def _spectra_to_assume(case: Case) -> Array:
    """The more a restoration amplifies, the more the noisiest places count."""
    if case.is_white:
        return np.full((2, len(RINGS) - 1), np.var(case.noise))
    if case.has_dark_background:
        return ring_spectra(case.noise)
    if case.kernel is None:
        return ring_spectra(_where_strong(_whole_error(case), 1))
    energy = np.square(case.kernel.weights).sum() * case.kernel.scale**2
    amplifying = float(np.interp(np.log(energy), np.log(_ENERGIES), (1, 0)))
    spectra = ring_spectra(_where_strong(case.noise, amplifying))
    if case.coding_error is None:
        return spectra
    level = ring_spectra(_where_strong(case.coding_error, 1))[0, _CODEC_RING]
    factors = _CODEC_FACTORS[0] ** (1 - amplifying) * _CODEC_FACTORS[1] ** amplifying
    return np.asarray(np.maximum(spectra, level * factors))


def _where_strong(noise: Array, power: float) -> Array:
    """Weighted, so that each place counts by this power of its own variance."""
    if not power:
        return noise
    local = ndimage.gaussian_filter(np.square(noise.mean(axis=2)), _LOCAL, truncate=2.5)
    weights = (local + 1e-12) ** power
    return np.asarray(noise * np.sqrt(weights / weights.mean())[..., None])


def ring_spectra(noise: Array) -> Array:
    """The mean power in each ring: of luminance, and of chroma."""
    count, size = noise.shape[2], noise.shape[:2]
    spectra = fft.rfft2(noise.astype("f4"), axes=(0, 1), norm="ortho")
    luminance = abs(spectra.mean(axis=2)) ** 2 * count
    chroma = (np.square(abs(spectra)).sum(axis=2) - luminance) / (count - 1 or 1)
    radii = np.hypot(fft.fftfreq(size[0])[:, None], fft.rfftfreq(size[1]))
    rings = np.digitize(radii, RINGS).ravel()
    counts = np.bincount(rings, minlength=len(RINGS) + 1)[1:-1]
    means = (
        np.bincount(rings, each.ravel(), len(RINGS) + 1)[1:-1][counts > 0] / counts[counts > 0]
        for each in (luminance, chroma if count > 1 else luminance)
    )
    return np.array([np.interp(RINGS[1:], RINGS[1:][counts > 0], each) for each in means])
