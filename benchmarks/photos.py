"""Photos with nothing given: real pairs, simulated blur, and pictures that need nothing."""

from itertools import product

import numpy as np
from scipy import ndimage

import gsure_cli
from benchmarks.common import REPORTED, add_noise, as_jpeg, each, kernel, read_image, scene
from benchmarks.scores import outcome, publish_outcomes
from benchmarks.shake_paths import from_light, night, random_path, rolled, shaken, to_light
from benchmarks.sharp_pictures import sharp_pictures
from benchmarks.tables import publish

# The folder, the command, and how far a result may lie from its truth, in pixels.
_PAIRS = {
    "Noise (PolyU), `denoise`": ("noisy", "none", 0),
    "Missed focus (DPDD)": ("defocus", "auto", 14),
    "The same, `--psf varying`": ("defocus", "varying", 14),
    "A travelling camera (GoPro)": ("motion", "auto", 14),
    "A soft lens (City100)": ("soft", "auto", 14),
}
_BLURS = _SHAKE, _ROLL, _NIGHT, _FOCUS = "Shake", "With a roll", "At night", "Missed focus"
_SCENES = REPORTED[:12]
# In pixels. The truth keeps the softness of its lens.
_LENS = 0.6


def _pair(truth):
    return read_image(truth.with_stem(truth.stem.removesuffix("_truth"))), read_image(truth)


def _pair_case(path, psf, reach):
    photo, truth = _pair(path)
    return outcome(gsure_cli.deblur(photo, psf), photo, truth, reach)


def _pair_outcomes(data, folder, psf, reach):
    return each(_pair_case, product(sorted(data.glob(f"pairs/{folder}/*_truth.*")), [psf], [reach]))


def pairs(data):
    publish_outcomes("Real pairs", {n: _pair_outcomes(data, *how) for n, how in _PAIRS.items()})


def _simulated_photo(data, number, blur):
    """The scene's number sets the blur's size, and whether it acts on light and is compressed."""
    rank, is_in_light = number / _SCENES[-1], number % 2 or blur == _NIGHT
    disk = f"disk:radius={2 * 5**rank},edge=1.5"
    psf = kernel(disk) if blur == _FOCUS else random_path(round(13 + 14 * rank), 900 + number)
    sharp = ndimage.gaussian_filter(1.0 * scene(data, number), _LENS, axes=(0, 1))
    sharp = night(sharp, number) if blur == _NIGHT else to_light(sharp) if is_in_light else sharp
    pair = rolled(sharp, 9 + 11 * rank, 1.5, number) if blur == _ROLL else shaken(sharp, psf)
    photo, truth = (from_light(e).clip(0, 255) if is_in_light else e for e in pair)
    sigma = np.random.default_rng([1, number]).uniform(0.5, 2.5)
    photo = add_noise(photo, sigma, number).round().clip(0, 255)
    return (as_jpeg(photo, 90) if number % 4 > 1 else photo).astype(np.uint8), truth, psf


def _simulated_case(data, number, blur):
    photo, truth, _ = _simulated_photo(data, number, blur)
    return outcome(gsure_cli.deblur(photo), photo, truth)


def simulated(data):
    outcomes = {blur: each(_simulated_case, product([data], _SCENES, [blur])) for blur in _BLURS}
    outcomes["Long shake (Lai et al.)"] = _pair_outcomes(data, "wide", "auto", 40)
    publish_outcomes("Simulated blur", outcomes)


def _solvers_case(photo, truth, psf):
    results = (gsure_cli.deblur(photo, psf, solver=each) for each in ("unrolled", "nonlocal"))
    return [outcome(result, photo, truth, 0)[0] for result in results]


def solvers(data):
    cases = {b: [_simulated_photo(data, n, b) for n in _SCENES] for b in (_SHAKE, _NIGHT, _FOCUS)}
    noisy = sorted(data.glob("pairs/noisy/*_truth.*"))
    cases["Noise (PolyU)"] = [(*_pair(path), "none") for path in noisy]
    rows = [[name, *np.mean(each(_solvers_case, these), axis=0)] for name, these in cases.items()]
    publish("Two solvers", ["Pictures", "`unrolled`", "`nonlocal`"], rows)


def _sharp_case(picture):
    result = gsure_cli.deblur(picture)
    return np.array_equal(result.image, picture), result.verdict != "good"


def sharp(data):
    figures = each(_sharp_case, product(sharp_pictures(data).values()))
    header = ["Pictures", "Unchanged", "Doubted"]
    publish("Sharp pictures", header, [[len(figures), *np.sum(figures, axis=0)]])
