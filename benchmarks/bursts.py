"""Simulated bursts. Each gives the truth, which has the first frame's view, and the frames."""

import numpy as np
from scipy import fft, ndimage, signal

from benchmarks.shake_paths import random_path, turned

#: In pixels: what the frames lack of the scene on each side.
MARGIN = 40


def _bytes(values):
    return values.round().clip(0, 255).astype(np.uint8)


def _inner(image):
    return image[MARGIN:-MARGIN, MARGIN:-MARGIN]


def _softened(scene):
    return ndimage.gaussian_filter(np.atleast_3d(scene).astype("f4"), 0.5, axes=(0, 1))


def _blurred(image, psf):
    return signal.fftconvolve(image, psf[..., None] / psf.sum(), "same", axes=(0, 1))


def views(scene, count, generator, pixels=6.0, degrees=0.5):
    """As a hand holds the camera."""
    yield scene
    for _ in range(count - 1):
        angle = np.radians(generator.normal(0, degrees))
        yield turned(scene, angle, generator.uniform(-pixels, pixels, 2))


def noisy(scene, seed, count=8):
    """A ball rolls through them."""
    generator, frames = np.random.default_rng(seed), []
    rows, columns = np.indices(_inner(scene).shape[:2])
    for number, view in enumerate(views(_softened(scene), count, generator)):
        ball = (
            np.hypot(rows - len(rows) / 2, columns - len(rows) / 4 - 11 * number) < len(rows) / 12
        )
        frames.append(np.where(ball[..., None], 200 - 45 * (rows % 8 < 4)[..., None], _inner(view)))
    return frames[0], [_bytes(each + generator.normal(0, 11, each.shape)) for each in frames]


def shaken(scene, seed, count=8):
    generator, scene = np.random.default_rng(seed), _softened(scene)
    paths = (
        random_path(int(generator.integers(5, 11)) * 2 + 1, 100 * seed + n) for n in range(count)
    )
    frames = map(_blurred, views(scene, count, generator, degrees=0.2), paths)
    return _inner(scene), [
        _bytes(_inner(e) + generator.normal(0, 2, _inner(e).shape)) for e in frames
    ]


def small(scene, seed, count=12, scale=2):
    generator, scene = np.random.default_rng(seed), _softened(scene)
    frames = []
    for view in map(_inner, views(scene, count, generator)):
        blocks = view.reshape(len(view) // scale, scale, -1, scale, view.shape[2]).mean(axis=(1, 3))
        frames.append(_bytes(blocks + generator.normal(0, 2, blocks.shape)))
    return _inner(scene), frames


def through_air(scene, seed, count=48):
    """Kolmogorov's phase screens, of about 1.3 radians. The truth is the telescope's own view."""
    generator, scene = np.random.default_rng(seed), _softened(scene).mean(axis=2, keepdims=True)
    down, across = (np.indices((128, 128)) - 64) / 128
    aperture = (np.hypot(down, across) < 0.22)[32:96, 32:96]
    plane = np.stack([np.ones((64, 64)), down[32:96, 32:96], across[32:96, 32:96]], axis=2)
    amplitudes = fft.ifftshift(np.hypot(np.hypot(down, across), 0.01) ** (-11 / 6))

    def psf(phase):
        """Without the tilt, which only moves the picture."""
        phase = phase - plane @ np.linalg.lstsq(plane[aperture], phase[aperture])[0]
        field = fft.fft2(aperture * np.exp(1j * phase), (128, 128))
        return fft.fftshift(np.abs(field) ** 2)[44:85, 44:85]

    frames = []
    for _ in range(count):
        screen = fft.ifft2(amplitudes * fft.fft2(generator.normal(size=(128, 128)))).real
        noise = generator.normal(size=(2, *scene.shape[:2]))
        ripples = ndimage.gaussian_filter(noise, 14, axes=(1, 2))
        places = np.indices(scene.shape[:2]) + 0.7 * ripples / ripples.std()
        view = ndimage.map_coordinates(scene[..., 0], places, mode="mirror")[..., None]
        view = _inner(_blurred(view, psf(0.025 * screen[:64, :64])))
        frames.append(_bytes(view + generator.normal(0, 4, view.shape)))
    return _inner(_blurred(scene, psf(np.zeros((64, 64))))), frames
