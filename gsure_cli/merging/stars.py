"""A first guess at the map between two star fields, however they are turned."""

import numpy as np

from gsure_cli.errors import MissingExtraError
from gsure_cli.merging.filters import cv2
from gsure_cli.runtime.arrays import Array, Real

_STARS = 30
# A star is the highest point within a square of this side, in pixels.
_APART = 11


def star_places(plane: Real) -> Array:
    """Of the brightest, in that order. The plane is smooth, and has no background."""
    rows, columns = np.nonzero((plane == cv2.dilate(plane, np.ones((_APART,) * 2))) & (plane > 0))
    order = np.argsort(-plane[rows, columns], kind="stable")[:_STARS]
    return np.column_stack([columns, rows])[order].astype(np.float64)


def match_stars(first: Array, second: Array) -> Array | None:
    """By similar triangles (Beroiz, Cabral and Sanchez, 2020)."""
    try:
        import astroalign
    except ImportError:
        raise MissingExtraError("merging star fields", "astroalign", "merge") from None
    try:
        with np.errstate(all="ignore"):
            transform, _ = astroalign.find_transform(first, second)
    except (astroalign.MaxIterError, ValueError):
        return None
    # Its search is random. A fit to all the stars that then coincide is not.
    matrix = np.asarray(transform.params)
    for _ in range(3):
        distances = np.linalg.norm(
            (first @ matrix[:2, :2].T + matrix[:2, 2])[:, None] - second, axis=2
        )
        if (is_matched := distances.min(axis=1) < _APART / 2).sum() < 3:
            return None
        pairs = first[is_matched], second[distances.argmin(axis=1)[is_matched]]
        matrix = np.asarray(astroalign.estimate_transform("similarity", *pairs).params)
    return matrix
