"""The real captures of Levin et al."""

from itertools import product

import numpy as np
from scipy.io import loadmat

import gsure_cli
from benchmarks.common import (
    each,
)
from benchmarks.peers import padded_richardson_lucy
from benchmarks.shake_paths import shifted_psnr
from benchmarks.tables import publish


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
    publish("16 real captures: PSNR (dB)", header, rows)
