"""Loading, simulating and timing, for all the benchmarks."""

import io
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage, signal

from gsure_cli.operators.named_psf import parse_psf
from gsure_cli.runtime.threads import limit_threads

#: The scenes that no design was chosen on.
REPORTED = range(30)
_SENTENCE = "Pack my box with five dozen liquor jugs, and ship it before the 29th."


def classic(data, name):
    with Image.open(data / "classic" / f"{name}.png") as image:
        return np.asarray(image.convert("L"), float)


def read_image(path):
    with Image.open(path) as image:
        return np.asarray(image.convert("L" if image.mode == "L" else "RGB"))


def scene(data, number):
    return read_image(data / f"scenes/{number:02}.webp")


def lettering(size, light=False):
    """A page of text, 400 pixels a side."""
    words = _SENTENCE.split()
    generator = np.random.default_rng(size)
    lines = (" ".join(generator.choice(words, 16)) for _ in range(400 // size))
    sheet = Image.new("L", (400, 400), 30 if light else 225)
    font = ImageFont.load_default(size)
    ImageDraw.Draw(sheet).text((6, 4), "\n".join(lines), 225 if light else 30, font)
    return np.asarray(sheet)


def kernel(name):
    return parse_psf(name).draw()


def add_noise(image, sigma, seed):
    return image + np.random.default_rng(seed).normal(0, sigma, image.shape)


def periodic_observation(truth, psf, sigma, seed, scale=1):
    return add_noise(ndimage.convolve(truth, psf, mode="wrap")[::scale, ::scale], sigma, seed)


def open_observation(whole, psf, sigma, seed):
    """SciPy's valid convolution, and the truth over the same frame."""
    blurred = signal.convolve(whole, psf, mode="valid")
    top, left = ((n - 1) // 2 for n in psf.shape)
    truth = whole[top : top + len(blurred), left : left + blurred.shape[1]]
    return add_noise(blurred, sigma, seed), truth


def as_jpeg(image, quality):
    file = io.BytesIO()
    Image.fromarray(image.round().clip(0, 255).astype(np.uint8)).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file), float)


def gain_db(before, after, truth):
    return float(10 * np.log10(np.mean((before - truth) ** 2) / np.mean((after - truth) ** 2)))


def seconds(call, repeats=3, warm=True):
    times = []
    for _ in range(repeats + warm):
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return float(np.median(times[warm:]))


def each(function, cases):
    """Cases go to separate processes of one thread each, which is quickest."""
    with ProcessPoolExecutor() as pool:
        return list(pool.map(partial(_on_one_thread, function), cases))


def _on_one_thread(function, case):
    with limit_threads(1):
        return function(*case)
