"""A quick grey restoration under a candidate blur, good enough to judge the candidate by."""

import math
from dataclasses import replace

import numpy as np

from gsure_cli.estimation.blur.view import Windows
from gsure_cli.estimation.detail import detail_threshold
from gsure_cli.estimation.noise.psf_error import squared_contrast
from gsure_cli.image.transfer_curve import Srgb
from gsure_cli.image.units import SPREAD
from gsure_cli.learned.judge import CONTRAST
from gsure_cli.learned.restorer import read
from gsure_cli.operators.kernel import place
from gsure_cli.operators.windowed import make_operator
from gsure_cli.runtime.arrays import Array, Mask, Real
from gsure_cli.solvers.base import SolverSettings, run
from gsure_cli.solvers.dct import Dct
from gsure_cli.solvers.noise import Noise
from gsure_cli.solvers.problem import Problem

_UNIT = np.float32(CONTRAST / SPREAD)
# That of the PSF, which counts as even noise here.
_ERROR = 0.1
# From this share of white on, a value is only a lower bound.
_BURNT = 0.99


class _Quick(Dct):
    iterations = 4
    thresholds = (5.0, 0.7)


def sketch(windows: Windows, psf: Array, light: Windows | None = None) -> Real:
    """With `light`, the same windows in linear light, the blur is undone there."""
    if light is None:
        return deconvolved(windows, psf)
    pair = (light.values, deconvolved(light, psf))
    shown = (Srgb(1).from_light(_shares(light, each)) for each in pair)
    return np.asarray(windows.values - _span(windows) * np.subtract(*shown), np.float32)


def varying_sketch(windows: Windows) -> Real:
    details = [read(each[None]).detail[0] for each in _shares(windows, windows.values)]
    return np.asarray(windows.values + _span(windows) * np.stack(details))


def _span(windows: Windows) -> np.float32:
    return np.float32((windows.white or windows.values.max()) - windows.black or 1)


def _shares(windows: Windows, values: Real) -> Real:
    """Of white."""
    return np.asarray((values - np.float32(windows.black)) / _span(windows))


def deconvolved(windows: Windows, psf: Array, error: float = _ERROR) -> Real:
    kernel = place(psf / psf.sum())
    schedule = [_Quick.usual_weight] * _Quick.iterations
    darkest = min(windows.black, windows.values.min())

    def restored(values: Real, seen: Mask) -> Real:
        stray = error**2 * float(squared_contrast(values[None], reaches_far=False).mean())
        sigma = math.sqrt(windows.sigma**2 + windows.grain**2 + stray) / _UNIT
        burnt = (_shares(windows, values[None]) > _BURNT) & (windows.white is not None)
        clipped = burnt if 0 < burnt.mean() < 1 else None
        usable = seen if seen.any() else None
        operator = make_operator(kernel, values.shape, "open", usable, clipped)
        data, noise = operator.embed(values[None] / _UNIT), Noise.even([sigma], 2)
        threshold = detail_threshold(operator, operator.extend(data), noise)
        floor = np.full((1, 1, 1), darkest / _UNIT, np.float32)
        problem = Problem(operator, data, noise, threshold=threshold, darkest=floor)
        if clipped is not None:
            sides, bounds = map(operator.pad, (clipped.astype(np.int8), clipped * values / _UNIT))
            problem = replace(problem, bound_sides=sides, bounds=bounds)
        return np.asarray(run(_Quick, problem, SolverSettings(), schedule)[0] * _UNIT)

    images = np.stack(list(map(restored, windows.values, windows.trusted)))
    return images.clip(darkest, windows.white)
