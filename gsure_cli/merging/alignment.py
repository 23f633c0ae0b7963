"""One frame on the reference's grid, with a weight for each of its places."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np

from gsure_cli.merging.agreement import Reference
from gsure_cli.merging.filters import (
    cv2,
    despeckled,
    expanded,
    grey,
    grid,
    in_strips,
    reduced,
    sampled,
    smoothed,
)
from gsure_cli.merging.local_motion import SMOOTHING, far_flow, smooth_flow
from gsure_cli.merging.registration import Pose, covered, mapped, on_copy, shift, warped
from gsure_cli.runtime.arrays import Mask, Real

# Motion of more than a few pixels is sought if this share of the frame disagrees.
_NOTABLE_SHARE = 0.01
# It is followed where it leaves less than this share of the squared difference.
_BETTER = 0.5
# In pixels. Less far from the base's, a frame is taken as it is.
_UNMOVED = 0.02
_MANY_PIXELS = 4_000_000


class Motion(Enum):
    """What may move besides the camera."""

    RIGID = auto()
    #: All parts, smoothly and by a few pixels.
    AIR = auto()
    ANY = auto()


@dataclass(frozen=True)
class Moved:
    #: The frame itself, with the base's exposure.
    own: Real
    seen: Mask | None
    pose: Pose
    motion: Motion
    #: For each of the base's pixels, how far it moved before the pose acts. None for nowhere.
    moves: Real | None

    @cached_property
    def values(self) -> Real:
        # The air, or a sensor of many pixels, leaves little fine detail for the slower filter.
        is_soft = self.motion is Motion.AIR or self.own[..., 0].size > _MANY_PIXELS
        return self._moved(self.own, cv2.INTER_CUBIC if is_soft else cv2.INTER_LANCZOS4)

    @cached_property
    def inside(self) -> Mask:
        """Which of the base's pixels it shows."""
        inside = covered(self.pose.matrix, self.own.shape[:2])
        if self.seen is None:
            return inside
        shares = self._moved(self.seen.astype(np.float32), cv2.INTER_CUBIC)
        return np.asarray(inside & (shares.round(1) == 1))

    def places_in_base(self) -> Real:
        """Of its own pixels."""
        places = start = mapped(np.linalg.inv(self.pose.matrix), grid(self.own.shape))
        if self.moves is not None:
            places = start - sampled(self.moves, start - sampled(self.moves, start))
        return places

    def _moved(self, values: Real, interpolation: int) -> Real:
        size = values.shape[:2]
        if (moves := self.moves) is not None:

            def moved(rows: slice) -> Real:
                places = grid(moves[rows].shape) + moves[rows]
                matrix = self.pose.matrix @ shift(0, rows.start)
                return sampled(values, mapped(matrix, places), interpolation)

            return in_strips(moved, size[0])
        corners = np.array([[0, 0], [size[1], 0], [0, size[0]], size[::-1]], np.float64)
        is_unmoved = np.abs(mapped(self.pose.matrix, corners) - corners).max() < _UNMOVED
        return values if is_unmoved else warped(values, self.pose.matrix, size, interpolation)


@dataclass(frozen=True)
class Aligned(Moved):
    #: From 0 to 1: how far each of the base's pixels shows the reference's scene in it.
    agreement: Real
    #: See `Reference.sharpness`.
    sharpness: Real


def align(
    values: Real,
    seen: Mask | None,
    pose: Pose,
    reference: Reference,
    motion: Motion,
    more_noise: float,
) -> Aligned:
    own, step, size = pose.exposed(values), reference.step, values.shape[:2]
    matrix, copy = on_copy(pose.matrix, step), reduced(own, step)
    # Hot pixels are left to the test of single pixels, which gives up less around them.
    copy = despeckled(copy) if motion is Motion.RIGID else copy
    small, inside = warped(copy, matrix, copy.shape), covered(matrix, copy.shape[:2])
    plane, moves = smoothed(grey(small), SMOOTHING), None

    def after(moves: Real) -> Real:
        return sampled(copy, mapped(matrix, grid(copy.shape) + moves), cv2.INTER_CUBIC)

    counted = np.asarray(
        cv2.erode(inside.view(np.uint8), np.ones((7, 7)), borderValue=0), np.float32
    )
    if (
        motion is not Motion.RIGID
        and (moves := smooth_flow(reference.plane, plane, counted).moves) is not None
    ):
        small = after(moves)
    agreement = reference.agreement(small, inside)
    if motion is Motion.ANY and (agreement < 0.5).mean() > _NOTABLE_SHARE:
        start = far_flow(reference.plane, np.where(inside, plane, reference.plane))
        far = smooth_flow(reference.plane, plane, counted, start).moves
        assert far is not None
        misfits = (smoothed(reference.misfit(each), 2.0) for each in (after(far), small))
        is_better = (next(misfits) < _BETTER * next(misfits))[..., None]
        moves = np.where(is_better, far, np.float32(0) if moves is None else moves)
        agreement = reference.agreement(small := after(moves), inside)
    plane = np.where(inside, smoothed(grey(small), SMOOTHING), reference.plane)
    sharpness = reference.sharpness(plane, more_noise)
    return Aligned(
        own,
        seen,
        pose,
        motion,
        None if moves is None else expanded(moves * np.float32(step), step, size),
        expanded(agreement, step, size),
        expanded(sharpness, step, size),
    )
