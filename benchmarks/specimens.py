"""Simulated specimens in files without metadata: what is left of their objects, with no options."""

import subprocess
import sys
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

from benchmarks.common import each, kernel
from benchmarks.stacks import SCENES, random_plane
from benchmarks.tables import publish

_PHOTONS, _SEEDS = (200, 2000), (1, 2)
_OFFSET = 100


def _objects(image, truth):
    """The area and the number of what exceeds a third of the truth's height, and the light."""
    dark, bright = np.quantile(truth, (0.05, 0.998))
    inside = image > dark + (bright - dark) / 3
    sizes = np.bincount(ndimage.label(inside)[0].ravel())[1:]
    return np.array([inside.sum(), np.sum(sizes > 1), np.sum(image - dark)])


def _case(scene, photons, seed):
    plane = random_plane(scene, kernel("airy:fwhm=3"), photons, seed, (256, 256))
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.tif"), Path(folder, "out.tif")
        tifffile.imwrite(source, (plane.image + _OFFSET).astype(np.uint16))
        command = [sys.executable, "-m", "gsure_cli", "deblur", source, "-o", target, "--threads=1"]
        subprocess.run(command, check=True, capture_output=True)
        result = tifffile.imread(target).astype(float) - _OFFSET
    true, *found = (_objects(each, plane.truth) for each in (plane.truth, plane.image, result))
    return *np.ravel(100 * np.divide(found, true), "F"), plane.score(result) - plane.score(
        plane.image
    )


def specimens(_):
    rows = []
    for scene in SCENES:
        figures = np.array(each(_case, product([scene], _PHOTONS, _SEEDS)))
        *shares, gain = figures.mean(axis=0)
        pairs = (f"{a:.0f} → {b:.0f}" for a, b in zip(shares[::2], shares[1::2], strict=True))
        rows.append([scene.title(), *pairs, gain, figures[:, -1].min()])
    header = ["Specimen", "Area (%)", "Number (%)", "Light (%)", "Gain (dB)", "worst"]
    publish("Specimens", header, rows)
