"""Speed and memory beside the peers: warm calls, medians, all in one run."""

import cProfile
import os
import pstats
import re
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from skimage import data as samples
from skimage.restoration import richardson_lucy

import gsure_cli
from benchmarks.common import add_noise, kernel, open_observation, periodic_observation, print_table
from benchmarks.peers import bm3d_deblur
from benchmarks.plain_pcd import PlainSolver
from benchmarks.stacks import VOXEL, random_stack
from gsure_cli.frames.low_rank import shrink_groups
from gsure_cli.frames.matching import Patches, match_patches
from gsure_cli.operators.blur import Blur
from gsure_cli.operators.kernel import place
from gsure_cli.operators.microscope import Optics, draw
from gsure_cli.runtime.threads import limit_threads
from gsure_cli.solvers.base import SolverSettings
from gsure_cli.solvers.pcd import Pcd
from gsure_cli.solvers.problem import Noise, Problem

PSF, SIGMA = kernel("ker1"), 2.0
# Run in a fresh process, this lists each kernel's packed and scalar float instructions.
_INSTRUCTIONS = """
import re, gsure_cli, numpy as np
from gsure_cli.frames import low_rank, matching, sliding_dct, smooth_l1, wavelet
for solver in ("pcd", "dct", "nonlocal"):
    gsure_cli.deblur(np.eye(16), "ker4", sigma=1, solver=solver, lambda_=1, iterations=1)
for kernel in (wavelet._split_level, wavelet._merge_level, smooth_l1._shrink_rows,
        smooth_l1._slope_rows, sliding_dct._shrink_rows, matching._match_rows,
        low_rank._filter_bands):
    code = kernel.inspect_asm(kernel.signatures[0])
    counts = (len(re.findall(rf"\\bv?(?:add|sub|mul|div|sqrt|fn?m\\w+){k}\\b", code))
              for k in ("ps", "ss"))
    print(f"{kernel.py_func.__module__.rpartition('.')[2]}.{kernel.__name__}", *counts)
"""
_PEAK_MEMORY = """
import runpy, sys
try:
    runpy.run_module("gsure_cli", run_name="__main__")
finally:
    print(open("/proc/self/status").read())
"""


def seconds(call, repeats=3, warm=True):
    times = []
    for _ in range(repeats + warm):
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return float(np.median(times[warm:]))


def observation(rows, columns):
    camera = samples.camera().astype(float)
    scene = np.pad(camera, ((7, rows - 505), (7, columns - 505)), mode="symmetric")
    return open_observation(scene, PSF, SIGMA, seed=0)[0].astype(np.float32)


def against_peers():
    small, large = observation(512, 512), observation(2048, 2048)
    wrapped = periodic_observation(samples.camera().astype(float), PSF, SIGMA, seed=0)
    probe = add_noise(0 * wrapped, 1, seed=1)
    problem = Problem(
        Blur(place(PSF), (512, 512)), wrapped[None].astype("f4"), Noise.white(SIGMA, 2)
    )
    compiled = Pcd(problem, [probe[None].astype("f4")], SolverSettings())
    compiled.restart()
    plain = PlainSolver(wrapped, PSF, probe)

    def paper(strategy):
        return lambda: gsure_cli.deblur(
            wrapped, PSF, sigma=SIGMA, solver="pcd", boundary="periodic", strategy=strategy
        )

    def default(**options):
        return lambda: gsure_cli.deblur(small, PSF, **options)

    def quick(**options):
        return lambda: gsure_cli.deblur(large, PSF, solver="dct", **options)

    pairs = {
        "Default, 512², against `bm3d`": (default(), lambda: bm3d_deblur(wrapped, PSF, SIGMA), 3),
        "`dct`, 2048², against 30 Richardson-Lucy steps": (
            quick(),
            lambda: richardson_lucy(large / 255, PSF.astype("f4"), 30),
            3,
        ),
        "PCD step with its probe, 512², against plain NumPy": (
            lambda: compiled.step(0.1),
            lambda: plain.step(0.1),
            15,
        ),
        "Greedy against global, `pcd`, 512²": (paper("greedy"), paper("global"), 1),
        "Default, 512², two threads against one": (default(threads=2), default(threads=1), 5),
        "`dct`, 2048², two threads against one": (quick(threads=2), quick(threads=1), 3),
    }
    rows = []
    for name, (ours, theirs, repeats) in pairs.items():
        fast, slow = (seconds(call, repeats, warm=repeats > 1) for call in (ours, theirs))
        rows.append([name, f"{fast:.3g}", f"{slow:.3g}", f"{slow / fast:.1f}"])
    print_table("Speed", ["Case", "Seconds", "Other", "Ratio"], rows)


def _share(stats, *names):
    own = sum(entry[2] for (_, _, name), entry in stats.stats.items() if name in names)
    return round(100 * own / stats.total_tt)


def where_time_goes():
    """On one thread. FFTs are a floor in themselves; kernels are set against a matrix product."""
    rows = []
    for solver, side in (("nonlocal", 512), ("dct", 2048), ("pcd", 512)):
        image, profile = observation(side, side), cProfile.Profile()
        boundary = "periodic" if solver == "pcd" else "open"
        profile.runcall(gsure_cli.deblur, image, PSF, solver=solver, boundary=boundary, threads=1)
        stats = pstats.Stats(profile)
        shrinkage = ("_filter_bands", "_shrink_rows", "_slope_rows", "_split_level", "_merge_level")
        shares = [
            _share(stats, "_raw_fft"),
            _share(stats, *shrinkage),
            _share(stats, "_match_rows"),
        ]
        rows.append([f"`{solver}`, {side}²", *shares, 100 - sum(shares)])
    print_table("Where the time goes (%)", ["Case", "FFTs", "Frames", "Matching", "Other"], rows)

    image, patches = observation(512, 512)[None], Patches(8, 6)
    groups, matrix = match_patches(image[0], patches), np.ones((128, 128), "f4")
    work = {
        "Matching 8×8": (
            lambda: match_patches(image[0], patches),
            groups[..., 0].size * 1024 * 64 * 3,
        ),
        # Four block products each for Z Zᵀ and B Z, six to sharpen, and one inverse.
        "Group shrinkage 8×8": (
            lambda: shrink_groups(image, groups, patches, 5.0),
            groups[..., 0].size * 15 * 2 * 16**3,
        ),
        "OpenBLAS, 128² product": (lambda: matrix @ matrix, 2 * 128**3),
    }
    with limit_threads(1):
        rates = [
            [name, round(count / seconds(call, 9) / 1e9)] for name, (call, count) in work.items()
        ]
    print_table("Arithmetic on one thread", ["Kernel", "GFLOP/s"], rates)


def python(*arguments, cache=None):
    environment = os.environ | ({"NUMBA_CACHE_DIR": str(cache)} if cache else {})
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, env=environment, capture_output=True, text=True, check=True
    ).stdout


def starting(folder):
    np.save(folder / "tiny.npy", observation(512, 512)[:64, :64])

    def run():
        python(
            "-m", "gsure_cli", "deblur", folder / "tiny.npy", "--psf", "ker1", cache=folder / "a"
        )

    rows = [
        ["`gsure --help`", seconds(lambda: python("-m", "gsure_cli", "--help"), 5)],
        ["First run on a 64² image, compiling", seconds(run, 1, warm=False)],
        ["Later runs", seconds(run)],
    ]
    print_table("Starting", ["Command", "Seconds"], rows)
    counts = [line.split() for line in python("-c", _INSTRUCTIONS, cache=folder / "b").splitlines()]
    print_table("Float instructions in the kernels", ["Kernel", "Packed", "Scalar"], counts)


def command(*arguments):
    """The seconds and the most GiB of a whole `gsure deblur`."""
    started = time.perf_counter()
    status = python("-c", _PEAK_MEMORY, "deblur", *arguments)
    return time.perf_counter() - started, int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 2**20


def large_stacks(folder):
    """Whole commands, against DIPlib's call alone."""
    import diplib

    psf = draw(Optics(1.3, 520, 1.515, 1.515), VOXEL, (11, 16, 16)).astype("f4")
    tile, rows = random_stack("nuclei", psf, 500, 0, (64, 128, 128)).image.astype("u2"), []
    np.save(folder / "psf.npy", psf)
    for planes, side in ((64, 512), (60, 1024)):
        stack = np.pad(tile[:planes], [(0, 0), *2 * [(0, side - 128)]], mode="symmetric")
        tifffile.imwrite(folder / "stack.tif", stack)
        rows.append(
            [f"{planes}×{side}²", *command(folder / "stack.tif", "--psf", folder / "psf.npy"), ""]
        )
        if side == 512:
            pair = diplib.Image(stack.astype("f4"), None), diplib.Image(psf, None)
            rows[0][-1] = seconds(
                partial(diplib.RichardsonLucy, *pair, nIterations=50), 1, warm=False
            )
    print_table(
        "16-bit stacks", ["Size", "Seconds", "Peak (GiB)", "DIPlib, 50 padded steps (s)"], rows
    )


def large_photos(folder):
    """Whole commands, with reading and writing."""
    tile = samples.astronaut().astype(float)
    tile = np.dstack([periodic_observation(tile[..., c], PSF, SIGMA, seed=c) for c in range(3)])
    tile, rows = tile.clip(0, 255).round().astype(np.uint8), []
    for solver in ("dct", "nonlocal"):
        cells = []
        for height, width in ((1265, 1897), (4000, 6000)):
            photo = np.pad(tile, ((0, height - 512), (0, width - 512), (0, 0)), mode="symmetric")
            Image.fromarray(photo).save(folder / "photo.tif")
            took, peak = command(folder / "photo.tif", "--psf", "ker1", "--solver", solver)
            cells.append(took)
        rows.append([f"`{solver}`", *cells, cells[1] / cells[0], peak])
    print_table(
        "8-bit RGB", ["Solver", "2.4 MP (s)", "24 MP (s)", "Ratio", "Peak at 24 MP (GiB)"], rows
    )


if __name__ == "__main__":
    against_peers()
    where_time_goes()
    with tempfile.TemporaryDirectory() as scratch:
        starting(Path(scratch))
        large_photos(Path(scratch))
        large_stacks(Path(scratch))
