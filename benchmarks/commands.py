"""Whole commands, with starting, reading and writing, in a user's environment."""

import io
import os
import subprocess
import sys
import tarfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from scipy import signal
from skimage import data as samples

from benchmarks.common import add_noise, kernel, periodic_observation, seconds
from benchmarks.shake_paths import random_path
from benchmarks.stacks import VOXEL, random_stack
from benchmarks.tables import publish
from gsure_cli.operators.microscope import Optics, draw

ROOT, LAST_RELEASE = Path(__file__).parents[1], "d5b208b"
_CLIPPED_SHARE = 0.005
# Rows, columns, and how often each version runs.
_PHOTOS = {
    "64²": (64, 64, 9),
    "512²": (512, 512, 5),
    "6 MP": (2000, 3000, 1),
    "24 MP": (4000, 6000, 1),
}
# The target is 50, which take a quarter of an hour.
_PEER_STEPS = 5


def gsure(*arguments, code=ROOT, **settings):
    """The seconds and the most GiB of one run."""
    is_own = ("_THREADS", "PYTHONDONTWRITEBYTECODE")
    environment = {name: value for name, value in os.environ.items() if not name.endswith(is_own)}
    command, started = (
        [sys.executable, "-m", "gsure_cli", *map(str, arguments)],
        time.perf_counter(),
    )
    silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, cwd=code, env=environment | settings, **silent) as process:
        status = Path(f"/proc/{process.pid}/status")
        peak = 0
        while True:
            # The kernel's own account at the exit would include this process's memory.
            peak = max(peak, int(status.read_text().partition("VmHWM:")[2].partition("kB")[0] or 0))
            try:
                assert process.wait(0.2 if time.perf_counter() > started + 10 else 0.005) == 0, (
                    command
                )
                return time.perf_counter() - started, peak / 2**20
            except subprocess.TimeoutExpired:
                continue


def tiled(image, rows, columns):
    spare = [(0, max(n - used, 0)) for n, used in zip((rows, columns, 3), image.shape, strict=True)]
    return np.pad(image, spare, mode="symmetric")[:rows, :columns]


def save_exposed(light, path):
    white = np.quantile(light[:512, :512].max(axis=2), 1 - _CLIPPED_SHARE)
    Image.fromarray((light * (255 / white)).clip(0, 255).round().astype(np.uint8)).save(path)


def photos(folder):
    """The two versions take turns, so that a busy machine slows both."""
    archive = subprocess.check_output(["git", "archive", LAST_RELEASE, "gsure_cli"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(earlier := folder / "earlier", filter="data")
    scene, rows = samples.astronaut().astype("f4"), []
    blurred = np.dstack(
        [periodic_observation(scene[..., c], kernel("ker1"), 2, c) for c in range(3)]
    )
    for name, (height, width, repeats) in _PHOTOS.items():
        part = blurred[80:, 190:] if height < len(blurred) else blurred
        save_exposed(tiled(part.astype("f4"), height, width), path := folder / "photo.tif")
        runs = [
            [gsure("deblur", path, "--psf", "ker1", code=code) for code in (ROOT, earlier)]
            for _ in range(repeats + (repeats > 1))
        ]
        (now, peak), (then, _) = np.median(runs[-repeats:], axis=0)
        rows.append([name, now, then, then / now, peak])
    header = ["Size", "Seconds", "Last release", "Ratio", "Peak (GiB)"]
    publish("8-bit colour photos, PSF given", header, rows)


def starting(folder):
    save_exposed(samples.astronaut()[80:144, 190:254], path := folder / "tiny.png")
    run = partial(gsure, "deblur", path, "--psf", "ker4", NUMBA_CACHE_DIR=str(folder / "cache"))
    rows = [
        ["`gsure --help`", seconds(partial(gsure, "--help"), 5)],
        ["First run, compiling", run()[0]],
    ]
    publish("Starting", ["Command", "Seconds"], rows)


def shake(folder):
    path, scene = random_path(61, 3).astype("f4"), tiled(samples.coffee().astype("f4"), 3074, 4074)
    blurred = signal.oaconvolve(scene, path[..., None], "valid", axes=(0, 1))
    save_exposed(add_noise(blurred, 2, 0), photo := folder / "shaken.tif")
    np.save(folder / "path.npy", path)
    gsure("deblur", ROOT / "sample_images/cat_shaken.png", "-o", folder / "warm.png")
    blind, given = (
        gsure("deblur", photo)[0],
        gsure("deblur", photo, "--psf", folder / "path.npy")[0],
    )
    header = ["Nothing given (s)", "Kernel given (s)", "Ratio"]
    publish("12 MP with a 61-pixel path", header, [[blind, given, blind / given]])


def stacks(folder):
    """Against DIPlib's call alone."""
    import diplib

    psf = draw(Optics(1.3, 520, 1.515, 1.515), VOXEL, (11, 16, 16)).astype("f4")
    tile, rows = random_stack("nuclei", psf, 500, 0, (64, 128, 128)).image.astype("u2"), []
    np.save(folder / "psf.npy", psf)
    run = partial(gsure, "deblur", folder / "stack.tif", "--psf", folder / "psf.npy")
    tifffile.imwrite(folder / "stack.tif", tile[:24, :48, :48])
    run()
    for planes, side in ((64, 512), (60, 1024)):
        stack = np.pad(tile[:planes], [(0, 0), *2 * [(0, side - 128)]], mode="symmetric")
        tifffile.imwrite(folder / "stack.tif", stack)
        rows.append([f"{planes}×{side}²", *run(), ""])
        if side == 512:
            pair = diplib.Image(stack.astype("f4"), None), diplib.Image(psf, None)
            peer = partial(diplib.RichardsonLucy, *pair, nIterations=_PEER_STEPS)
            rows[0][-1] = seconds(peer, 1, warm=False)
    header = ["Size", "Seconds", "Peak (GiB)", f"DIPlib, {_PEER_STEPS} padded steps (s)"]
    publish("16-bit stacks", header, rows)
