"""Remake the README's pictures from the samples, by the commands that their labels name."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tifffile
from astropy.io import fits
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from benchmarks.common import add_noise, as_jpeg, kernel, lettering
from benchmarks.shake_paths import random_path

DOCS = Path(__file__).parent
SAMPLES = DOCS.parent / "sample_images"
GAP, LABEL = 8, 26
READERS = {
    ".png": lambda path: np.array(Image.open(path)),
    ".fits": fits.getdata,
    ".tif": tifffile.imread,
}


def restored(name, options="", verb="deblur"):
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "gsure_cli", verb, SAMPLES / name, *options.split()]
        subprocess.run([*command, "-o", output := Path(scratch, Path(name).name)], check=True)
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


def before_and_after(image, options="", verb="deblur"):
    with tempfile.TemporaryDirectory() as scratch:
        Image.fromarray(pixels := image.round().clip(0, 255).astype(np.uint8)).save(
            path := Path(scratch, "photo.png")
        )
        after = Image.fromarray(restored(path, options, verb).astype(np.uint8))
    return Image.fromarray(pixels).resize(after.size, Image.Resampling.LANCZOS), after


def blurred(image, psf):
    return add_noise(
        ndimage.convolve(1.0 * image, psf.reshape(psf.shape + (1,) * (image.ndim - 2))), 1.5, 0
    )


def save_gallery(name, columns, side=240):
    """For each label, two pictures one above the other, and the corner of what is shown of them."""
    sheet = Image.new("RGB", (len(columns) * (side + GAP) - GAP, 2 * side + GAP + LABEL), "white")
    for index, (label, (pictures, (x, y))) in enumerate(columns.items()):
        left = index * (side + GAP)
        for row, picture in enumerate(pictures):
            sheet.paste(
                picture.crop((x, y, x + side, y + side)), (left, LABEL + row * (side + GAP))
            )
        ImageDraw.Draw(sheet).text((left, 3), label, "black", ImageFont.load_default(16))
    sheet.save(DOCS / name, quality=92, subsampling=0)


def projections(volume):
    """From above and, under a white line, from the side."""
    views = np.vstack([volume.max(axis=0), volume.max(axis=1).repeat(2, axis=0)]) - volume.min()
    return np.insert(views / np.quantile(views, 0.998), 2 * [volume.shape[1]], 1, axis=0)


panels = {"Before": original("clock.png"), "After, with no options": restored("clock.png")}
save("photo.png", {label: image[40:260, 60:360] / 255 for label, image in panels.items()})

small = np.array(Image.open(SAMPLES / "camera.png").reduce(2), float)
columns = {
    "Camera shake": (before_and_after(blurred(original("cat.png"), random_path(21, 1))), (30, 0)),
    "Defocus": (before_and_after(blurred(lettering(20), kernel("disk:5"))), (40, 40)),
    "A small JPEG, enlarged": (
        before_and_after(as_jpeg(small, 60), "--scale 2", "upscale"),
        (8, 8),
    ),
}
save_gallery("gallery.jpg", columns)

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
