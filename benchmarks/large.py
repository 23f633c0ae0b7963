"""Volumes that are restored by region: their memory, their time on workers, and their accuracy."""

import tempfile
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np

from benchmarks.commands import gsure
from benchmarks.common import gain_db
from benchmarks.stacks import VOXEL, random_stack
from benchmarks.tables import publish
from gsure_cli.jobs.plan import plan_jobs
from gsure_cli.jobs.restore import restore_file
from gsure_cli.operators.microscope import Optics, draw
from gsure_cli.pipeline import tiling
from gsure_cli.runtime.progress import ignore

_OPTICS = {
    "Widefield": Optics(1.3, 520, 1.515, 1.515),
    "Confocal": Optics(1.3, 520, 1.515, 1.515, excitation=488, pinhole=1),
}
# One iteration keeps these runs short. More take no more memory.
_QUICK = ("--iterations", "1", "--memory", "800M")


def _stack(folder, shape, filled=None):
    """The arguments that restore a 16-bit stack of mirrored nuclei, blank past `filled`."""
    psf = draw(_OPTICS["Widefield"], VOXEL, (11, 16, 16)).astype("f4")
    tile = random_stack("nuclei", psf, 500, 0, (64, 128, 128)).image.astype("u2")
    np.save(kernel := folder / "psf.npy", psf)
    stack = np.lib.format.open_memmap(source := folder / "stack.npy", "w+", np.uint16, shape)
    planes, rows, columns = filled or shape
    for place, number in enumerate(np.pad(np.arange(64), (0, planes), "symmetric")[:planes]):
        spare = [(0, rows - 128), (0, columns - 128)]
        stack[place, :rows, :columns] = np.pad(tile[number], spare, "symmetric")
    stack.flush()
    return "deblur", source, "--psf", kernel, "-o", folder / "out.zarr", *_QUICK


def memory(folder):
    """Each is a first run, since the compiler takes memory too."""
    rows, small = [], (64, 512, 512)
    for shape, filled in ((small, None), ((160, 1024, 1024), None), ((192, 2048, 2048), small)):
        cache = str(folder / f"cache{len(rows)}")
        seconds, peak = gsure(*_stack(folder, shape, filled), NUMBA_CACHE_DIR=cache)
        voxels, name = np.prod(shape) / 1e6, f"{shape[0]}×{shape[1]}²"
        figures = round(4 * voxels), round(peak * 2**30 / 1e6), round(seconds), seconds / voxels
        rows.append([name + ", mostly blank" * bool(filled), *figures])
    header = ["Size", "Result (MB)", "Peak (MB)", "Seconds", "µs a voxel"]
    publish("Memory by region", header, rows)


def workers(folder):
    from distributed import LocalCluster

    command, seconds = _stack(folder, (64, 512, 768)), []
    for count in (1, 2):
        settings = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
        with LocalCluster(n_workers=count, **settings) as cluster:
            seconds.append(gsure(*command, "--scheduler", cluster.scheduler_address)[0])
    header = ["One worker (s)", "Two (s)", "Ratio"]
    publish("Local workers", header, [[*seconds, seconds[0] / seconds[1]]])


def accuracy(_):
    """Eight tiles, which are smaller than any usual limit on memory makes them."""
    rows = []
    for name, optics in _OPTICS.items():
        psf = draw(optics, VOXEL, (25, 33, 33)).astype("f4")
        stack, gains = random_stack("nuclei", psf, 500, 0, (96, 144, 144)), []
        with tempfile.TemporaryDirectory() as scratch:
            np.save(source := f"{scratch}/stack.npy", stack.image.astype("u2"))
            np.save(kernel := f"{scratch}/psf.npy", psf)
            for limit in ({}, {"max_pixels": 1e6}):
                flags = {"psf": kernel, "output": f"{scratch}/out.npy"} | limit
                small = patch.multiple(tiling, _TILE_SIDE=73, _DEEPEST_TILE=49)
                with small if limit else nullcontext():
                    restore_file(plan_jobs("deblur", [source], flags)[0], ignore)
                gains.append(gain_db(stack.image, np.load(flags["output"]), stack.truth))
        rows.append([name, *gains])
    publish("Whole and in tiles", ["PSF", "Whole", "Tiled"], rows)
