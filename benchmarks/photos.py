"""Photos with nothing given: small ones from the web, and real pairs with blur that varies."""

from itertools import product

import numpy as np
from PIL import Image
from scipy import fft, ndimage

import gsure_cli
from benchmarks.common import as_jpeg, each, gain_db, print_table, read_image
from benchmarks.scenes import LUMA

#: The scenes that no design was chosen on.
REPORTED = range(30)
_FILTERS = [Image.Resampling[name] for name in ("BOX", "BILINEAR", "BICUBIC", "LANCZOS")]
_INNER, _HARMED = np.s_[20:-20, 20:-20], -0.5


def _resized(image, size, method):
    return np.asarray(Image.fromarray(image).resize(size[1::-1], method))


def _counts(gains):
    gains = np.array(gains)
    return [len(gains), gains.mean(), gains.min(), int(np.sum(gains < _HARMED))]


def _web_case(data, number, scale):
    truth, generator = read_image(data / f"scenes/{number:02}.webp"), np.random.default_rng(number)
    small = _resized(truth, [n // scale for n in truth.shape[:2]], _FILTERS[number % 4])
    small = as_jpeg(small, int(generator.integers(55, 96))).astype(np.uint8)
    result = gsure_cli.upscale(small, scale).image
    plain = _resized(small, truth.shape[:2], Image.Resampling.LANCZOS)
    return gain_db(*(1.0 * image[_INNER] for image in (plain, result, truth)))


def web(data):
    rows = [
        [f"{scale}×", *_counts(each(_web_case, product([data], REPORTED, [scale])))]
        for scale in (2, 4)
    ]
    header = ["Scale", "Pictures", "Mean", "worst", "Harmed"]
    print_table("Small JPEGs, nothing given: gain over Lanczos (dB)", header, rows)


def _bicubic_case(path, scale):
    """The PSNR of the luminance, as the literature on upscaling measures it."""
    truth = read_image(path)
    truth = truth[: len(truth) // scale * scale, : truth.shape[1] // scale * scale]
    small = _resized(truth, [n // scale for n in truth.shape[:2]], Image.Resampling.BICUBIC)
    images = [
        _resized(small, truth.shape[:2], Image.Resampling.LANCZOS),
        gsure_cli.upscale(small, scale, psf="bicubic").image,
    ]
    errors = (((image - 1.0 * truth) @ LUMA)[scale:-scale, scale:-scale] for image in images)
    return [-10 * np.log10(np.mean(np.square(error * 219 / 255**2))) for error in errors]


def bicubic(data):
    sets = {
        "Set5": sorted((data / "set5").iterdir()),
        "Scenes": [data / f"scenes/{number:02}.webp" for number in REPORTED],
    }
    rows = [
        [f"{name}, {scale}×", *np.mean(each(_bicubic_case, product(paths, [scale])), axis=0)]
        for (name, paths), scale in product(sets.items(), (2, 4))
    ]
    header = ["Images", "Lanczos", "gsure"]
    print_table("Bicubic reductions, PSF given: PSNR of the luminance (dB)", header, rows)


def _aligned_error(image, truth):
    """The two frames of a real pair lie a little apart: the least error over half-pixel shifts."""
    spectrum, places = fft.rfft2(1.0 * image, axes=(0, 1)), np.arange(-8, 8.5, 0.5)

    def error(planes, shift, wanted):
        moved = ndimage.fourier_shift(planes, (*shift, 0), image.shape[1], axis=1)
        return np.mean(np.square(fft.irfft2(moved, image.shape[:2], (0, 1)) - wanted)[_INNER])

    grey = spectrum.mean(axis=2, keepdims=True), truth.mean(axis=2, keepdims=True)
    best = (0.0, 0.0)
    for _ in range(2):
        best = min(product(places, best[1:]), key=lambda shift: error(grey[0], shift, grey[1]))
        best = min(product(best[:1], places), key=lambda shift: error(grey[0], shift, grey[1]))
    return error(spectrum, best, truth)


def _pair_case(path, psf):
    photo, truth = read_image(path.with_stem(path.stem.removesuffix("_truth"))), read_image(path)
    result = gsure_cli.deblur(photo, psf)
    gain = 10 * np.log10(_aligned_error(photo, truth) / _aligned_error(result.image, truth))
    return gain, result.verdict == "good"


def _pairs(data, psf):
    rows = []
    for name in ("defocus", "soft", "motion"):
        paths = sorted(data.glob(f"pairs/{name}/*_truth.*"))
        gains, good = np.transpose(each(_pair_case, product(paths, [psf])))
        rows.append([name, *_counts(gains), int(np.sum((gains < _HARMED) * good))])
    header = ["Pairs", "Photos", "Mean", "worst", "Harmed", "yet good"]
    print_table(f"Real pairs, `--psf {psf}`: gain (dB)", header, rows)


def pairs(data):
    _pairs(data, "auto")


def _scene_case(data, number):
    image = read_image(data / f"scenes/{number:02}.webp")
    change = np.mean(np.square(gsure_cli.deblur(image, "varying").image - 1.0 * image))
    return 10 * np.log10(255**2 / max(change, 1e-3))


def varying(data):
    _pairs(data, "varying")
    kept = each(_scene_case, product([data], REPORTED))
    row = [len(kept), float(np.median(kept)), min(kept)]
    print_table("Ordinary pictures: PSNR against themselves", ["Scenes", "Median", "worst"], [row])
