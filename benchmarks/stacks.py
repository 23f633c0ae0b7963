"""Simulated microscope stacks, and Richardson-Lucy as their peer."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal

VOXEL = (0.25, 0.1, 0.1)


@dataclass(frozen=True)
class Stack:
    image: np.ndarray
    truth: np.ndarray
    psf: np.ndarray

    def score(self, restored):
        """PSNR against the truth's peak."""
        return float(10 * np.log10(self.truth.max() ** 2 / np.mean((restored - self.truth) ** 2)))


def _radii(shape, generator, sizes):
    """From a random centre, in multiples of a random ellipsoid whose axes have those µm."""
    centre, axes = generator.uniform(0, shape), generator.uniform(*sizes, 3) / VOXEL
    offsets = (np.indices(shape).T - centre) / axes
    return np.linalg.norm(offsets, axis=-1).T


def _count(shape, cubic_microns):
    return round(np.prod(np.multiply(shape, VOXEL)) / cubic_microns)


def nuclei(shape, generator):
    scene, texture = (
        np.zeros(shape),
        ndimage.gaussian_filter(generator.normal(size=shape), (1, 2, 2)),
    )
    for _ in range(_count(shape, 110)):
        scene[_radii(shape, generator, (1.0, 2.2)) < 1] = generator.uniform(0.5, 1)
    return ndimage.gaussian_filter(scene * (1 + 0.2 * texture / texture.std()).clip(0), 0.5)


def membranes(shape, generator):
    shells = (_radii(shape, generator, (1.5, 3.0)) for _ in range(_count(shape, 200)))
    return sum(generator.uniform(0.5, 1) * np.exp(-(((radii - 1) / 0.07) ** 2)) for radii in shells)


def filaments(shape, generator):
    scene = np.zeros(shape)
    for _ in range(_count(shape, 60)):
        heading = generator.normal(size=3) + np.cumsum(generator.normal(0, 0.06, (400, 3)), axis=0)
        steps = 0.03 * heading / np.linalg.norm(heading, axis=1, keepdims=True) / VOXEL
        path = np.rint(generator.uniform(0, shape) + np.cumsum(steps, axis=0)).astype(int)
        inside = ((path >= 0) & (path < shape)).all(axis=1)
        np.add.at(scene, tuple(path[inside].T), generator.uniform(0.5, 1))
    return ndimage.gaussian_filter(scene, (0.5, 0.8, 0.8))


def spots(shape, generator):
    scene, count = np.zeros(shape), _count(shape, 5)
    scene[tuple(generator.integers(0, shape, (count, 3)).T)] = generator.uniform(0.3, 1, count)
    return ndimage.gaussian_filter(scene, (0.6, 1, 1))


SCENES = {each.__name__: each for each in (nuclei, filaments, membranes, spots)}


def random_stack(scene, psf, photons, seed, shape=(32, 72, 72)):
    """The scene goes on past every face."""
    generator = np.random.default_rng([seed, 15])
    whole = SCENES[scene](tuple(np.add(shape, psf.shape) - 1), generator)
    return _counted(whole, psf, photons, generator)


def random_plane(scene, psf, photons, seed, shape=(160, 160)):
    """A thin slab, seen from above."""
    generator = np.random.default_rng([seed, 16])
    whole = SCENES[scene]((12, *np.add(shape, psf.shape) - 1), generator)[4:8].mean(axis=0)
    return _counted(whole, psf, photons, generator)


def _counted(whole, psf, photons, generator):
    """The brightest place expects `photons`, over a haze."""
    light = signal.fftconvolve(whole, psf, "valid").clip(0)
    spans = (slice(n // 2, n // 2 + kept) for n, kept in zip(psf.shape, light.shape, strict=True))
    factor, haze = photons / light.max(), 0.02 * photons
    image = generator.poisson(factor * light + haze).astype("f4")
    return Stack(image, factor * whole[*spans] + haze, psf)


def richardson_lucy(image, psf, iterations):
    """Each iteration's estimate. It solves for the margin too, and divides by Hᵀ1."""
    grid = [
        fft.next_fast_len(n + reach - 1, True)
        for n, reach in zip(image.shape, psf.shape, strict=True)
    ]
    middle = [-(n // 2) for n in psf.shape]
    spread = np.pad(psf, [(0, n - used) for n, used in zip(grid, psf.shape, strict=True)])
    transfer, frame = (
        fft.rfftn(np.roll(spread, middle, range(psf.ndim)).astype("f4")),
        tuple(map(slice, image.shape)),
    )

    def back(values):
        return fft.irfftn(fft.rfftn(values, grid) * transfer.conj(), grid)

    sensitivity = back(np.ones_like(image))
    estimate = np.full(grid, image.mean(), "f4") * (sensitivity > 1e-3)
    for _ in range(iterations):
        predicted = fft.irfftn(fft.rfftn(estimate) * transfer, grid)[frame]
        estimate *= back(image / predicted.clip(1e-6)).clip(0) / sensitivity.clip(1e-3)
        yield estimate[frame]
