"""A picture that was enlarged, or zoomed digitally.

It looks soft, but a camera's sharpening has often left little to restore.
"""

import numpy as np
from numpy.random import Generator
from PIL import Image

from gsure_cli.operators.resizing import resized
from gsure_cli.runtime.arrays import Array
from training import camera, processing
from training.optics import Exposure

# A disk blurs about as much, at this share of the zoom for a radius.
_RADIUS = 0.75


def exposure(random: Generator, scene: Array) -> Exposure:
    sharp, side = camera.smoothed(scene, random.uniform(0, 0.7)), len(scene)
    zoom = random.uniform(1.3, 3.6)
    soft = camera.smoothed(sharp, zoom * random.uniform(0, 0.5)).transpose(2, 0, 1)
    small = resized(soft, (round(side / zoom),) * 2).transpose(1, 2, 0)
    if random.random() < 0.75:
        small = processing.unsharp_mask(random, 1.6)(small)
    small = camera.coded(random, small)[0] if random.random() < 0.5 else small
    method = Image.Resampling[random.choice(["BILINEAR", "BICUBIC", "BICUBIC", "LANCZOS"])]
    large = resized(small.transpose(2, 0, 1), (side, side), method).transpose(1, 2, 0)
    return Exposure(large.clip(0, 255), sharp, np.full((side, side), _RADIUS * zoom, "f4"))
