"""Simulated frames of the night sky, and Richardson-Lucy as their peer."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, signal, special

from benchmarks.common import gain_db

# The scene goes on this far past the frame.
_MARGIN = 24
# The stretch is linear up to this many deviations of the sky's noise.
_SOFTENING = 3


@dataclass(frozen=True)
class Field:
    image: np.ndarray
    truth: np.ndarray
    psf: np.ndarray
    sky: np.ndarray
    #: Of the empty sky's noise.
    sigma: float
    #: Row, column and flux of each star.
    stars: np.ndarray

    def score(self, restored):
        """The gain in dB under an asinh stretch."""
        images = (self.image, restored, self.truth)
        return gain_db(*(np.arcsinh((x - self.sky) / (_SOFTENING * self.sigma)) for x in images))


def moffat(fwhm, beta=3.0, elongation=1.0, angle=0.0):
    half = int(np.ceil(3.5 * fwhm))
    down, across = np.mgrid[-half : half + 1, -half : half + 1]
    radii = _elliptical_radii(down, across, elongation, angle)
    psf = (1 + (2 ** (1 / beta) - 1) * (2 * radii / fwhm) ** 2) ** -beta
    return psf / psf.sum()


def _elliptical_radii(down, across, elongation, angle):
    along = across * np.cos(angle) - down * np.sin(angle)
    beside = across * np.sin(angle) + down * np.cos(angle)
    return np.hypot(along / elongation**0.5, beside * elongation**0.5)


def draw_stars(shape, stars, width):
    """Gaussians of deviation `width`, as the pixels collect them."""
    down, across = (
        np.diff(special.ndtr((np.arange(n + 1) - 0.5 - stars[:, axis, None]) / width))
        for axis, n in enumerate(shape)
    )
    return (down.T * stars[:, 2]) @ across


def _galaxy(shape, generator, peak):
    down, across = np.indices(shape) - generator.uniform(0, shape)[:, None, None]
    radii = _elliptical_radii(down, across, generator.uniform(1, 3), generator.uniform(0, np.pi))
    index, size = generator.choice([0.7, 1, 2]), generator.uniform(1.5, 6)
    return peak * np.exp(-index * (np.hypot(radii, 0.5) / size) ** (1 / index))


def observe(scene, psf, sky, stars, generator, gain=1.0, read=3.0):
    """`scene` and `sky` reach `_MARGIN` past the frame."""
    frame = np.s_[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN]
    light = (signal.fftconvolve(scene, psf, "same") + sky)[frame].clip(0)
    image = gain * generator.poisson(light / gain) + generator.normal(0, read, light.shape)
    stars = stars - [_MARGIN, _MARGIN, 0]
    inside = ((stars[:, :2] > 0) & (stars[:, :2] < np.subtract(light.shape, 1))).all(axis=1)
    sigma = float(np.sqrt(gain * sky.mean() + read**2))
    return Field(image.astype("f4"), (scene + sky)[frame], psf, sky[frame], sigma, stars[inside])


def flawed_field(flaw, seed):
    """A random field with one more trait of real frames."""
    field = random_field(
        seed, narrowing=0.5 if flaw == "undersampled" else 1, has_nebula=flaw == "nebulosity"
    )
    if flaw == "integers":
        gain = 0.9 * np.iinfo(np.uint16).max / field.image.max()
        image = np.rint(gain * field.image).clip(0).astype(np.uint16)
        scaled = {name: gain * getattr(field, name) for name in ("truth", "sky", "sigma")}
        return replace(field, image=image, stars=field.stars * [1, 1, gain], **scaled)
    if flaw == "correlated noise":
        taps = np.outer([0.2, 0.6, 0.2], [0.2, 0.6, 0.2])
        image = ndimage.convolve(field.image, taps)
        return replace(field, image=image, psf=signal.convolve(field.psf, taps))
    return field


FLAWS = ("undersampled", "correlated noise", "nebulosity", "integers")


def random_field(seed, side=192, narrowing=1, has_nebula=False):
    """Stars over four decades of flux, galaxies and a sloping sky; all else is random."""
    generator = np.random.default_rng([seed, 13])
    shape = (side + 2 * _MARGIN,) * 2
    fwhm, beta, elongation = generator.uniform((2.6, 2.2, 1), (5, 4.5, 1.3))
    psf = moffat(narrowing * fwhm, beta, elongation, generator.uniform(0, np.pi))
    level, gain = 10 ** generator.uniform(1.5, 3), generator.choice([0.5, 1, 2.5])
    sky = level * (1 + np.tensordot(generator.uniform(-0.25, 0.25, 2), np.indices(shape), 1) / side)
    sigma = np.sqrt(gain * level + 9)
    count = int(np.prod(shape) / 10 ** generator.uniform(2.2, 3))
    # The faintest are at a signal-to-noise ratio of about 3, and the faint outnumber the bright.
    decades = 4 * generator.uniform(0, 1, count) ** generator.uniform(1, 3)
    fluxes = 3 * sigma / np.linalg.norm(psf) * 10**decades
    stars = np.column_stack([generator.uniform(0, shape, (count, 2)), fluxes])
    scene = draw_stars(shape, stars, generator.choice([0.3, 0.55, 0.7, 0.9]))
    for _ in range(generator.integers(3, 9)):
        scene += _galaxy(shape, generator, sigma * 10 ** generator.uniform(0.3, 2))
    if has_nebula:
        clouds = sum(
            n * ndimage.gaussian_filter(generator.normal(size=shape), n) * n**0.5
            for n in (3, 8, 20)
        )
        scene += 10 * sigma * np.exp(clouds / clouds.std())
    return observe(scene, psf, sky, stars, generator, gain)


def blurred_further(frame, noise, fwhm=3.5, side=192):
    """The middle of a real frame is the truth. `noise` is a share of its own."""
    reach = min(side + 2 * _MARGIN, *frame.shape)
    frame = frame[*(slice((n - reach) // 2, (n + reach) // 2) for n in frame.shape)]
    sky = np.nanmedian(frame)
    frame, psf, inner = np.nan_to_num(frame, nan=sky), moffat(fwhm), np.s_[_MARGIN:-_MARGIN]
    sigma = 1.48 * float(np.median(abs(frame[3:] - frame[:-3]))) / 2**0.5
    image = signal.fftconvolve(frame - sky, psf, "same")[inner, inner] + sky
    image += np.random.default_rng(0).normal(0, noise * sigma, image.shape)
    return Field(image.astype("f4"), frame[inner, inner], psf, sky, sigma, np.zeros((0, 3)))


def star_grid(seed, ratio, fwhm=3.5, count=12, spacing=32):
    """Isolated stars of one signal-to-noise ratio, and four bright ones in the corners."""
    generator = np.random.default_rng([seed, 14])
    psf, shape = moffat(fwhm), (count * spacing + 2 * _MARGIN,) * 2
    places = _MARGIN + spacing * (0.5 + np.indices((count, count)).reshape(2, -1).T)
    trial = np.geomspace(10, 1e8, 2000)
    ratios = [flux * np.sqrt(np.sum(psf**2 / (209 + flux * psf))) for flux in trial]
    fluxes = np.full(count**2, np.interp(ratio, ratios, trial))
    fluxes[[0, count - 1, -count, -1]] = np.geomspace(3e4, 3e6, 4)
    stars = np.column_stack([places + generator.uniform(-0.5, 0.5, places.shape), fluxes])
    return observe(draw_stars(shape, stars, 0.6), psf, np.full(shape, 200.0), stars, generator)


def best_richardson_lucy(image, psf, score, iterations=150):
    """Padded, above the image's least value, and stopped by the truth."""
    margin, floor = len(psf), float(image.min()) - 1e-3
    data = np.pad(image.astype(float) - floor, margin, "symmetric")
    estimate, best = data.copy(), -np.inf
    for _ in range(iterations):
        ratio = data / signal.fftconvolve(estimate, psf, "same").clip(1e-9)
        estimate *= signal.fftconvolve(ratio, psf[::-1, ::-1], "same")
        best = max(best, score(estimate[margin:-margin, margin:-margin] + floor))
    return best
