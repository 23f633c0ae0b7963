"""Real captures, and simulations of the correlated noise that real files have."""

from itertools import product

import numpy as np
from scipy import ndimage
from scipy.io import loadmat

import gsure_cli
from benchmarks.common import (
    add_noise,
    as_jpeg,
    classic,
    each,
    kernel,
    open_observation,
    print_table,
)
from benchmarks.peers import padded_richardson_lucy

BORDER = 20


def aligned_psnr(image, truth):
    """The best over shifts of up to 5 pixels: whole ones first, then quarters around the best."""
    inner = np.s_[BORDER:-BORDER, BORDER:-BORDER]

    def error(shift):
        return np.mean((ndimage.shift(image, shift, order=1)[inner] - truth[inner]) ** 2)

    def whole_error(shift):
        return np.mean((np.roll(image, shift, (0, 1))[inner] - truth[inner]) ** 2)

    nearest = min(product(range(-5, 6), repeat=2), key=whole_error)
    quarters = product(np.arange(-0.75, 1, 0.25), repeat=2)
    return float(10 * np.log10(255**2 / min(error(np.add(nearest, q)) for q in quarters)))


def _levin_case(path):
    arrays = loadmat(path)
    capture, truth, psf = 255 * arrays["y"], 255 * arrays["x"], arrays["f"][::-1, ::-1]
    result = gsure_cli.deblur(capture, psf)
    settings = product((0.7, 1.0, 1.4), (2.2, 3.3, 5.0, 7.5))
    pinned = (gsure_cli.deblur(capture, psf, sigma=s, lambda_=w, iterations=7) for s, w in settings)
    best = max(aligned_psnr(each.image, truth) for each in pinned)
    others = (result.image, padded_richardson_lucy(capture, psf, 30), capture)
    ours, peer, untreated = (aligned_psnr(image, truth) for image in others)
    return ours, max(best, ours), peer, untreated


def levin(data):
    figures = each(_levin_case, [(path,) for path in sorted((data / "levin").glob("*.mat"))])
    header = ["Default", "Best σ and λ", "Richardson-Lucy, 30", "Untreated"]
    print_table("16 real captures: mean PSNR (dB)", header, [np.mean(figures, axis=0)])


def _demosaiced(clean, seed):
    """A Bayer sensor's green noise, interpolated."""
    noise = add_noise(0 * clean, 3, seed) * (np.indices(clean.shape).sum(axis=0) % 2)
    return clean + ndimage.convolve(noise, np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4)


def _resampled(clean, seed):
    """Noise that was enlarged by half."""
    noise = ndimage.zoom(add_noise(0 * clean, 2, seed), 1.5)
    return clean + noise[: len(clean), : clean.shape[1]]


SPOILERS = {
    "JPEG 70": lambda clean, seed: as_jpeg(add_noise(clean, 2, seed), 70),
    "JPEG 92": lambda clean, seed: as_jpeg(add_noise(clean, 2, seed), 92),
    "Demosaiced": _demosaiced,
    "Resampled": _resampled,
    "Rounded only": lambda clean, _: clean.round(),
}


def _correlated_case(scene, blur, spoiler):
    clean, truth = open_observation(scene, kernel(blur), 0, 0)
    spoiled = SPOILERS[spoiler](clean, 1)
    result = gsure_cli.deblur(spoiled, blur, reference=truth)
    levels = [result.sigma * factor for factor in (0.6, 1.5)]
    others = [
        gsure_cli.deblur(spoiled, blur, sigma=s, lambda_=2.8, iterations=7, reference=truth)
        for s in levels
    ]
    return result.isnr_db, max(0, *(other.isnr_db - result.isnr_db for other in others))


def correlated(data):
    scenes = [
        classic(data, name)[-256:, -256:] for name in ("cameraman", "house", "lena", "barbara")
    ]
    blurs = ("gaussian:1.2", "disk:3", "motion:13,60")
    rows = []
    for spoiler in SPOILERS:
        gains, losses = np.transpose(each(_correlated_case, product(scenes, blurs, [spoiler])))
        rows.append([spoiler, gains.mean(), gains.min(), losses.mean(), losses.max()])
    header = ["Noise", "ISNR", "worst", "Loss to 0.6 or 1.5 times σ", "worst"]
    print_table("Correlated noise, σ estimated (dB)", header, rows)
