"""Random camera shake, for the benchmarks and the tests."""

import numpy as np
from scipy import ndimage, signal


def _places(length, generator):
    jolts = ndimage.gaussian_filter1d(generator.normal(size=(2, 2000)), 160, axis=1)
    places = jolts.cumsum(axis=1)
    places -= places.mean(axis=1, keepdims=True)
    return places * (length / np.ptp(places, axis=1).max())


def random_path(length, seed):
    """A smooth, crooked path that spans `length` pixels, at an uneven speed and a lens's width."""
    places = _places(length, np.random.default_rng(seed))
    half = int(np.abs(places).max()) + 3
    edges = np.arange(-4 * half - 2, 4 * half + 3) / 4
    fine = ndimage.gaussian_filter(np.histogram2d(*places, [edges, edges])[0], 1.6)
    psf = fine.reshape(2 * half + 1, 4, -1, 4).sum(axis=(1, 3))
    return psf / psf.sum()


def shaken(scene, psf):
    """SciPy's valid convolution of a grey or colour scene, and the truth over the same frame."""
    blurred = signal.fftconvolve(scene, psf.reshape(psf.shape + (1,) * (scene.ndim - 2)), "valid")
    top, left = (n // 2 for n in psf.shape)
    return blurred, scene[top : top + len(blurred), left : left + blurred.shape[1]]


def turned(scene, angle, shift, order=3):
    """A view of a scene with channels, after a roll about its middle and a shift."""
    middle, cosine, sine = np.divide(scene.shape[:2], 2), np.cos(angle), np.sin(angle)
    turn = np.array([[cosine, -sine], [sine, cosine]])
    corner, planes = middle - turn @ middle + shift, np.moveaxis(scene, 2, 0)
    return np.dstack(
        [ndimage.affine_transform(e, turn, corner, order=order, mode="mirror") for e in planes]
    )


def rolled(scene, length, degrees, seed):
    """As `shaken`, for a colour scene and a camera that also rolls by up to so many degrees."""
    generator = np.random.default_rng(seed)
    places, angles = _places(length, generator), _places(np.radians(degrees), generator)[0]
    instants = range(0, len(angles), 40)
    total = sum(turned(scene, angles[n], places[:, n], order=1) for n in instants)
    return total[24:-24, 24:-24] / len(instants), scene[24:-24, 24:-24]


def to_light(values):
    level = values / 255
    return 255 * np.where(level > 0.04045, ((level.clip(0) + 0.055) / 1.055) ** 2.4, level / 12.92)


def from_light(light):
    level = light.clip(0) / 255
    return 255 * np.where(level > 0.0031308, 1.055 * level ** (1 / 2.4) - 0.055, 12.92 * level)


def night(scene, seed, lamps=25):
    """In light: a dim scene, with lamps far above white."""
    generator = np.random.default_rng(seed)
    light = 0.25 * to_light(scene)
    for row, column in generator.integers(20, np.array(scene.shape[:2]) - 20, (lamps, 2)):
        light[row : row + 2, column : column + 2] = 10 ** generator.uniform(3.3, 4.7)
    return light
