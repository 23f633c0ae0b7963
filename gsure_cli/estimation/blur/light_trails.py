"""The trails that small lights leave in a shaken picture: each is a view of the kernel."""

from itertools import combinations

import numpy as np
from scipy import ndimage

from gsure_cli.estimation.blur.pyramid import Pyramid, reduction
from gsure_cli.estimation.blur.support import framed, rescaled
from gsure_cli.operators.fourier import fast_length
from gsure_cli.runtime.arrays import Array, Real

_SEARCHED_PIXELS = 1e6
# A trail is thinner and longer than this, and a deviation of the picture above its background.
_WIDEST, _SHORTEST = 9, 6
_MOST_COMPARED = 24
# The correlation at which two trails are taken for views of one path, and how many make a group.
_ALIKE, _FEWEST = 0.7, 3


def common_trail(pyramid: Pyramid, longest: int) -> Array | None:
    """The median of the largest group of trails that look alike, if there is such a group."""
    level = pyramid.level_of(_SEARCHED_PIXELS)
    trails = _trails(pyramid.whole(level), longest * reduction(level))
    group = _largest_group(trails)
    if not group:
        return None
    median = np.median(group, axis=0)
    # A transfer curve and clipping flatten a light's trail; squaring about undoes that.
    psf = framed(np.maximum(median - 0.05 * median.max(), 0) ** 2, 0)
    return framed(rescaled(psf, 1 / reduction(level)), 0, longest)


def _trails(grey: Real, longest: float) -> list[Array]:
    """The brightest thin, separate shapes, less their background."""
    raised = grey - ndimage.grey_opening(grey, _WIDEST)
    shapes, _ = ndimage.label(raised > grey.std(), np.ones((3, 3)))
    boxes = [
        (label, box)
        for label, box in enumerate(ndimage.find_objects(shapes), start=1)
        if _SHORTEST <= max(span.stop - span.start for span in box) <= longest
    ]
    boxes.sort(key=lambda each: -raised[each[1]].max())
    return [raised[box] * (shapes[box] == label) for label, box in boxes[:_MOST_COMPARED]]


def _largest_group(trails: list[Array]) -> list[Array]:
    """Its members, laid over each other."""
    if len(trails) < _FEWEST:
        return []
    side = fast_length(2 * max(max(trail.shape) for trail in trails))
    spectra = [np.fft.rfft2(trail / np.linalg.norm(trail), (side, side)) for trail in trails]
    likeness, shifts = np.eye(len(trails)), np.zeros((len(trails), len(trails), 2), int)
    for a, b in combinations(range(len(trails)), 2):
        match = np.fft.irfft2(spectra[a] * spectra[b].conj())
        likeness[a, b] = likeness[b, a] = match.max()
        shifts[a, b] = np.unravel_index(match.argmax(), match.shape)
        shifts[b, a] = -shifts[a, b]
    is_alike = likeness > _ALIKE
    # Fragments of a trail resemble each other too, so larger shapes count for more.
    votes = (likeness**2 * is_alike).sum(axis=1) * np.sqrt([_area(trail) for trail in trails])
    best = (votes * (is_alike.sum(axis=1) >= _FEWEST)).argmax()
    members = [
        np.roll(np.fft.irfft2(spectra[other]), shifts[best, other] + side // 4, (0, 1))
        for other in np.flatnonzero(is_alike[best])
    ]
    return members if len(members) >= _FEWEST else []


def _area(shape: Array) -> float:
    return float(shape.sum() ** 2 / np.square(shape).sum())
