"""The unrolled solver's networks, and the planes that they read (`training/unrolled.py`).

Images are `(channels, rows, columns)` with white at 1, on a grid that wraps around.
"""

import math
from typing import NamedTuple

import numpy as np

from gsure_cli.learned.conditions import TOE, Conditions
from gsure_cli.learned.network import Network, session
from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.runtime.compiled import inlined, kernel
from gsure_cli.runtime.threads import in_parallel, thread_count

UNROLLED = Network("unrolled", stride=2, period=8, reach=36, tile_side=680)
# An estimate and two changes to it, each in luminance and chroma; and where the photo is clipped.
_PLANES = 10
# Each thread gets at least so many pixels. On much fewer, the order of a sum could change.
_THREAD_PIXELS = 40_000
_TOE, _ROOT_OF_TOE, _ZERO, _HALF, _ONE = map(np.float32, [TOE, TOE**0.5, 0, 0.5, 1])
# The factors of the orthonormal luminance and chroma basis.
_LUMINANCE, _RED_BLUE, _GREEN = map(np.float32, [3**-0.5, 2**-0.5, 6**-0.5])


class Stage(NamedTuple):
    #: Counted from 1.
    number: int
    #: Of two data steps; for each, in luminance and in chroma; for each, on values and on slopes.
    penalties: Array
    #: What the network's planes are divided by.
    unit: float


def stages(conditions: Conditions) -> tuple[list[Stage], Real]:
    """As they are set for such a photo; and the memory that the first one starts with."""
    features = np.array([conditions.features(math.log)], np.float32)
    (logarithms,) = session(UNROLLED.name).run(None, {"conditions": features})
    settings = enumerate(np.exp(logarithms[0]), start=1)
    return [Stage(n, own[:-1].reshape(2, 2, 2), own[-1]) for n, own in settings], features


def improve(
    estimate: Real,
    changes: tuple[Real, Real],
    clipped: Real,
    memory: list[Real],
    stage: Stage,
    *,
    is_linear: bool,
) -> list[Real]:
    """The estimate, in place. `clipped` is each pixel's share of clipped channels.

    `memory` is what the stage before returned.
    """
    rows, columns = clipped.shape
    # The planes go on to a whole number of periods, with a margin of one pixel around that.
    size = [n + -n % UNROLLED.period + 2 for n in clipped.shape]
    planes, numbers = (
        np.empty((_PLANES, *size), np.float32),
        (np.float32(stage.unit), np.float32(is_linear)),
    )
    in_parallel(_fill_planes, rows, estimate.size, planes, estimate, *changes, *numbers)
    planes[-1, 1 : rows + 1, 1 : columns + 1] = clipped
    for lines, length in ((planes, rows), (planes.swapaxes(1, 2), columns)):
        margins = np.r_[0, length + 1 : lines.shape[1]]
        lines[:, margins] = lines[:, (margins - 1) % length + 1]
        lines[3:, [0, -1]] = 0
    inputs = {"planes": planes[None], "memory": memory[0]}
    threads = min(thread_count(), max(clipped.size // _THREAD_PIXELS, 1))
    outputs, *memory = session(f"{UNROLLED.name}{stage.number}", threads).run(None, inputs)
    in_parallel(_apply, rows, estimate.size, estimate, planes, outputs[0], *numbers)
    return list(memory)


@inlined
def _curved(light: np.float32, is_linear: np.float32) -> np.float32:
    """Positive linear light becomes the root of itself plus the toe, less the toe's root."""
    above = max(light, _ZERO)
    return light + is_linear * (np.float32(np.sqrt(above + _TOE)) - _ROOT_OF_TOE - above)


@inlined
def _uncurved(value: np.float32, is_linear: np.float32) -> np.float32:
    above = max(value, _ZERO)
    return value + is_linear * above * (above + _ROOT_OF_TOE + _ROOT_OF_TOE - _ONE)


@kernel
def _fill_planes(
    start: int,
    stop: int,
    planes: Real,
    estimate: Real,
    first: Real,
    second: Real,
    unit: np.float32,
    is_linear: np.float32,
) -> None:
    green, blue, width = 1 % len(estimate), 2 % len(estimate), estimate.shape[2]
    for row in range(start, stop):
        reds, greens, blues = estimate[0, row], estimate[green, row], estimate[blue, row]
        for image in range(3):
            change = first if image < 2 else second
            more_red, more_green, more_blue = change[0, row], change[green, row], change[blue, row]
            luminance, red_blue, greenness = (
                planes[3 * image, row + 1, 1:],
                planes[3 * image + 1, row + 1, 1:],
                planes[3 * image + 2, row + 1, 1:],
            )
            # The estimate passes as it is. A change is the difference that it makes, doubled.
            changed = np.float32(2 if image else 0) / unit
            plain = np.float32(-2 if image else 1) / unit
            for i in range(width):
                r = plain * _curved(reds[i], is_linear)
                g = plain * _curved(greens[i], is_linear)
                b = plain * _curved(blues[i], is_linear)
                r += changed * _curved(reds[i] + more_red[i], is_linear)
                g += changed * _curved(greens[i] + more_green[i], is_linear)
                b += changed * _curved(blues[i] + more_blue[i], is_linear)
                luminance[i] = _LUMINANCE * (r + g + b)
                red_blue[i] = _RED_BLUE * (r - b)
                greenness[i] = _GREEN * (r - g - g + b)


@kernel
def _apply(
    start: int,
    stop: int,
    estimate: Real,
    planes: Real,
    outputs: Real,
    unit: np.float32,
    is_linear: np.float32,
) -> None:
    """Outputs are corrections of 2x2 pixels, and each change's share in luminance and chroma."""
    width = estimate.shape[2]
    for row in range(start, stop):
        for part in range(len(estimate)):
            shown, first, second = (
                planes[part, row + 1, 1:],
                planes[3 + part, row + 1, 1:],
                planes[6 + part, row + 1, 1:],
            )
            even, odd = (
                outputs[4 * part + 2 * (row % 2), row // 2],
                outputs[4 * part + 2 * (row % 2) + 1, row // 2],
            )
            of_first, of_second = (
                outputs[12 + min(part, 1), row // 2],
                outputs[14 + min(part, 1), row // 2],
            )
            for j in range((width + 1) // 2):
                a, b, i = _HALF + of_first[j], of_second[j], 2 * j
                shown[i] += _HALF * (even[j] + a * first[i] + b * second[i])
                shown[i + 1] += _HALF * (odd[j] + a * first[i + 1] + b * second[i + 1])
        luminance, red_blue, greenness = (
            planes[0, row + 1, 1:],
            planes[1, row + 1, 1:],
            planes[2, row + 1, 1:],
        )
        for channel in range(len(estimate)):
            of_luminance, line = unit * _LUMINANCE, estimate[channel, row]
            of_red_blue = unit * _RED_BLUE * np.float32(1 - channel)
            of_greenness = unit * _GREEN * np.float32(-2 if channel == 1 else 1)
            for i in range(width):
                value = of_luminance * luminance[i] + of_red_blue * red_blue[i]
                line[i] = _uncurved(value + of_greenness * greenness[i], is_linear)
