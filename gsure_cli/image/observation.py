"""The pixels that one problem is posed on: a whole plane, a tile, or a sample of regions."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from gsure_cli.image.camera import Camera
from gsure_cli.image.findings import Finding
from gsure_cli.image.regions import Region
from gsure_cli.image.scene import FLUORESCENCE, PHOTO, SKY
from gsure_cli.runtime.arrays import Array, Mask, Shape, along_channels


@dataclass(frozen=True, eq=False)
class Observation:
    #: Channels first, in the file's units.
    values: Array
    #: None if every pixel was observed.
    seen: Mask | None = None
    #: The true image over the same area, for scoring; NaN where it is not known.
    truth: Array | None = None
    #: How many pixels of the scene lie along one of these.
    scale: int = 1
    boundary: str = "open"
    #: The level from which values are clipped, if there is one.
    saturation: float | None = None
    is_saturation_given: bool = False
    #: The level up to which they are.
    floor: float | None = None
    #: How far each pixel is put back as it was, from 0 to 255. None if none is.
    kept: Array | None = None
    findings: tuple[Finding, ...] = ()
    #: Of the pixels that came masked or non-finite.
    masked_share: float = 0.0
    #: Of each sample's noise, if the file states them.
    variances: Array | None = None
    camera: Camera = field(default_factory=Camera)
    scene: str = PHOTO
    #: Whether the values were whole numbers before offsets were taken from them.
    was_rounded: bool = False
    #: The value of white, in an unsigned type. Only a network is told.
    white: float | None = None
    #: Whether it is a sum of frames. Its `variances` are then factors on the typical one.
    is_merged: bool = False

    @property
    def has_uneven_depth(self) -> bool:
        """Whether fewer frames may have gone into some pixels than into others."""
        return self.is_merged and self.variances is not None

    @property
    def size(self) -> Shape:
        return self.values.shape[1:]

    @property
    def ndim(self) -> int:
        return len(self.size)

    @property
    def has_dark_background(self) -> bool:
        """Whether the scene is sources on a dark background, which has no natural spectrum."""
        return self.scene in (SKY, FLUORESCENCE)

    @property
    def is_measurement(self) -> bool:
        return self.scene != PHOTO

    @property
    def output_pixels(self) -> int:
        return math.prod(self.scale * n for n in self.size)

    def seen_mask(self) -> Mask:
        """`seen`, written out even where every pixel is."""
        return np.ones(self.size, bool) if self.seen is None else self.seen

    def within(self, region: Region) -> Self:
        """That part, with open borders."""
        return replace(
            self,
            values=region.cut(self.values),
            seen=None if self.seen is None else region.cut(self.seen),
            kept=None if self.kept is None else region.cut(self.kept),
            variances=None if self.variances is None else region.cut(self.variances),
            truth=None if self.truth is None else region.scaled(self.scale).cut(self.truth),
            boundary="open",
        )

    def flattened(self) -> Self:
        """A volume's planes one below the other, for estimators that know only pictures."""

        def flat(array: Array) -> Array:
            return array.reshape(*array.shape[: -self.ndim], -1, array.shape[-1])

        seen, variances = (
            None if each is None else flat(each) for each in (self.seen, self.variances)
        )
        return replace(
            self, values=flat(self.values), seen=seen, variances=variances, truth=None, kept=None
        )

    def noting(self, finding: Finding) -> Self:
        return replace(self, findings=(*self.findings, finding))

    def clipped(self) -> Mask:
        """Which samples are only bounds, at either end."""
        clipped = np.zeros(self.values.shape, bool)
        if self.saturation is not None:
            clipped |= self.values >= self.saturation
        if self.floor is not None:
            clipped |= self.values <= self.floor
        return clipped if self.seen is None else clipped & self.seen

    def with_kept(self, restored: Array) -> Array:
        """A restoration of this, with what the blur never touched put back."""
        if self.kept is None:
            return restored
        kept, values = self.kept / np.float32(255), self.values
        for axis in range(-self.ndim, 0) if self.scale > 1 else ():
            kept, values = kept.repeat(self.scale, axis), values.repeat(self.scale, axis)
        return np.asarray(restored * (1 - kept) + np.where(kept > 0, values, 0) * kept)

    def at_least(self, level: float) -> Mask:
        """Which observed samples reach a level."""
        # Against a fraction, NumPy would first make every integer a float.
        least = math.ceil(level) if self.values.dtype.kind != "f" else level
        reached: Mask = np.greater_equal(self.values, least, order="C")
        return reached if self.seen is None else reached & self.seen

    def saturated_share(self, *, in_all: bool = False) -> float:
        """Of the observed pixels, in any channel or in all."""
        if self.saturation is None:
            return 0.0
        count = math.prod(self.size) if self.seen is None else int(self.seen.sum())
        combine = np.all if in_all else np.any
        return int(np.count_nonzero(combine(self.at_least(self.saturation), axis=0))) / count

    def filled(self) -> Array:
        """The values, with each channel's mean where nothing was observed."""
        if self.seen is None:
            return self.values
        means = self.values[:, self.seen].mean(axis=1) if self.seen.any() else np.zeros(1)
        return np.where(self.seen, self.values, along_channels(means, self.ndim))
