"""Where the time goes, on one thread, and how near the kernels are to the machine's limits."""

import time
from collections import Counter
from functools import partial
from unittest.mock import patch

import numpy as np
from skimage import data as samples

import gsure_cli
from benchmarks.commands import tiled
from benchmarks.common import (
    add_noise,
    kernel,
    open_observation,
    periodic_observation,
    seconds,
)
from benchmarks.shake_paths import random_path, shaken
from benchmarks.stacks import VOXEL, random_stack
from benchmarks.tables import publish
from gsure_cli.frames.low_rank import shrink_groups
from gsure_cli.frames.matching import Patches, match_patches
from gsure_cli.operators.fourier import Fourier
from gsure_cli.operators.microscope import Optics, draw
from gsure_cli.runtime.compiled import Kernel
from gsure_cli.runtime.threads import limit_threads

_PARTS = {
    "operators.fft": "FFTs",
    "frames.matching": "Matching",
    "frames": "Shrinkage",
    "": "Other kernels",
}


def observation(side):
    scene = tiled(samples.camera()[..., None].astype(float), side + 14, side + 14)[..., 0]
    return open_observation(scene, kernel("ker1"), 2.0, seed=0)[0].astype(np.float32)


def _shares(call):
    spent, run = Counter(), Kernel.__call__

    def timed(self, *arguments):
        started, result = time.perf_counter(), run(self, *arguments)
        part = next(name for key, name in _PARTS.items() if key in self.function.__module__)
        spent[part] += time.perf_counter() - started
        return result

    call()
    with patch.object(Kernel, "__call__", timed):
        total = seconds(call, 1, warm=False)
    shares = [round(100 * spent[name] / total) for name in _PARTS.values()]
    return [total, *shares, 100 - sum(shares)]


def where_time_goes(_):
    psf = draw(Optics(1.3, 520, 1.515, 1.515), VOXEL, (11, 16, 16))
    blurred = add_noise(shaken(samples.camera().astype(float), random_path(25, 3))[0], 2, 0)
    wrapped = periodic_observation(samples.camera().astype(float), kernel("ker1"), 2.0, seed=0)
    deblur, skim = (
        partial(gsure_cli.deblur, threads=1),
        {"solver": "dct", "lambda_": 4, "iterations": 1},
    )
    cases = {
        "`nonlocal`, 512²": partial(deblur, observation(512), "ker1"),
        "`dct`, 2048²": partial(deblur, observation(2048), "ker1", solver="dct"),
        "`pcd`, 512²": partial(deblur, wrapped, "ker1", solver="pcd", boundary="periodic"),
        "Finding shake, 512²": partial(deblur, blurred, **skim),
        "A volume, 48×192²": partial(
            deblur, random_stack("nuclei", psf, 500, 0, (48, 192, 192)).image, psf
        ),
    }
    rows = [[name, *_shares(call)] for name, call in cases.items()]
    publish(
        "Where the time goes (%)",
        ["Case", "Seconds", *_PARTS.values(), "NumPy, SciPy, Python"],
        rows,
    )


def floors(_):
    image, patches = observation(512)[None], Patches(8, 6)
    groups, matrix, fourier = (
        match_patches(image[0], patches),
        np.ones((128, 128), "f4"),
        Fourier((512, 512)),
    )
    count, transform = groups[..., 0].size, 2.5 * image.size * np.log2(image.size)
    work = {
        "OpenBLAS, 128² product": (lambda: matrix @ matrix, 2 * 128**3),
        "Matching 8×8": (lambda: match_patches(image[0], patches), count * 1024 * 64 * 3),
        # Four block products each for Z Zᵀ, sharpening and X Z, and one inverse. No group is flat.
        "Group shrinkage 8×8": (
            partial(shrink_groups, image, groups, patches, 0.5, image.copy()),
            count * 13 * 2 * 16**3,
        ),
        "FFT, 512²": (lambda: fourier.spectrum(image), transform),
        "NumPy's FFT": (lambda: np.fft.rfft2(image, norm="ortho"), transform),
    }
    with limit_threads(1):
        rates = [
            [name, round(flops / seconds(call, 9) / 1e9)] for name, (call, flops) in work.items()
        ]
    publish("Arithmetic on one thread", ["Kernel", "GFLOP/s"], rates)
