"""Photon noise, and saturated lights."""

from itertools import product

import numpy as np
from scipy import ndimage, signal

import gsure_cli
from benchmarks.common import (
    add_noise,
    classic,
    each,
    gain_db,
    kernel,
    open_observation,
)
from benchmarks.scenes import star_field, varied
from benchmarks.tables import publish

GAIN, READ_NOISE = 2.0, 1.0


def best_richardson_lucy(data, psf, truth):
    """Edge-padded, and stopped by the truth."""
    margin = max(psf.shape)
    padded = np.pad(np.maximum(data, 0), margin, mode="edge")
    image, best = np.full(padded.shape, padded.mean()), -np.inf
    for _ in range(150):
        ratio = padded / (signal.fftconvolve(image, psf, "same") + 1e-9)
        image *= signal.fftconvolve(ratio, psf[::-1, ::-1], "same")
        best = max(best, gain_db(data, image[margin:-margin, margin:-margin], truth))
    return best


def photon_observation(scene, psf, peak, seed):
    """`peak` is the most photons that a pixel of the blurred image expects."""
    clean, truth = open_observation(scene, psf, 0, 0)
    factor = peak * GAIN / clean.max()
    counts = GAIN * np.random.default_rng(seed).poisson(clean.clip(0) * factor / GAIN)
    return add_noise(counts, READ_NOISE, seed + 1), truth * factor


def _photon_case(scene, peak, blur):
    data, truth = photon_observation(scene, kernel(blur), peak, seed=peak)
    poisson, gaussian = (
        gsure_cli.deblur(data, blur, noise=n, reference=truth) for n in ("poisson", "gaussian")
    )
    peer = best_richardson_lucy(data, kernel(blur), truth)
    return poisson.isnr_db, gaussian.isnr_db, peer, 100 * abs(poisson.gain / GAIN - 1)


def poisson(data):
    scenes = {
        "stars": star_field(),
        "cells": 255 - varied()["cells"],
        "galaxies": varied()["galaxies"],
    }
    scenes |= {name: classic(data, name) for name in ("cameraman", "house")}
    cases = product(scenes.values(), (30, 300), ("gaussian:1.5", "moffat:3"))
    figures = np.reshape(each(_photon_case, cases), (len(scenes), 4, -1)).mean(axis=1)
    header = ["Scene", "`poisson`", "`gaussian`", "Best Richardson-Lucy", "Error in gain (%)"]
    rows = [[name.title(), *row] for name, row in zip(scenes, figures, strict=True)]
    publish("Photon noise", header, rows)


def night_scene(data):
    scene = 0.35 * classic(data, "house")
    lamps = np.zeros(scene.shape)
    lamps[tuple(np.random.default_rng(2).integers(25, 230, (2, 14)))] = np.geomspace(1e4, 8e4, 14)
    return scene + ndimage.gaussian_filter(lamps, 1.2)


def _clipping_case(scene, blur):
    blurred, truth = open_observation(scene, kernel(blur), 2, seed=0)
    capture, truth = blurred.round().clip(0, 255).astype(np.uint8), truth.clip(0, 255)
    results = [
        gsure_cli.deblur(capture, blur, saturation=s, reference=truth) for s in ("auto", "off")
    ]
    return 100 * results[0].saturated_share, *(result.isnr_db for result in results)


def clipping(data):
    text = varied()["text"]
    scenes = {
        "Night, with lamps": night_scene(data),
        "White paper": np.where(text > 100, 255.0, 30.0),
        "Burnt-out sky": 1.6 * classic(data, "cameraman"),
    }
    figures = np.reshape(
        each(_clipping_case, product(scenes.values(), ("motion:15,30", "disk:3"))), (3, 2, -1)
    )
    rows = [[name, *row] for name, row in zip(scenes, figures.mean(1), strict=True)]
    publish("Clipping", ["Scene", "Saturated (%)", "Default", "`--saturation off`"], rows)
