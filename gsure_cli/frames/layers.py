"""A scene as a sum of layers, each spread more widely than the one before.

Layer j is spread by the first j of a chain of B-spline filters with holes (Holschneider et al.,
1989), on a periodic image. The filters are symmetric and non-negative, and sum to 1.
"""

import math
from dataclasses import dataclass
from itertools import accumulate
from typing import Self

import numpy as np

from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.runtime.compiled import kernel, scratch
from gsure_cli.runtime.threads import in_parallel
from gsure_cli.runtime.vectors import energy

# The middle, near and far taps. The first filter is short, as stars often are hardly wider.
_LINEAR, _CUBIC = np.array([[2, 1, 0], [6, 4, 1]], np.float32) / np.array([[4], [16]], np.float32)
# The third layer's deviation; each further one doubles it. So many are at least as wide as the PSF.
_THIRD_SIGMA, _WIDER = 1.3, 4
# From a PSF of this deviation on, the finest layers could only hold noise.
_WIDE_SIGMA = 3.0


@dataclass(frozen=True)
class Layers:
    #: The filters that all layers share, since the PSF leaves nothing finer to be seen.
    skipped: int
    #: The layer that is about as wide as the PSF.
    like_psf: int
    #: A point of each layer, once blurred; and its norm.
    responses: list[Real]
    norms: Array
    #: The same, over that of the PSF itself.
    shares: Array

    @classmethod
    def under(cls, psf: Array, sigma: float) -> Self:
        octaves = max(round(math.log2(sigma / _THIRD_SIGMA)), 0)
        skipped = 0 if sigma < _WIDE_SIGMA else int(math.log2(sigma / _WIDE_SIGMA) + 1.8)
        like_psf = 2 + octaves - skipped
        spread = np.pad(psf, 8 << octaves + 2)[None].astype(np.float32)
        responses = []
        for layer in range(skipped + like_psf + _WIDER):
            spread = _widened(spread, layer)
            responses.append(spread[0])
        norms = np.sqrt([energy(each) for each in responses])
        return cls(
            skipped, like_psf, responses[skipped:], norms[skipped:], norms[skipped:] / norms[0]
        )

    @property
    def count(self) -> int:
        return len(self.norms)

    def synthesise(self, layers: Real) -> Real:
        """From the first few, or all, as `(layers, channels, rows, columns)`."""
        image: Real = layers[-1].copy()
        for layer in range(len(layers) - 2, -self.skipped - 1, -1):
            image = _widened(image, self.skipped + layer + 1)
            if layer >= 0:
                image += layers[layer]
        return image

    def analyse(self, image: Real) -> list[Real]:
        """The adjoint of `synthesise`: the image under each layer's spread."""
        return self._spread(image, self.count)

    def beyond(self, image: Real) -> list[Real]:
        """The same, and last under twice the widest spread."""
        return self._spread(image, self.count + 1)

    def like_a_star(self, image: Real) -> Real:
        return self._spread(image, self.like_psf + 1)[-1]

    def _spread(self, image: Real, count: int) -> list[Real]:
        return list(accumulate(range(1, self.skipped + count), _widened, initial=image))[
            self.skipped :
        ]


def _widened(image: Real, layer: int) -> Real:
    """From the spread of the layer before to that of this one."""
    if not layer:
        return image
    out, step = np.empty(image.shape, image.dtype), 1 << max(layer - 2, 0)
    line = scratch(image.shape[-1] + 4 * step)
    for plane, target in zip(np.ascontiguousarray(image), out, strict=True):
        taps = _LINEAR if layer == 1 else _CUBIC
        in_parallel(_filter_rows, len(plane), plane.size // 2, plane, taps, step, target, line)
    return out


@kernel
def _filter_rows(
    start: int, stop: int, image: Real, taps: Real, step: int, out: Real, line: Real
) -> None:
    rows, columns = image.shape
    middle, near, far = taps[0], taps[1], taps[2]
    body, left, right = line[2 * step :], line[step:], line[3 * step :]
    beyond = line[4 * step :]
    for row in range(start, stop):
        a, b = image[(row - 2 * step) % rows], image[(row - step) % rows]
        c, d, e = image[row], image[(row + step) % rows], image[(row + 2 * step) % rows]
        for i in range(columns):
            body[i] = middle * c[i] + near * (b[i] + d[i]) + far * (a[i] + e[i])
        for i in range(2 * step):
            line[i], body[columns + i] = body[(i - 2 * step) % columns], body[i % columns]
        target = out[row]
        for i in range(columns):
            target[i] = middle * body[i] + near * (left[i] + right[i]) + far * (line[i] + beyond[i])
