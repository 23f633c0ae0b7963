"""Estimating the PSF."""

from itertools import product

import numpy as np

import gsure_cli
from benchmarks.common import (
    as_jpeg,
    classic,
    each,
    kernel,
    open_observation,
    periodic_observation,
)
from benchmarks.scenes import outdoor
from benchmarks.tables import publish
from gsure_cli.operators.named_psf import parse_psf

BLURS = {
    "gaussian": ("gaussian:1.2", "gaussian:2", "gaussian:3"),
    "disk": ("disk:2.5", "disk:4", "disk:6.5"),
    "motion": ("motion:8,100", "motion:15,30", "motion:23,155"),
}
#: Where only the PSF found matters, the restoration is made as cheap as it can be.
SKIM = {"solver": "dct", "lambda_": 4, "iterations": 1}


def _errors(found, true):
    """In size (%) and angle (degrees). A PSF taken for sharp is wholly wrong."""
    (name, size), *angle = parse_psf(true).parameters.items()
    turn = abs((found.get("angle", 0) - angle[0][1] + 90) % 180 - 90) if angle else 0.0
    return 100 * abs(found.get(name, 0) / size - 1), turn


def _case(scene, blur, sigma, quality):
    blurred, truth = open_observation(scene, kernel(blur), sigma, seed=int(sigma))
    blurred = as_jpeg(blurred, quality) if quality else blurred
    family = blur.partition(":")[0]
    known, found = (
        gsure_cli.deblur(blurred, psf, reference=truth) for psf in (blur, f"{family}:auto")
    )
    is_right = gsure_cli.deblur(blurred, "auto", **SKIM).psf["kind"] == family
    return *_errors(found.psf, blur), known.isnr_db - found.isnr_db, 100.0 * is_right


def _upscaling_case(scene, blur):
    small = periodic_observation(scene, kernel(blur), 2, seed=0, scale=2)
    return _errors(
        gsure_cli.upscale(small, 2, psf="gaussian:auto", phase="corner", **SKIM).psf, blur
    )[0]


def blind(data):
    scenes = [
        classic(data, name)[-320:, -320:] for name in ("cameraman", "house", "lena", "barbara")
    ]
    scenes += [outdoor(data)[name] for name in ("aerial", "waterfall")]
    rows = []
    for quality, (family, blurs) in product((None, 85), BLURS.items()):
        pairs = enumerate(product(scenes[:: 2 if quality else 1], blurs))
        cases = [(scene, blur, (1, 3, 5)[(i + i // 3) % 3], quality) for i, (scene, blur) in pairs]
        *figures, right = np.transpose(each(_case, cases))
        cells = [f"{np.median(column):.2f} / {column.max():.2f}" for column in figures]
        rows.append([family + (", JPEG 85" if quality else ""), *cells, round(right.mean())])
    header = ["Family", "Size error (%)", "Angle error (°)", "Loss (dB)", "`auto` right (%)"]
    publish("Unknown blur: median / worst", header, rows)

    errors = each(_upscaling_case, product(scenes, ("gaussian:1.6", "gaussian:2.5")))
    row = [np.median(errors), max(errors)]
    publish("Unknown Gaussian at 2×: size error (%)", ["Median", "Worst"], [row])
