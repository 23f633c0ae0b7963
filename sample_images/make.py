"""Remake the samples from scikit-image's pictures (README.md here has the credits)."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from astropy.io import fits
from PIL import Image
from skimage import data

HERE = Path(__file__).parent


def degrade(source, target, options):
    command = [sys.executable, "-m", "gsure_cli", "degrade", source, "-o", HERE / target]
    subprocess.run([*command, *options.split()], check=True)


Image.fromarray(data.camera()).reduce(2).save(HERE / "camera.png", optimize=True)
Image.fromarray(data.chelsea()[40:280, 100:400]).save(HERE / "cat.png", optimize=True)
degrade(HERE / "camera.png", "camera_blurred.png", "--psf disk:3 --sigma 2")
degrade(HERE / "cat.png", "cat_shaken.png", "--psf motion:15,30 --sigma 2")
degrade(HERE / "cat.png", "cat_small.png", "--scale 2 --sigma 2")

with tempfile.TemporaryDirectory() as scratch:
    cells, field = Path(scratch, "cells.npy"), Path(scratch, "field.fits")
    np.save(
        cells, (100 + 3 * (255 - data.immunohistochemistry()[:192, :192].mean(axis=2))).astype("u2")
    )
    degrade(cells, "cells.tif", "--psf airy:fwhm=3 --noise poisson --gain 2 --offset 100 --sigma 2")
    fits.writeto(field, 4 * data.hubble_deep_field()[420:612, 400:592].mean(axis=2, dtype="f4"))
    degrade(field, "deep_field.fits", "--psf moffat:fwhm=3 --noise poisson --gain 0.5 --sigma 3")
