"""Photos with nothing given: real pairs, simulated ones, and small ones from the web."""

from itertools import product

import numpy as np
from PIL import Image
from scipy import fft, ndimage, signal

import gsure_cli
from benchmarks.common import (
    REPORTED,
    add_noise,
    as_jpeg,
    each,
    gain_db,
    kernel,
    read_image,
)
from benchmarks.scenes import LUMA
from benchmarks.shake_paths import random_path
from benchmarks.tables import publish
from gsure_cli.image.transfer_curve import Srgb

_FILTERS = [Image.Resampling[name] for name in ("BOX", "BILINEAR", "BICUBIC", "LANCZOS")]
_BLURRED_PAIRS = ("defocus", "motion", "soft")
# In dB, what counts as no change. The truth keeps the softness of its lens, in pixels.
_INNER, _SAME, _LENS = np.s_[20:-20, 20:-20], 0.5, 0.6


def _resized(image, size, method):
    return np.asarray(Image.fromarray(image).resize(size[1::-1], method))


def _print_outcomes(title, outcomes):
    """For each set of pictures, its gains and whether each was called good."""
    rows = []
    for name, cases in outcomes.items():
        gains, good = np.transpose(cases)
        better, worse = gains > _SAME, gains < -_SAME
        counts = [better, ~better & ~worse, worse, np.where(good, ~worse, ~better), worse * good]
        rows.append([name, gains.mean(), gains.min(), *(int(each.sum()) for each in counts)])
    header = [
        "Pictures",
        "Mean",
        "Worst",
        "Better",
        "Same",
        "Worse",
        "Verdict right",
        "Worse, yet good",
    ]
    publish(title, header, rows)


def _scene(data, number):
    return read_image(data / f"scenes/{number:02}.webp")


def _web_case(data, number, scale):
    truth, generator = _scene(data, number), np.random.default_rng(number)
    small = _resized(truth, [n // scale for n in truth.shape[:2]], _FILTERS[number % 4])
    small = as_jpeg(small, int(generator.integers(55, 96))).astype(np.uint8)
    result = gsure_cli.upscale(small, scale)
    plain = _resized(small, truth.shape[:2], Image.Resampling.LANCZOS)
    gain = gain_db(*(1.0 * image[_INNER] for image in (plain, result.image, truth)))
    return gain, result.verdict == "good"


def web(data):
    outcomes = {
        f"Small JPEGs, {scale}×": each(_web_case, product([data], REPORTED, [scale]))
        for scale in (2, 4)
    }
    _print_outcomes("Upscaling, nothing given: gain over Lanczos (dB)", outcomes)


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
    publish("Bicubic reductions, PSF given: PSNR of the luminance (dB)", header, rows)


def aligned_error(image, truth):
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


def _outcome(result, photo, truth):
    gain = 10 * np.log10(aligned_error(photo, truth) / aligned_error(result.image, truth))
    return gain, result.verdict == "good"


def _pair_case(path, psf):
    photo, truth = read_image(path.with_stem(path.stem.removesuffix("_truth"))), read_image(path)
    result = gsure_cli.deblur(photo, psf) if psf else gsure_cli.denoise(photo)
    return _outcome(result, photo, truth)


def _pairs(data, psfs):
    outcomes = {
        name: each(_pair_case, product(sorted(data.glob(f"pairs/{name}/*_truth.*")), [psf]))
        for name, psf in psfs.items()
    }
    _print_outcomes(f"Real pairs, `--psf {psfs['defocus']}`: gain (dB)", outcomes)


def pairs(data):
    _pairs(data, dict.fromkeys(_BLURRED_PAIRS, "auto") | {"noisy": None})


def _simulated_photo(data, number, blur):
    """The scene's number sets the blur's size, and whether it acts on light and is compressed."""
    generator, rank = np.random.default_rng([1, number]), number / REPORTED[-1]
    is_shake = blur == "shake"
    psf = (
        random_path(round(13 + 14 * rank), 900 + number)
        if is_shake
        else kernel(f"disk:radius={2 * 5**rank},edge=1.5")
    )
    truth = ndimage.gaussian_filter(1.0 * _scene(data, number), _LENS, axes=(0, 1))
    curve = Srgb(255) if number % 2 else None
    blurred = signal.oaconvolve(curve.to_light(truth) if curve else truth, psf[..., None], "same")
    photo = curve.from_light(blurred.clip(0)) if curve else blurred
    photo = add_noise(photo, generator.uniform(0.5, 2.5), number)
    inside = np.s_[len(psf) // 2 : -(len(psf) // 2)]
    photo = photo[inside, inside].round().clip(0, 255)
    photo = (as_jpeg(photo, 90) if number % 4 > 1 else photo).astype(np.uint8)
    return photo, truth[inside, inside], psf


def _simulated_case(data, number, blur):
    photo, truth, _ = _simulated_photo(data, number, blur)
    return _outcome(gsure_cli.deblur(photo), photo, truth)


def _solvers_case(data, number, blur):
    if blur == "noisy":
        path = sorted(data.glob("pairs/noisy/*_truth.*"))[number]
        photo, truth, psf = read_image(path.with_stem(path.stem[:-6])), read_image(path), "none"
    else:
        photo, truth, psf = _simulated_photo(data, number, blur)
    results = (gsure_cli.deblur(photo, psf, solver=each) for each in ("nonlocal", "unrolled"))
    return [gain_db(*(1.0 * e[_INNER] for e in (photo, result.image, truth))) for result in results]


def solvers(data):
    rows = [
        [blur, *np.mean(each(_solvers_case, product([data], range(8), [blur])), axis=0)]
        for blur in ("shake", "defocus", "noisy")
    ]
    publish("Photos, PSF given: gain (dB)", ["Pictures", "`nonlocal`", "`unrolled`"], rows)


def simulated(data):
    outcomes = {
        blur: each(_simulated_case, product([data], REPORTED, [blur]))
        for blur in ("shake", "defocus")
    }
    _print_outcomes("Simulated photos, nothing given: gain (dB)", outcomes)


def _scene_case(data, number):
    image = _scene(data, number)
    change = np.mean(np.square(gsure_cli.deblur(image, "varying").image - 1.0 * image))
    return 10 * np.log10(255**2 / max(change, 1e-3))


def varying(data):
    _pairs(data, dict.fromkeys(_BLURRED_PAIRS, "varying"))
    kept = each(_scene_case, product([data], REPORTED))
    row = [len(kept), float(np.median(kept)), min(kept)]
    publish("Ordinary pictures: PSNR against themselves", ["Scenes", "Median", "worst"], [row])
