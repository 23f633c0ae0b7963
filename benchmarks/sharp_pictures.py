"""Pictures that need no deblurring, of as many kinds as the samples allow."""

import numpy as np
from matplotlib import cbook
from pywt import data as wavelet_samples
from scipy import ndimage
from skimage import data as samples

from benchmarks.common import add_noise, as_jpeg, lettering, read_image

_SAMPLES = (
    "astronaut brick camera chelsea coffee coins grass gravel horse immunohistochemistry "
    "logo page rocket text checkerboard"
)


def _soft_background(image, blur, radius):
    """Sharp only within a circle of `radius` times the shorter side."""
    rows, columns = np.indices(image.shape[:2]) - np.reshape(image.shape[:2], (2, 1, 1)) / 2
    subject = np.hypot(rows, columns) < radius * min(image.shape[:2])
    subject = ndimage.gaussian_filter(subject.astype(float), 3)[..., None]
    return subject * image + (1 - subject) * ndimage.gaussian_filter(1.0 * image, (blur, blur, 0))


def sharp_pictures(data):
    pictures = {name: getattr(samples, name)() for name in _SAMPLES.split()}
    pictures["horse"], pictures["logo"] = 255 * pictures["horse"], pictures["logo"][..., :3]
    pictures["motorcycle"] = samples.stereo_motorcycle()[0]
    pictures["aerial"], pictures["stairs"] = wavelet_samples.aero(), wavelet_samples.ascent()
    pictures["portrait"] = read_image(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False))
    for pattern in ("classic/*.png", "set5/*.bmp", "exif/*_1.jpg", "koehler/truth*.jpg"):
        pictures |= {path.stem: read_image(path) for path in sorted(data.glob(pattern))}
    pictures |= {"small text": lettering(12), "light text": lettering(20, light=True)}
    for name, blur, radius in (("astronaut", 4, 0.3), ("coffee", 2, 0.25), ("motorcycle", 6, 0.2)):
        pictures[f"{name}, soft background"] = _soft_background(pictures[name], blur, radius)
    for name, sigma in (("chelsea", 5), ("house", 12), ("bird_GT", 25)):
        pictures[f"{name}, noise {sigma}"] = add_noise(pictures[name], sigma, 0)
    for name, quality in (("woman_GT", 30), ("camera", 50), ("coffee", 75)):
        pictures[f"{name}, JPEG {quality}"] = as_jpeg(1.0 * pictures[name], quality)
    return {name: np.rint(image).clip(0, 255).astype(np.uint8) for name, image in pictures.items()}
