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
    truth = classic(data, name)
    psf, sigma = scenario(truth, index)
    blurred = periodic_observation(truth, psf, sigma, seed=index)
    options = {"sigma": sigma, "boundary": "periodic", "reference": truth}
    return [
        gsure_cli.deblur(blurred, psf, solver=solver, **options).isnr_db
        for solver in ("nonlocal", "dct")
    ]


def literature(data):
    gains = np.reshape(each(_literature_case, product([data], IMAGES, range(6))), (4, 6, 2))
    rows = [
        [name.title(), *row, row.mean()] for name, row in zip(IMAGES, gains[..., 0], strict=True)
    ]
    rows += [
        [f"Mean, `{name}`", *gains[..., i].mean(0), gains[..., i].mean()]
        for i, name in enumerate(("nonlocal", "dct"))
    ]
    publish("The literature's 24 cases: ISNR (dB)", ["Image", *"123456", "Mean"], rows)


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
    parts = [*enumerate(scenes), (slice(None), "All")]
    rows = [
        [
            name,
            gains[i, :, 0].mean(),
            losses[i].mean(),
            losses[i].max(),
            wins[i].mean(),
            wins[i].max(),
        ]
        for i, name in parts
    ]
    header = ["Scene", "ISNR", "Loss to oracle", "worst", "Gain over fixed", "best"]
    publish(f"Tuning (dB); the best fixed λ is {WEIGHTS[best_fixed - 2]:.2f}", header, rows)


def _open_case(data, name, index):
    scene = classic(data, name)
    psf, sigma = scenario(scene, index)
    blurred, truth = open_observation(scene, psf, sigma, seed=index)
    estimated, given = (
        gsure_cli.deblur(blurred, psf, sigma=s, reference=truth) for s in ("auto", sigma)
    )
    # The same frame for both, but bm3d's is blurred with wrap-around.
    wrapped = periodic_observation(truth, psf, sigma, seed=index)
    peer = gain_db(blurred, bm3d_deblur(wrapped, psf, sigma), truth)
    return estimated.isnr_db, given.isnr_db, peer, abs(estimated.sigma / sigma - 1) * 100


def open_borders(data):
    figures = np.reshape(each(_open_case, product([data], IMAGES, range(6))), (4, 6, -1))
    rows = [[name.title(), *row.mean(0)] for name, row in zip(IMAGES, figures, strict=True)]
    header = ["Image", "σ estimated", "σ given", "`bm3d`, periodic, σ given", "Error in σ (%)"]
    publish("Open borders: ISNR (dB)", header, [*rows, ["Mean", *figures.mean((0, 1))]])
