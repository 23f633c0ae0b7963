"""Remake the README's pictures from the samples, by the commands that their labels name."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tifffile
from astropy.io import fits
from PIL import Image, ImageDraw, ImageFont

DOCS = Path(__file__).parent
SAMPLES = DOCS.parent / "sample_images"
GAP, LABEL = 8, 26
READERS = {
    ".png": lambda path: np.array(Image.open(path)),
    ".fits": fits.getdata,
    ".tif": tifffile.imread,
}


def restored(name, options=""):
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "gsure_cli", "deblur", SAMPLES / name, *options.split()]
        subprocess.run([*command, "-o", output := Path(scratch, name)], check=True)
        return np.array(READERS[output.suffix](output), float)


def original(name):
    return np.array(READERS[Path(name).suffix](SAMPLES / name), float)


def save(name, panels, zoom=1):
    """`panels` are labelled images of 0 to 1."""
    height, width = (zoom * n for n in next(iter(panels.values())).shape)
    sheet = Image.new("L", (len(panels) * (width + GAP) - GAP, height + LABEL), "white")
    for index, (label, panel) in enumerate(panels.items()):
        picture, left = Image.fromarray(np.uint8(255 * panel.clip(0, 1))), index * (width + GAP)
        sheet.paste(picture.resize((width, height), Image.Resampling.NEAREST), (left, LABEL))
        ImageDraw.Draw(sheet).text((left, 3), label, "black", ImageFont.load_default(16))
    sheet.save(DOCS / name, optimize=True)


def projections(volume):
    """From above and, under a white line, from the side."""
    views = np.vstack([volume.max(axis=0), volume.max(axis=1).repeat(2, axis=0)]) - volume.min()
    return np.insert(views / np.quantile(views, 0.998), 2 * [volume.shape[1]], 1, axis=0)


panels = {"Before": original("clock.png"), "After, with no options": restored("clock.png")}
save("photo.png", {label: image[40:260, 60:360] / 255 for label, image in panels.items()})

panels = {
    "Before (simulated)": original("stars.fits"),
    "After, with no options": restored("stars.fits"),
}
low, sky = np.quantile(original("stars.fits"), (0.16, 0.4))
save(
    "stars.png",
    {
        label: 0.1 + np.arcsinh((image - sky) / (sky - low) / 3) / 6
        for label, image in panels.items()
    },
    2,
)

optics = "--psf widefield:na=1.3,wavelength=520,immersion=1.515"
panels = {
    "Before (simulated)": original("stack.tif"),
    "After, with its optics": restored("stack.tif", optics),
}
save("volume.png", {label: projections(image) for label, image in panels.items()}, 3)
