"""The base, and the same window of a few frames, which shows what kind of burst it is."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from gsure_cli.image.regions import Region
from gsure_cli.merging.agreement import Reference
from gsure_cli.merging.alignment import Aligned, Motion, Moved, align
from gsure_cli.merging.burst import Burst
from gsure_cli.merging.filters import cv2, despeckled, grey, reduced, slopes, smoothed, working_step
from gsure_cli.merging.finer_grid import FinerGrid
from gsure_cli.merging.frames import Frame
from gsure_cli.merging.registration import Pose, Registrar, covered
from gsure_cli.merging.sums import WeightedMean
from gsure_cli.runtime.arrays import Array, Real

#: So many frames are studied.
STUDIED = 24
OTHER_SCENE = "it shows another scene than the base, or too little of it"
# In pixels: the side of the window.
_WINDOW = 512
# The window keeps away from the borders by one part in so many, since other frames end there.
_MARGIN = 20
# A pixel of the base is hot if it stands out by this many deviations of the noise.
_HOT_SIGMAS = 10
# A star field's reference is the median of so many frames,
_IN_MEDIAN = 5
# or of three, if they would have more samples than this.
_MOST_IN_MEDIAN = 150_000_000


@dataclass(frozen=True)
class Subject:
    """What the base shows, and what is asked of the frames."""

    #: Whether it is a star field, which moves as a whole and has no moment to keep.
    has_stars: bool = False
    is_planet: bool = False
    #: Whether the blur is to be found from the frames.
    finds_blur: bool = True
    finer: FinerGrid | None = None


class Study:
    def __init__(self, burst: Burst, base: int, subject: Subject) -> None:
        self.burst, self.base, self.subject = burst, base, subject
        (frame,) = burst.frames.read({base})
        self.values, self._seen = frame.filled(), frame.seen
        self.size = self.values.shape[:2]
        self.window = _busiest_window(self.values)
        #: Of the frames that were studied and show the scene: registered, and in grey.
        self.windows: dict[int, Real] = {}
        self.poses = {base: Pose.still(self.values.shape[2])}
        self._registrar = Registrar(self.values, has_stars=subject.has_stars)

    def add(self, numbers: Iterable[int]) -> None:
        of_base = grey(self.in_window(self.values))

        def studied(frame: Frame) -> tuple[int, Pose, Real] | None:
            if not (pose := self._pose(frame.number, values := frame.filled())):
                return None
            window = grey(pose.exposed(pose.warped(values, self.window.size, self.window.corner)))
            inside = self.in_window(covered(pose.matrix, self.size))
            return frame.number, pose, np.where(inside, window, of_base)

        stream = self.burst.each(studied, set(numbers) - set(self.windows), "comparing the frames")
        for number, pose, window in filter(None, stream):
            self.poses[number], self.windows[number] = pose, window

    def _pose(self, number: int, values: Real) -> Pose | None:
        return self.poses.get(number) or self._registrar(values)

    def in_window(self, values: Array) -> Array:
        return np.asarray(values[self.window.index[-2:]])

    def sigma(self, number: int, pose: Pose) -> float:
        """Of a frame's noise, once it has the base's exposure."""
        return self.burst.records[number].sigma * float(pose.gains.mean())

    def aligned(self, frame: Frame, reference: Reference, motion: Motion) -> Aligned | None:
        """None if it shows another scene. Either way its record is brought up to date."""
        record = self.burst.records[frame.number]
        if not (pose := self._pose(frame.number, values := frame.filled())):
            record.left_out = OTHER_SCENE
            return None
        record.shift = pose.shift_of(self.size)
        more_noise = self.sigma(frame.number, pose) ** 2 - self.burst.records[self.base].sigma ** 2
        return align(values, frame.seen, pose, reference, motion, more_noise)

    def base_alone(self) -> Reference:
        return Reference(despeckled(self.values, _HOT_SIGMAS * self.burst.records[self.base].sigma))

    def mean(self) -> Reference:
        """The air moves each frame's parts, and their mean lies where the scene does."""
        total = sum(self._registered(self.windows), np.zeros_like(self.values))
        return Reference(total / np.float32(len(self.windows)))

    def median(self) -> Reference:
        """It has no satellite or cosmic ray, even if the base has."""
        count = _IN_MEDIAN if _IN_MEDIAN * self.values.size < _MOST_IN_MEDIAN else 3
        frames = list(self._registered(self.burst.sharpest(self.windows)[:count]))
        for row in range(self.size[0]):
            frames[0][row] = np.quantile([each[row] for each in frames], 0.5, 0, method="lower")
        return Reference(frames[0])

    def fill_gaps(self) -> None:
        """What the base lacks is taken from the other frames."""
        if self._seen is None:
            return
        mean = WeightedMean(self.values.shape)
        for moved in self._moved(self.windows):
            mean.add(moved.values, moved.inside.astype(np.float32), 1)
        filled = mean.values()
        np.copyto(self.values, filled, where=~self._seen[..., None] & np.isfinite(filled))

    def _registered(self, numbers: Iterable[int]) -> Iterator[Real]:
        return (np.where(e.inside[..., None], e.values, self.values) for e in self._moved(numbers))

    def _moved(self, numbers: Iterable[int]) -> Iterator[Moved]:
        def moved(frame: Frame) -> Moved:
            pose = self.poses[frame.number]
            return Moved(pose.exposed(frame.filled()), frame.seen, pose, Motion.AIR, None)

        return self.burst.each(moved, numbers, "making a reference")


def _busiest_window(values: Real) -> Region:
    step, size = 4 * working_step(values.shape), np.array(values.shape[:2])
    margins = size // _MARGIN
    sides = np.minimum(_WINDOW, size - 2 * margins)
    energy = np.hypot(*slopes(smoothed(grey(reduced(values, step)), 0.7)))
    # A few lamps should not outweigh all other detail.
    energy = energy.clip(None, np.quantile(energy, 0.98))
    # The window's middle counts most, so that a planet lies there.
    merits = cv2.GaussianBlur(energy, (0, 0), max(sides) / step / 4, borderType=cv2.BORDER_CONSTANT)
    middle = step * np.array(np.unravel_index(merits.argmax(), merits.shape))
    corner = (middle - sides // 2).clip(margins, size - margins - sides)
    return Region(tuple(corner.tolist()), tuple(sides.tolist()))
