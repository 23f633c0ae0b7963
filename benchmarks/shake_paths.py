"""Random camera shake, for the benchmarks and the tests, and scores that allow for a shift."""

import numpy as np
from scipy import ndimage, signal


def random_path(length, seed):
    """A smooth, crooked path that spans `length` pixels, at an uneven speed and a lens's width."""
    generator = np.random.default_rng(seed)
    jolts = ndimage.gaussian_filter1d(generator.normal(size=(2, 2000)), 160, axis=1)
    places = jolts.cumsum(axis=1)
    places -= places.mean(axis=1, keepdims=True)
    places *= length / np.ptp(places, axis=1).max()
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


def shifted_psnr(image, truth, border, reach, step=0.25, free_gain=False):
    """Of the channels' mean, at the best shift of up to `reach` pixels, in steps of `step`."""
    image, truth = (np.atleast_3d(each).mean(axis=2) for each in (image, truth))
    inner = truth[border:-border, border:-border]
    products = signal.fftconvolve(image, inner[::-1, ::-1], "valid")
    energies = signal.fftconvolve(image**2, np.ones_like(inner), "valid")
    errors = -(products**2) / energies if free_gain else energies - 2 * products
    allowed = np.s_[border - reach : border + reach + 1]
    errors = errors[allowed, allowed]
    nearest = np.add(np.unravel_index(errors.argmin(), errors.shape), border - reach)

    def error(corner):
        (row, column), (down, across) = (corner // 1).astype(int), corner % 1
        part = image[row : row + len(inner) + 1, column : column + inner.shape[1] + 1]
        part = (1 - down) * part[:-1] + down * part[1:]
        part = (1 - across) * part[:, :-1] + across * part[:, 1:]
        gain = (part * inner).sum() / (part**2).sum() if free_gain else 1
        return np.mean((gain * part - inner) ** 2)

    moves = np.arange(step - 1, 1, step)
    least = min(error(nearest + np.array([a, b])) for a in moves for b in moves)
    return float(10 * np.log10(255**2 / least))
