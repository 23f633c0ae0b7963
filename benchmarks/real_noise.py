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
from benchmarks.shake_paths import shifted_psnr


def aligned_psnr(image, truth, reach=5):
    return shifted_psnr(image, truth, border=20, reach=reach)


def _levin_case(path):
    arrays = loadmat(path)
    capture, truth, psf = 255 * arrays["y"], 255 * arrays["x"], arrays["f"][::-1, ::-1]
    result = gsure_cli.deblur(capture, psf)
    settings = product((0.7, 1.0, 1.4), (2.2, 3.3, 5.0, 7.5))
    pinned = (gsure_cli.deblur(capture, psf, sigma=s, lambda_=w, iterations=7) for s, w in settings)
    best = max(aligned_psnr(each.image, truth) for each in pinned)
    others = (result.image, padded_richardson_lucy(capture, psf, 30), capture)
    ours, peer, untreated = (aligned_psnr(image, truth) for image in others)
    blind = aligned_psnr(gsure_cli.deblur(capture).image, truth, reach=12)
    return blind, ours, max(best, ours), peer, untreated


def levin(data):
    figures = each(_levin_case, [(path,) for path in sorted((data / "levin").glob("*.mat"))])
    header = [
        "",
        "Nothing given",
        "Kernel given",
        "Best σ and λ",
        "Richardson-Lucy, 30",
        "Untreated",
    ]
    rows = [["Mean", *np.mean(figures, axis=0)], ["Worst", *np.min(figures, axis=0)]]
    print_table("16 real captures: PSNR (dB)", header, rows)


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
