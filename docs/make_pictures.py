"""Remake the README's pictures, by the commands that their labels name."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tifffile
from astropy.io import fits
from PIL import Image, ImageDraw, ImageFont
from skimage import data

from benchmarks.common import add_noise, kernel, lettering
from benchmarks.shake_paths import from_light, random_path, shaken, to_light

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


def photographed(light, psf):
    """As a camera would store it, and restored from that."""
    photo = add_noise(from_light(shaken(light, psf)[0]), 1.5, 0).round().clip(0, 255)
    with tempfile.TemporaryDirectory() as scratch:
        (before := Image.fromarray(photo.astype(np.uint8))).save(path := Path(scratch, "photo.png"))
        return before, Image.fromarray(restored(path).astype(np.uint8))


def save_gallery(name, columns, side=280):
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


columns = {
    "Camera shake": (photographed(to_light(1.0 * data.astronaut()), random_path(27, 1)), (70, 0)),
    "A moving camera": (
        photographed(to_light(1.0 * data.coffee()), kernel("motion:25,20")),
        (150, 40),
    ),
    "Missed focus": (photographed(to_light(1.0 * lettering(20)), kernel("disk:6")), (40, 40)),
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
