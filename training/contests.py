"""Simulated photos with the candidates that the search proposes for each. Usage: DATA [CACHE].

They are kept in the cache, for `training/judge.py` and `training/forecast.py`.
"""

import os
import sys
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage

import gsure_cli
from gsure_cli.estimation.blur.blind import gather_features
from gsure_cli.estimation.blur.candidates import Candidate
from gsure_cli.estimation.blur.choice import propose
from gsure_cli.estimation.blur.refit import polished
from gsure_cli.estimation.blur.sketch import sketch, varying_sketch
from gsure_cli.estimation.blur.support import centred, pruned, rescaled
from gsure_cli.estimation.blur.trials import Trials, try_out
from gsure_cli.image.observation import Observation
from gsure_cli.learned.judge import GAIN, block_means, input_planes
from gsure_cli.operators.named_psf import SHAKE, VARYING, UnknownPsf
from gsure_cli.runtime.arrays import Array
from gsure_cli.runtime.threads import limit_threads
from gsure_cli.solvers.non_local import NonLocal
from training import shots
from training.data import TRAINING, WORK
from training.scenes import log_uniform

# The photos come in three runs, up to these numbers. The first are searched for the forecast
# alone, which thus meets photos that are new to the judge. The second are searched for the judge.
# Most candidates are wrong, which alone would make it too wary, so the third get PSFs as a user
# gives them.
_UNSEEN, _SEARCHED, _PHOTOS = 448, 1150, 2350
FOR_FORECAST, FOR_JUDGE = range(_UNSEEN), range(_UNSEEN, _PHOTOS)
_SIDE, _RESTORED_SHARE = 320, 0.35
_MOST_SHIFT = 10
_INNER = np.s_[:, 12:-12, 12:-12]
#: Squared errors under this do not show.
FLOOR = (GAIN * 0.006) ** 2
_KINDS = (SHAKE, "gaussian", "disk", "motion", VARYING)


def _aligned(truth: Array, image: Array) -> Array:
    """Nothing says where a blind result lies, so the truth moves there."""
    a, b = (fft.rfft2((e - ndimage.uniform_filter(e, 15))[8:-8, 8:-8]) for e in (image, truth))
    near = 2 * _MOST_SHIFT + 3
    match = np.roll(
        fft.irfft2(a * b.conj(), np.subtract(image.shape, 16)), (near // 2,) * 2, (0, 1)
    )[:near, :near]
    row, column = np.add(np.unravel_index(match[1:-1, 1:-1].argmax(), (near - 2,) * 2), 1)
    shift = []
    for place, line in ((row, match[:, column]), (column, match[row])):
        low, peak, high = line[place - 1 : place + 2]
        part = np.clip((low - high) / (2 * min(low - 2 * peak + high, -1e-12)), -0.5, 0.5)
        shift.append(place - near // 2 + part)
    padded = np.pad(truth, 20, "edge")
    moved = ndimage.fourier_shift(fft.rfft2(padded), shift, padded.shape[1])
    return np.asarray(fft.irfft2(moved, padded.shape)[20:-20, 20:-20], "f4")


def error_moments(before: Array, after: Array, truth: Array) -> Array:
    """For each block, m: with the share t of the change, the error is m0 - 2 t m1 + t² m2."""
    lost, change = GAIN * (_aligned(truth, after) - before), GAIN * (after - before)
    return np.stack([block_means(each) for each in (lost**2, lost * change, change**2)])


def kept_slope(grey: Array, truth: Array) -> float:
    """The share of the truth's slopes that it shows in their own place. Steep ones count most."""
    own, true = (
        np.array([ndimage.gaussian_filter(each, 1, order) for order in ((0, 1), (1, 0))])[_INNER]
        for each in (grey, _aligned(truth, grey))
    )
    weights = np.hypot(*true)
    return float(np.sum(own * true * weights) / (np.sum(weights**3) + 1e-12))


def _given_psf(random: Generator, shot: shots.Shot) -> Array:
    """As a user gives it: right, a little off, or mistaken."""
    choice = random.random()
    if shot.psf is None or choice > 0.9:
        return shots.drawn_psf(random, str(random.choice(["shake", "streak", "defocus", "soft"])))
    if choice < 0.5:
        return shot.psf
    if choice < 0.68:
        return centred(shots.warped(random, np.pad(shot.psf, 3), 0.1))
    if choice < 0.8:
        return rescaled(shot.psf, float(np.exp(random.normal(0.15, 0.25))))
    return (shot.psf[::-1, ::-1], shot.psf.T)[random.integers(2)]


def _restored(random: Generator, shot: shots.Shot, found: list[Candidate]) -> Array:
    """By the whole pipeline, but for its tuning."""
    psf, is_linear = _given_psf(random, shot), shot.is_in_light == (random.random() < 0.75)
    if found and random.random() < 0.7:
        blur = found[0 if random.random() < 0.5 else random.integers(len(found))]
        psf, is_linear = centred(blur.weights), blur.is_in_light
    options: dict[str, Any] = {
        "scene": "photo",
        "learned": "off",
        "defects": "off",
        "iterations": 4,
    }
    options |= {"psf_error": (None, 0.1, 0.25)[random.integers(3)], "linear": is_linear}
    weight = NonLocal.usual_weight * log_uniform(random, 0.6, 2)
    return gsure_cli.deblur(shot.photo, psf, lambda_=weight, **options).image


def contest(data: Path, number: int) -> dict[str, Array] | None:
    """The search's own candidates come first, one for each row of `facts`."""
    random = np.random.default_rng([5, number])
    is_searched = number < _SEARCHED
    shot = (shots.shot if is_searched else shots.shot_with_one_psf)(random, data, _SIDE)
    kinds = _KINDS + ("moffat",) * (shot.kind == "soft" and random.random() < 0.5)
    observation = Observation(shot.photo.transpose(2, 0, 1))
    if shot.photo.std((0, 1)).max() < 4:
        return None
    if not (features := gather_features(observation, UnknownPsf(kinds), 255)):
        return None
    windows, light = (features.pyramid(each).windows(0, _SIDE) for each in (False, True))
    assert windows.white
    before, gain = windows.values[0], (windows.white - windows.black) / 255

    def beside(image: Array) -> Array:
        return np.asarray(before + gain * (image - 1.0 * shot.photo).mean(axis=2), "f4")

    def sketched(psf: Array, *, is_refitted: bool) -> Array:
        seen = light if shot.is_in_light == (random.random() < 0.8) else windows
        psf = centred(polished(seen, pruned(psf, 0.03))) if is_refitted else psf
        return sketch(windows, psf, is_in_light=seen is light)

    if is_searched:
        trials = try_out(features, 0, propose(features)[0])
    else:
        trials = Trials(windows, [], [], np.zeros(0))
    afters = [each[0] for each in trials.sketches]
    if not afters:
        afters += [sketched(_given_psf(random, shot), is_refitted=n == 0)[0] for n in range(3)]
        afters += [varying_sketch(windows)[0][0]] * (random.random() < 0.3)
    if number in FOR_JUDGE and random.random() < _RESTORED_SHARE:
        found = [each for each in trials.blurs if each.kind != VARYING]
        afters.append(beside(_restored(random, shot, found)))
    truth, planes = beside(shot.truth), [input_planes(before, each) for each in afters]
    return {
        "planes": np.array([planes[0][0], *(each[1] for each in planes)], "f2"),
        "moments": np.array([error_moments(before, each, truth) for each in afters], "f2"),
        "lost": error_moments(before, before, truth)[0],
        "facts": trials.facts,
        "kept": np.array(kept_slope(before, truth)),
        "kinds": np.array([each.kind for each in trials.blurs]),
        "kind": np.array(shot.kind),
    }


def _save(data: Path, path: Path) -> None:
    with limit_threads(1):
        if not path.exists() and (arrays := contest(data, int(path.stem))):
            np.savez(partly := path.with_name(f"partly{path.name}"), allow_pickle=False, **arrays)
            partly.rename(path)


def contests(data: Path, cache: Path = WORK, *, numbers: range = range(_PHOTOS)) -> list[Path]:
    """Those that are missing are made first, on all cores."""
    (folder := cache / "contests").mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{number}.npz" for number in numbers]
    with get_context("spawn").Pool(os.cpu_count()) as pool:
        pool.starmap(_save, ((data / TRAINING, path) for path in paths), 1)
    return [path for path in paths if path.exists()]


if __name__ == "__main__":
    contests(*map(Path, sys.argv[1:]))
