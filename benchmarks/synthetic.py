"""Deblurring with a known PSF and white noise."""

from itertools import product

import numpy as np
from scipy import ndimage

import gsure_cli
from benchmarks.common import (
    classic,
    each,
    gain_db,
    kernel,
    open_observation,
    periodic_observation,
)
from benchmarks.peers import bm3d_deblur
from benchmarks.scenes import varied
from benchmarks.tables import publish

IMAGES = ("cameraman", "house", "lena", "barbara")
#: None stands for a blurred SNR of 40 dB.
SCENARIOS = (("ker1", 2), ("ker1", 8), ("ker2", None), ("ker3", 49), (1.6, 4), (0.4, 64))
WEIGHTS = 2.2 * 1.3 ** np.arange(-3, 6)


def scenario(truth, index):
    blur, variance = SCENARIOS[index]
    if isinstance(blur, str):
        psf = kernel(blur)
    else:
        taps = np.exp(-(np.arange(-12, 13) ** 2) / (2 * blur**2))
        psf = np.outer(taps, taps) / taps.sum() ** 2
    return psf, (variance or ndimage.convolve(truth, psf, mode="wrap").var() / 1e4) ** 0.5


def _literature_case(data, name, index):
    whole = classic(data, name)
    psf, sigma = scenario(whole, index)
    wrapped = periodic_observation(whole, psf, sigma, seed=index)
    periodic = {"sigma": sigma, "boundary": "periodic", "reference": whole}
    gains = [gsure_cli.deblur(wrapped, psf, solver=e, **periodic).isnr_db for e in ("auto", "dct")]
    blurred, truth = open_observation(whole, psf, sigma, seed=index)
    gains += [gsure_cli.deblur(blurred, psf, reference=truth).isnr_db]
    # The same frame for both, but bm3d's is blurred with wrap-around.
    wrapped = periodic_observation(truth, psf, sigma, seed=index)
    return *gains, gain_db(blurred, bm3d_deblur(wrapped, psf, sigma), truth)


def literature(data):
    gains = np.mean(each(_literature_case, product([data], IMAGES, range(6))), axis=0)
    methods = [
        ["gsure", "periodic", "given"],
        ["gsure, `--solver dct`", "periodic", "given"],
        ["gsure", "open", "estimated"],
        ["`bm3d`, on the same frames", "periodic", "given"],
    ]
    rows = [[*method, gain] for method, gain in zip(methods, gains, strict=True)]
    publish("The literature's cases", ["Method", "Borders", "σ", "Mean gain"], rows)


def _tuning_case(scene, blur, sigma, seed):
    blurred, truth = open_observation(scene, kernel(blur), sigma, seed)

    def gain(**options):
        return gsure_cli.deblur(
            blurred, blur, sigma=sigma, reference=truth, seed=seed, **options
        ).isnr_db

    fixed = [gain(lambda_=weight, iterations=7) for weight in WEIGHTS]
    return gain(), max(gain(criterion="oracle"), *fixed), *fixed


def tuning(data):
    """The oracle is the better of its own search and a grid of lambdas."""
    photos = {name: classic(data, name) for name in IMAGES}
    scenes = photos | varied()
    blurs = ("gaussian:0.6", "gaussian:2", "disk:3", "motion:13,60", "ker1")
    sigmas = (0.7, 2.5, 9)
    cases = [
        (scene, blurs[(i + 2 * j) % 5], sigma, 3 * i + j)
        for (i, scene), (j, sigma) in product(enumerate(scenes.values()), enumerate(sigmas))
    ]
    gains = np.reshape(each(_tuning_case, cases), (len(scenes), len(sigmas), -1))
    best_fixed = 2 + gains[..., 2:].mean((0, 1)).argmax()
    losses, wins = gains[..., 1] - gains[..., 0], gains[..., 0] - gains[..., best_fixed]
    header = ["Mean gain", "Loss to oracle", "worst", "Gain over one fixed λ", "best"]
    row = [gains[..., 0].mean(), losses.mean(), losses.max(), wins.mean(), wins.max()]
    publish("Tuning", header, [row])
