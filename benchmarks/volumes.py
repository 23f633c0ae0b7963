"""Microscope stacks: simulated ones against Richardson-Lucy, and EPFL's bars against two peers."""

from itertools import product

import numpy as np
import tifffile

import gsure_cli
from benchmarks.common import each, kernel
from benchmarks.stacks import SCENES, VOXEL, random_plane, random_stack, richardson_lucy
from benchmarks.tables import publish
from gsure_cli.operators.microscope import Optics, draw

_OPTICS = {
    "widefield": Optics(1.3, 520, 1.515, 1.515),
    "confocal": Optics(1.3, 520, 1.515, 1.515, excitation=488),
}
_PHOTONS = (20, 200, 2000)
# The constants were fitted on seed 0, with other PSFs and photon counts.
_SEED = 1
_PEER_ITERATIONS = 150


def _case(scene, kind, photons):
    psf = draw(_OPTICS[kind], VOXEL, (14, 21, 21) if kind == "widefield" else (8, 10, 10))
    stack = random_stack(scene, psf, photons, _SEED)
    peer = [stack.score(x) for x in richardson_lucy(stack.image, psf, _PEER_ITERATIONS)]
    tuned, *oracles = (
        stack.score(gsure_cli.deblur(stack.image, psf, noise="poisson", **options).image)
        for options in (
            {},
            {"criterion": "oracle", "reference": stack.truth},
            # Below the search's own bound.
            {"criterion": "oracle", "reference": stack.truth, "lambda_": 1.2},
        )
    )
    return (
        max(peer) - stack.score(stack.image),
        tuned - max(peer),
        tuned - peer[29],
        max(oracles) - tuned,
    )


def simulated(_):
    cases = list(product(SCENES, _OPTICS, _PHOTONS))
    figures = np.reshape(each(_case, cases), (len(SCENES), -1, 4))
    rows = [
        [name.title(), *part.mean(0)[:2], *part.min(0)[1:3], part[:, 3].mean()]
        for name, part in zip(SCENES, figures, strict=True)
    ]
    header = [
        "Scene",
        "Best Richardson-Lucy",
        "Over it",
        "worst",
        "Over its 30th, worst",
        "Loss to oracle",
    ]
    publish("Volumes", header, rows)


def _plane_case(scene, fwhm, photons):
    plane = random_plane(scene, kernel(f"airy:fwhm={fwhm}"), photons, _SEED)
    peer = max(map(plane.score, richardson_lucy(plane.image, plane.psf, _PEER_ITERATIONS)))
    results = (
        gsure_cli.deblur(plane.image, plane.psf, scene="fluorescence", solver=solver)
        for solver in ("auto", "rl", "nonlocal")
    )
    return [plane.score(each.image) - peer for each in results]


def planes(_):
    figures = np.array(each(_plane_case, product(SCENES, (3, 8), _PHOTONS)))
    rows = [["Mean", *figures.mean(axis=0)], ["Worst", *figures.min(axis=0)]]
    header = ["", "Default", "`rl`", "`nonlocal`"]
    publish("Planes", header, rows)


def bars(data):
    import diplib
    from skimage import restoration

    truth, image, psf = (
        tifffile.imread(data / "volumes" / f"bars_{n}.tif") for n in ("actual", "data", "kernel")
    )
    psf, scaled = psf / psf.sum(), image / image.max()
    pair = diplib.Image(image, None), diplib.Image(psf, None)
    results = {
        "Untreated": image,
        "gsure": gsure_cli.deblur(image, psf).image,
        "gsure, `--boundary periodic`": gsure_cli.deblur(image, psf, boundary="periodic").image,
        "DIPlib Richardson-Lucy, 50, padded": diplib.RichardsonLucy(*pair, nIterations=50),
        "DIPlib Richardson-Lucy, 50, periodic": diplib.RichardsonLucy(
            *pair, nIterations=50, options=set()
        ),
        "DIPlib Tikhonov-Miller, iterated, padded": diplib.IterativeConstrainedTikhonovMiller(
            *pair
        ),
        "scikit-image Richardson-Lucy, 50": restoration.richardson_lucy(
            scaled, psf, 50, clip=False
        ),
    }
    rows = [
        [name, f"{np.corrcoef(np.ravel(x), truth.ravel())[0, 1]:.3f}"]
        for name, x in results.items()
    ]
    publish("Hollow bars", ["Method", "Correlation with the truth"], rows)
