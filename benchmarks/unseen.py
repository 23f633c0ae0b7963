"""The headline: whole commands on 8-bit colour files of photos that no constant was fitted on."""

import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import pi_heif
from PIL import Image
from scipy import signal
from sklearn.datasets import load_sample_images

from benchmarks.commands import gsure
from benchmarks.common import add_noise, each, kernel, print_table, read_image
from benchmarks.peers import padded_richardson_lucy
from benchmarks.shake_paths import random_path, shifted_psnr

_SIDE, _SIGMA, _BORDER = 372, 2, 20
_PEER_ITERATIONS = (5, 10, 20, 40, 80)


def scenes(data):
    """Two crops of each of three photos."""
    phone = pi_heif.open_heif(data / "camera" / "iphone.heic").to_pillow().reduce(5)
    photos = [*load_sample_images().images, np.asarray(phone)]
    return [photo[box, box] for photo in photos for box in (np.s_[:_SIDE], np.s_[-_SIDE:])]


def _through(command, image, *options):
    with tempfile.TemporaryDirectory() as scratch:
        source, output = Path(scratch, "in.png"), Path(scratch, "out.png")
        Image.fromarray(image).save(source)
        gsure(command, source, *options, "--threads", 1, "-o", output)
        return read_image(output)


def _gain(before, after, truth, reach):
    """An estimated kernel may shift the picture, so all are scored where they fit best."""
    first, second = (
        shifted_psnr(each.mean(axis=2), truth.mean(axis=2), _BORDER, reach)
        for each in (before, after)
    )
    return second - first


def _deblurred(scene, blur, seed):
    psf = random_path(21, 500 + seed) if blur == "shake" else kernel(blur)
    blurred = signal.convolve(scene.astype(float), psf[..., None], "valid")
    top, left = ((n - 1) // 2 for n in psf.shape)
    truth = scene[top : top + len(blurred), left : left + blurred.shape[1]]
    capture = add_noise(blurred, _SIGMA, seed).round().clip(0, 255).astype(np.uint8)
    with tempfile.TemporaryDirectory() as scratch:
        np.save(saved := Path(scratch, "psf.npy"), psf)
        results = [_through("deblur", capture), _through("deblur", capture, "--psf", saved)]
    for count in _PEER_ITERATIONS:
        results.append(
            np.dstack(
                [padded_richardson_lucy(each, psf, count) for each in np.moveaxis(capture, 2, 0)]
            )
        )
    blind, given, *peers = (_gain(capture, each, truth, 12) for each in results)
    return blind, given, max(peers)


def _upscaled(scene, scale):
    small = Image.fromarray(scene).reduce(scale)
    lanczos = np.asarray(small.resize((_SIDE, _SIDE), Image.Resampling.LANCZOS))
    return _gain(lanczos, _through("upscale", np.asarray(small), "--scale", scale), scene, 1)


def unseen(data):
    photos, rows = scenes(data), []
    for blur in ("shake", "disk:3", "gaussian:1.6"):
        gains = np.array(
            each(_deblurred, [(photo, blur, seed) for seed, photo in enumerate(photos)])
        )
        rows.append([blur, gains[:, 0].mean(), gains[:, 0].min(), *gains[:, 1:].mean(axis=0)])
    header = ["Blur", "No options", "worst", "PSF given", "Richardson-Lucy"]
    print_table("Unseen photos: gain over the input (dB)", header, rows)
    gains = np.reshape(each(_upscaled, [(p, s) for s, p in product((2, 3, 4), photos)]), (3, -1))
    rows = [
        [f"{scale}×", row.mean(), row.min()] for scale, row in zip((2, 3, 4), gains, strict=True)
    ]
    print_table("Unseen photos: gain over Lanczos (dB)", ["Scale", "Mean", "worst"], rows)
