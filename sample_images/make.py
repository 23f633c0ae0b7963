"""Remake the samples from scikit-image's pictures (README.md here has the credits)."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tifffile
from astropy.io import fits
from PIL import Image
from skimage import data

from benchmarks import bursts
from benchmarks.common import lettering, read_image
from benchmarks.correlated import demosaiced
from benchmarks.sky_fields import random_field
from benchmarks.stacks import VOXEL, filaments, membranes

HERE = Path(__file__).parent


def degrade(source, target, options):
    command = [sys.executable, "-m", "gsure_cli", "degrade", source, "-o", HERE / target]
    subprocess.run([*command, *options.split()], check=True)


Image.fromarray(data.camera()).reduce(2).save(HERE / "camera.png", optimize=True)
Image.fromarray(data.chelsea()[40:280, 100:400]).save(HERE / "cat.png", optimize=True)
degrade(HERE / "camera.png", "camera_blurred.png", "--psf disk:3 --sigma 2")
degrade(HERE / "cat.png", "cat_shaken.png", "--psf motion:15,30 --sigma 2")
degrade(HERE / "cat.png", "cat_small.png", "--scale 2 --sigma 2")
grainy = demosaiced(1.0 * read_image(HERE / "cat.png"), 0, 12).round().clip(0, 255)
Image.fromarray(grainy.astype("u1")).save(HERE / "cat_noisy.jpg", quality=92)
Image.fromarray(data.clock()).save(HERE / "clock.png", optimize=True)
fits.writeto(HERE / "stars.fits", random_field(204).image.round().astype("i4"), overwrite=True)
notice = np.dstack([lettering(13)[:272, :392]])
first, *others = (Image.fromarray(e[..., 0]) for e in bursts.small(notice, 0, 24, scale=3)[1])
first.save(HERE / "notice.gif", save_all=True, append_images=others, duration=40, loop=0)

with tempfile.TemporaryDirectory() as scratch:
    Image.fromarray(lettering(15)[:200]).save(page := Path(scratch, "page.png"))
    degrade(page, "scan.png", "--psf gaussian:1.3 --sigma 2")

    cells, field = Path(scratch, "cells.npy"), Path(scratch, "field.fits")
    np.save(
        cells, (100 + 3 * (255 - data.immunohistochemistry()[:192, :192].mean(axis=2))).astype("u2")
    )
    degrade(cells, "cells.tif", "--psf airy:fwhm=3 --noise poisson --gain 2 --offset 100 --sigma 2")
    fits.writeto(field, 4 * data.hubble_deep_field()[420:612, 400:592].mean(axis=2, dtype="f4"))
    degrade(field, "deep_field.fits", "--psf moffat:fwhm=3 --noise poisson --gain 0.5 --sigma 3")

    shape, generator = (20, 64, 72), np.random.default_rng(4)
    cell = 100 + 2500 * filaments(shape, generator) + 1500 * membranes(shape, generator)
    calibration = {"axes": "ZYX", "unit": "um", "spacing": VOXEL[0]}
    tifffile.imwrite(
        stack := Path(scratch, "stack.tif"),
        cell.astype("u2"),
        imagej=True,
        resolution=(1 / VOXEL[2], 1 / VOXEL[1]),
        metadata=calibration,
    )
    optics = "widefield:na=1.3,wavelength=520,immersion=1.515"
    degrade(stack, "stack.tif", f"--psf {optics} --gain 0.5 --offset 100 --sigma 2")
