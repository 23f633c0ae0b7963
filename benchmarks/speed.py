"""Speed and memory beside the peers, in one run. Usage: [SECTION...]."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from skimage import data as samples
from skimage.restoration import richardson_lucy

import gsure_cli
from benchmarks import commands, large, merging
from benchmarks.common import add_noise, kernel, open_observation, periodic_observation, seconds
from benchmarks.peers import bm3d_deblur
from benchmarks.plain_pcd import PlainSolver
from benchmarks.tables import publish
from gsure_cli.operators.blur import Blur
from gsure_cli.operators.kernel import place
from gsure_cli.solvers.base import SolverSettings
from gsure_cli.solvers.noise import Noise
from gsure_cli.solvers.pcd import Pcd
from gsure_cli.solvers.problem import Problem

PSF, SIGMA = kernel("ker1"), 2.0


def _observation(side):
    whole = commands.tiled(samples.camera()[..., None].astype(float), side + 14, side + 14)
    return open_observation(whole[..., 0], PSF, SIGMA, seed=0)[0].astype(np.float32)


def warm_calls(_):
    small, large = _observation(512), _observation(2048)
    wrapped = periodic_observation(samples.camera().astype(float), PSF, SIGMA, seed=0)
    probe = add_noise(0 * wrapped, 1, seed=1)
    problem = Problem(
        Blur(place(PSF), (512, 512)), wrapped[None].astype("f4"), Noise.even(SIGMA, 2)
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
        # They take turns, so that a busy machine slows both. The first turn warms up.
        turns = [
            [seconds(call, 1, warm=False) for call in (ours, theirs)] for _ in range(repeats + 1)
        ]
        fast, slow = np.median(turns[1:], axis=0)
        rows.append([name, f"{fast:.3g}", f"{slow:.3g}", f"{slow / fast:.1f}"])
    publish("Library calls", ["Case", "Seconds", "Other", "Ratio"], rows)


SECTIONS = {
    "photos": commands.photos,
    "starting": commands.starting,
    "shake": commands.shake,
    "stacks": commands.stacks,
    "merging": merging.speed,
    "large": large.memory,
    "workers": large.workers,
    "warm": warm_calls,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or SECTIONS:
        with tempfile.TemporaryDirectory() as scratch:
            SECTIONS[name](Path(scratch))
