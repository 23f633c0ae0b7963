"""Photon noise, saturated lights and linear light."""

from itertools import product

import numpy as np
from PIL import Image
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
from gsure_cli.image.transfer_curve import Srgb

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


def _flux_errors(peak):
    """Percent, for 36 isolated stars: against the truth, and against the data's own aperture."""
    sky = np.zeros((254, 254))
    sky[27:240:40, 27:240:40] = np.linspace(0.3, 1, 36).reshape(6, 6)
    scene = ndimage.gaussian_filter(sky, 0.6) + 2e-3
    data, truth = photon_observation(scene, kernel("gaussian:1.6"), peak, seed=5)
    restored = gsure_cli.deblur(data, "gaussian:1.6", noise="poisson").image

    def fluxes(image):
        cells = (image - truth.min()).reshape(6, 40, 6, 40)
        return cells[:, 13:28, :, 13:28].sum(axis=(1, 3)).ravel()

    errors = [100 * (fluxes(image) / fluxes(truth) - 1) for image in (restored, data)]
    return peak, *(float(f(e)) for e in errors for f in (np.mean, np.std))


def poisson(data):
    scenes = {
        "stars": star_field(),
        "cells": 255 - varied()["cells"],
        "galaxies": varied()["galaxies"],
    }
    scenes |= {name: classic(data, name) for name in ("cameraman", "house")}
    cases = product(scenes.values(), (30, 300), ("gaussian:1.5", "moffat:3"))
    figures = np.reshape(each(_photon_case, cases), (len(scenes), 2, 2, -1))
    rows = [
        [name, peak, *figures[i, j].mean(0)]
        for (i, name), (j, peak) in product(enumerate(scenes), enumerate((30, 300)))
    ]
    header = [
        "Scene",
        "Peak",
        "`poisson`",
        "`gaussian`",
        "Best Richardson-Lucy",
        "Error in gain (%)",
    ]
    publish(
        "Photon noise, gain estimated: ISNR (dB)",
        header,
        [*rows, ["Mean", "", *figures.mean((0, 1, 2))]],
    )
    header = ["Peak", "Restored: mean", "deviation", "Raw data: mean", "deviation"]
    publish("Error in the flux of isolated stars (%)", header, each(_flux_errors, [(30,), (300,)]))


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


def _light_case(photo, in_light):
    curve, psf = Srgb(255), kernel("motion:11,30")
    source = curve.to_light(photo) if in_light else photo
    blurred = ndimage.convolve(source.astype(float), psf[..., None])
    capture = add_noise(curve.from_light(blurred) if in_light else blurred, 2, 0)
    return [
        gsure_cli.deblur(capture, psf, linear=linear, reference=photo).isnr_db
        for linear in (True, False)
    ]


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
    publish(
        "Saturation: ISNR (dB)", ["Scene", "Saturated (%)", "Default", "`--saturation off`"], rows
    )

    photos = [
        np.asarray(Image.open(data / "set5" / f"{name}_GT.bmp"))
        for name in ("bird", "butterfly", "woman")
    ]
    figures = np.reshape(
        each(_light_case, [(p, light) for light in (True, False) for p in photos]), (2, 3, 2)
    )
    rows = [
        [name, *row] for name, row in zip(("light", "sRGB values"), figures.mean(1), strict=True)
    ]
    publish("Linear light: ISNR (dB)", ["The blur acted on", "`--linear`", "Default"], rows)
