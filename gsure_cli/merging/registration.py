"""The camera's motion between the base and another frame: a shift, a similarity or a homography.

A first guess comes from phase correlation, from stars or from SIFT features. Lucas and Kanade's
tracker then follows a few hundred corners, and the simplest map that explains most of them is kept.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gsure_cli.merging.exposure import matched_exposure
from gsure_cli.merging.filters import (
    as_bytes,
    cv2,
    despeckled,
    grey,
    like,
    median_filtered,
    reduced,
    smoothed,
    thinned,
    working_step,
)
from gsure_cli.merging.stars import match_stars, star_places
from gsure_cli.runtime.arrays import Array, Mask, Real, Shape

# In the working copy's pixels: what it is smoothed by, against noise and aliasing.
_SMOOTHING = 1.0
# The same for the first guess in a star field.
_STAR_SMOOTHING = 2.0
# A photo's correlation is whitened only by this power, since blur and noise own its finest detail.
_WHITENING = 0.6
_CORNERS = 300
# The side of the window around a corner, in pixels.
_WINDOW = 21
# A corner that misses the map by more than this many pixels moves by itself.
_STRAY = 1.5
# A richer map must leave less than this share of the squared misses of a simpler one.
_WORTHWHILE = 0.7
# A frame shows the base's scene if their coarse detail correlates by this much.
_SAME_SCENE = 0.4
# From this correlation on, no other first guess is tried.
_SURE = 0.85
# The same for a star field, where no wrong guess comes near it.
_SURE_OF_STARS = 0.5
# A frame must cover this share of the base.
_LEAST_OVERLAP = 0.2
# Scenes are compared on means over blocks, of which this many lie along the shorter side.
_BLOCKS_ACROSS = 64


@dataclass(frozen=True)
class Pose:
    #: From the base's places to the frame's.
    matrix: Array
    #: For each channel: times the first, plus the second, the frame has the base's exposure.
    gains: Real
    offsets: Real

    @classmethod
    def still(cls, channels: int) -> "Pose":
        return cls(np.eye(3), np.ones(channels, np.float32), np.zeros(channels, np.float32))

    def exposed(self, values: Real) -> Real:
        affine = np.column_stack([np.diag(self.gains), self.offsets])
        return like(cv2.transform(values, affine), values)

    def warped(self, values: Real, size: Shape, corner: Shape = (0, 0)) -> Real:
        """What it shows of that part of the base. `corner` is a row and a column."""
        return warped(values, self.matrix @ shift(corner[1], corner[0]), size)

    def shift_of(self, size: Shape) -> tuple[float, float]:
        middle = (np.array(size[1::-1]) - 1) / 2
        right, down = mapped(self.matrix, middle[None])[0] - middle
        return round(float(right), 2), round(float(down), 2)


def shift(right: float, down: float) -> Array:
    return np.array([[1, 0, right], [0, 1, down], [0, 0, 1]], np.float64)


def mapped(matrix: Array, places: Array) -> Array:
    return np.asarray(cv2.perspectiveTransform(places.reshape(1, -1, 2), matrix)).reshape(
        places.shape
    )


def warped(values: Real, matrix: Array, size: Shape, interpolation: int = cv2.INTER_CUBIC) -> Real:
    flags = interpolation | cv2.WARP_INVERSE_MAP
    moved = cv2.warpPerspective(values, matrix, size[1::-1], None, flags, cv2.BORDER_REPLICATE)
    return like(moved, values)


def covered(matrix: Array, size: Shape) -> Mask:
    """Which of the base's pixels the frame shows."""
    flags = cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP
    return np.asarray(
        cv2.warpPerspective(np.ones(size, np.uint8), matrix, size[::-1], None, flags) > 0
    )


def on_copy(matrix: Array, step: float) -> Array:
    """The same map between copies that were reduced by that step."""
    to_full = np.array([[step, 0, (step - 1) / 2], [0, step, (step - 1) / 2], [0, 0, 1]])
    return np.asarray(np.linalg.inv(to_full) @ matrix @ to_full)


class Registrar:
    def __init__(self, base: Real, *, has_stars: bool) -> None:
        self._step, self._has_stars = working_step(base.shape), has_stars
        self._small = self._copy(base)
        self._plane = self._prepared(self._small)
        self._size = self._plane.shape
        self._bytes = as_bytes(self._plane, self._plane)
        spacing = max(np.sqrt(self._plane.size / _CORNERS) / 2, 3)
        corners = cv2.goodFeaturesToTrack(self._plane, _CORNERS, 0.002, spacing, blockSize=7)
        self._corners = np.zeros((0, 2), np.float32) if corners is None else corners.reshape(-1, 2)

    def __call__(self, frame: Real) -> Pose | None:
        """None if it shows another scene."""
        small = self._copy(frame)
        plane, best, highest = self._prepared(small), None, _SAME_SCENE
        for guess in self._guesses(plane):
            matrix = None if guess is None else self._tracked(plane, guess, levels=2)
            matrix = None if matrix is None else self._tracked(plane, matrix, levels=0)
            if matrix is not None and (likeness := self._likeness(plane, matrix)) > highest:
                best, highest = matrix, likeness
            if highest > (_SURE_OF_STARS if self._has_stars else _SURE):
                break
        if best is None:
            return None
        moved, inside = warped(small, best, self._size, cv2.INTER_LINEAR), covered(best, self._size)
        exposure = matched_exposure(moved, self._small, inside, has_stars=self._has_stars)
        return Pose(on_copy(best, 1 / self._step), *exposure)

    def _copy(self, frame: Real) -> Real:
        return reduced(despeckled(frame) if self._has_stars else frame, self._step)

    def _prepared(self, small: Real) -> Real:
        if not self._has_stars:
            return smoothed(grey(small), _SMOOTHING)
        # Hot pixels stand still, and would hold the frames together.
        plane = smoothed(median_filtered(grey(small)), _SMOOTHING)
        plane -= cv2.blur(plane, (41, 41))
        return np.arcsinh(plane / (10 * np.median(np.abs(thinned(plane))) or plane.std() or 1))

    def _guesses(self, plane: Real) -> Iterator[Array | None]:
        if not self._has_stars:
            yield _best_shift(self._plane, plane, _WHITENING)
            yield np.eye(3)
            yield _match_features(self._features, _features(plane))
            return
        # The sensor's own pattern lies in the finest detail, and does not move.
        first, second = (smoothed(each, _STAR_SMOOTHING) for each in (self._plane, plane))
        yield _best_shift(first, second, 0)
        # Past the meridian a telescope is turned over.
        turn = shift(self._size[1] - 1, self._size[0] - 1) @ np.diag([-1, -1, 1])
        yield turn @ _best_shift(first, second[::-1, ::-1].copy(), 0)
        yield match_stars(star_places(first), star_places(second))

    @cached_property
    def _features(self) -> tuple[Array, Array]:
        return _features(self._plane)

    def _tracked(self, plane: Real, matrix: Array, levels: int) -> Array | None:
        inside = covered(matrix, self._size)
        if inside.mean() < _LEAST_OVERLAP or not len(self._corners):
            return None
        moved = warped(plane, matrix, self._size)
        own, wanted = (thinned(each)[thinned(inside)] for each in (moved, self._plane))
        moved = (moved - own.mean()) * (wanted.std() / (own.std() or 1)) + wanted.mean()
        inner = cv2.erode(inside.view(np.uint8), np.ones((_WINDOW // 2,) * 2), borderValue=0)
        starts = self._corners[inner[*self._corners.T[::-1].astype(int)] > 0]
        if not len(starts):
            return None
        # Where the frame ends, it gets the base's pixels, so that its border draws no corner.
        seen = np.where(inside, as_bytes(moved, self._plane), self._bytes)
        ends, status, _ = cv2.calcOpticalFlowPyrLK(
            self._bytes, seen, starts, starts.copy(), winSize=(_WINDOW,) * 2, maxLevel=levels
        )
        if not (is_found := status.ravel() > 0).any():
            return None
        starts = starts[is_found].astype(np.float64)
        return _simplest_map(starts, mapped(matrix, ends[is_found].astype(np.float64)))

    def _likeness(self, plane: Real, matrix: Array) -> float:
        inside = covered(matrix, self._size)
        if inside.mean() < _LEAST_OVERLAP:
            return 0.0
        step = max(min(self._size) // _BLOCKS_ACROSS, 1)
        moved = warped(plane, matrix, self._size, cv2.INTER_LINEAR)
        is_whole = reduced(inside.astype(np.float32), step) > 0.99
        first, second = (
            (smoothed(coarse, 1) - smoothed(coarse, 3))[is_whole]
            for coarse in (reduced(each, step) for each in (self._plane, moved))
        )
        return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) or 1))


def _best_shift(first: Real, second: Real, whitening: float) -> Array:
    """By their correlation. With a `whitening` of 1 that is phase correlation."""
    step = max(min(first.shape) // 200, 1)
    first, second = (reduced(each, step) for each in (first, second))
    window = np.sqrt(np.outer(*map(np.hanning, first.shape)), dtype=np.float32)
    shape = [cv2.getOptimalDFTSize(3 * n // 2) for n in first.shape]
    a, b = (np.fft.rfft2((each - each.mean()) * window, shape) for each in (first, second))
    product = a.conj() * b
    match = np.fft.irfft2(product / (np.abs(product) + 1e-30) ** whitening, shape)
    peak = np.unravel_index(match.argmax(), shape)
    down, right = ((at + n // 2) % n - n // 2 for at, n in zip(peak, shape, strict=True))
    return shift(step * int(right), step * int(down))


def _features(plane: Real) -> tuple[Array, Array]:
    points, descriptors = cv2.SIFT.create(1000).detectAndCompute(as_bytes(plane, plane), None)
    return np.array([each.pt for each in points]), descriptors


def _match_features(first: tuple[Array, Array], second: tuple[Array, Array]) -> Array | None:
    if min(len(first[0]), len(second[0])) < 4:
        return None
    matches = cv2.BFMatcher(crossCheck=True).match(first[1], second[1])
    starts, ends = first[0][[e.queryIdx for e in matches]], second[0][[e.trainIdx for e in matches]]
    return _similarity(starts, ends, 3 * _STRAY)


def _similarity(starts: Array, ends: Array, stray: float) -> Array | None:
    if len(starts) < 4:
        return None
    affine, _ = cv2.estimateAffinePartial2D(starts, ends, ransacReprojThreshold=stray)
    is_sound = affine is not None and 0.1 < np.linalg.det(affine[:, :2]) < 10
    return np.vstack([affine, [0, 0, 1]]) if is_sound else None


def _simplest_map(starts: Array, ends: Array) -> Array:
    def misfit(matrix: Array) -> float:
        squares = np.square(mapped(matrix, starts) - ends).sum(axis=1)
        return float(np.quantile(squares, 0.6))

    moves = ends - starts
    is_near = np.hypot(*(moves - np.median(moves, axis=0)).T) < _STRAY
    best = shift(*(moves[is_near].mean(axis=0) if is_near.any() else np.median(moves, axis=0)))
    richer = [_similarity(starts, ends, _STRAY)]
    if len(starts) >= 20:
        richer.append(cv2.findHomography(starts, ends, cv2.LMEDS)[0])
    for matrix in richer:
        if matrix is not None and misfit(matrix) < _WORTHWHILE * misfit(best):
            best = matrix
    return best
