"""The frames that files hold: one each, or many in a video, an animation or a stack."""

import os
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any, Generic

import numpy as np

from gsure_cli.errors import GsureError, MissingExtraError, TooManyPixelsError
from gsure_cli.files.calibration import with_calibration
from gsure_cli.files.fits_roles import Role
from gsure_cli.files.formats import Format, moving
from gsure_cli.files.inputs import inputs_of, load_mask, on_its_grid
from gsure_cli.files.names import is_store
from gsure_cli.files.picture import Metadata, Picture, require_within_limit
from gsure_cli.files.reading import decoding, open_picture, read_bytes
from gsure_cli.files.streams import on_disk
from gsure_cli.image.raster import Raster
from gsure_cli.merging.frames import Frame
from gsure_cli.options.restoration import AnyOptions
from gsure_cli.pipeline.inputs import Inputs
from gsure_cli.runtime.arrays import Array, Mask
from gsure_cli.runtime.progress import Listener

# Decoded frames are kept for the later passes while they take no more bytes than this.
_KEPT_BYTES = 128 << 20
# The axes along which planes may be frames.
_OF_TIME = "TQIZ"
#: Gives a frame when it is called, which is not needed to pass over it.
Lazy = Callable[[], Picture]


def sources_of(frames: Any) -> list[Path | Picture]:
    """From what a program passes: a name or an array, or several."""

    def source(item: Any) -> Path | Picture:
        return (
            Path(item) if isinstance(item, str | os.PathLike) else Picture(Raster.from_array(item))
        )

    is_single = isinstance(frames, str | os.PathLike) or hasattr(frames, "ndim")
    if not (sources := [source(frames)] if is_single else list(map(source, frames))):
        raise GsureError("no frames are given; give at least two")
    return sources


class FrameSequence(Generic[AnyOptions]):
    """Each source is a file, or a picture that holds one frame or several."""

    def __init__(
        self, sources: Sequence[Path | Picture], options: AnyOptions, series: int | None = None
    ) -> None:
        self._sources, self._options, self._series = sources, options, series
        self._mask = load_mask(options)
        #: How many frames each source has, once it has been read to its end.
        self._counts: dict[int, int] = {}
        self._kept: dict[int, tuple[str, Picture]] = {}
        self._room = _KEPT_BYTES
        self.stated_count = len(sources) * (len(sources) > 1)

    def read(self, numbers: Collection[int] | None = None) -> Iterator[Frame]:
        for number, name, picture in self._pictures(numbers):
            try:
                if isinstance(picture, GsureError):
                    raise picture
                seen = self._seen(picture)
            except GsureError as error:
                yield Frame(number, name, np.empty((0, 0, 0)), fault=str(error))
            else:
                values = picture.raster.plane(0)[: picture.raster.channels]
                yield Frame(number, name, np.moveaxis(values, 0, -1), seen)

    def merged(self, listener: Listener) -> tuple[Picture, Inputs, AnyOptions]:
        """The base, which lends the output its metadata; the frames' sum; and its options."""
        from gsure_cli.pipeline.merge import merge  # OpenCV is an extra

        inputs, options = merge(self, self._options, self._inputs, listener)
        assert inputs.merged
        self._kept = {n: each for n, each in self._kept.items() if n == inputs.merged.base}
        base = self._picture(inputs.merged.base)
        metadata, stale = _without_error_maps(base.metadata)
        notes = [
            f"the base's {name} extension does not hold for the sum: left out" for name in stale
        ]
        inputs = replace(inputs, warnings=[*inputs.warnings, *notes])
        return replace(base, metadata=metadata, no_data=None), inputs, options

    def _inputs(self, number: int) -> Inputs:
        picture = self._picture(number)
        own = self._options.for_size(picture.raster.size).model_copy(update={"axes": None})
        inputs = with_calibration(inputs_of(picture, own), picture)
        return on_its_grid(inputs, own, picture.metadata)

    def _picture(self, number: int) -> Picture:
        ((_, _, picture),) = self._pictures({number})
        if isinstance(picture, GsureError):
            raise picture
        return picture

    def _seen(self, picture: Picture) -> Mask | None:
        inputs = with_calibration(Inputs(picture.raster, (), mask=self._mask), picture)
        if self._mask and not inputs.fits(self._mask):
            raise GsureError("the mask has another size; give one that matches the frames")
        return inputs.middle.seen

    def _pictures(
        self, numbers: Collection[int] | None
    ) -> Iterator[tuple[int, str, Picture | GsureError]]:
        first, last = 0, np.inf if numbers is None else max(numbers, default=-1)
        for index in range(len(self._sources)):
            if first > last:
                return
            own = range(first, first + self._counts.get(index, 0))
            wanted = [number for number in own if numbers is None or number in numbers]
            if own and all(number in self._kept for number in wanted):
                yield from ((number, *self._kept[number]) for number in wanted)
            else:
                yield from self._decoded(index, first, last, numbers)
            first += self._counts.get(index, 0)

    def _decoded(
        self, index: int, first: int, last: float, numbers: Collection[int] | None
    ) -> Iterator[tuple[int, str, Picture | GsureError]]:
        source, number = self._sources[index], first
        label = source.name if isinstance(source, Path) else ""

        def name(is_alone: bool) -> str:
            return (
                label
                if is_alone and label
                else f"{label} frame {number - first if label else number}".strip()
            )

        try:
            for is_alone, lazy in self._frames_of(source):
                if numbers is None or number in numbers:
                    yield number, name(is_alone), self._keep(number, name(is_alone), lazy())
                if (number := number + 1) > last and index in self._counts:
                    return
        except (MissingExtraError, TooManyPixelsError):
            raise
        except GsureError as error:
            # What was read before the fault still counts.
            yield number, name(number == first), GsureError(str(error).removeprefix(f"{source}: "))
            number += 1
        self._counts[index] = number - first

    def _keep(self, number: int, name: str, picture: Picture) -> Picture:
        if number not in self._kept and picture.raster.pixels.nbytes <= self._room:
            self._kept[number] = name, picture
            self._room -= picture.raster.pixels.nbytes
        return picture

    def _frames_of(self, source: Path | Picture) -> Iterator[tuple[bool, Lazy]]:
        """Each says whether it is the source's only one."""
        if isinstance(source, Picture):
            yield from self._planes(source)
            return
        format = None if is_store(source) else moving.detect(read_bytes(on_disk(source), 16))
        if not format:
            picture = open_picture(source, self._options.max_pixels, self._series)
            if not picture.is_animated:
                yield from self._planes(picture)
                return
        yield from ((False, each) for each in self._moving(source, format or moving.ANIMATION))

    def _moving(self, path: Path, format: Format) -> Iterator[Lazy]:
        def guarded(lazy: Lazy) -> Lazy:
            def read() -> Picture:
                with decoding(path, format):
                    return lazy()

            return read

        stream = moving.frames(format, on_disk(path), self._options.max_pixels)
        for number in count():
            with decoding(path, format):
                if not (item := next(stream, None)) and not number:
                    raise EOFError("it holds no frame")
            if not item:
                return
            stated, lazy = item
            self.stated_count = max(self.stated_count, stated * len(self._sources))
            yield guarded(lazy)

    def _planes(self, picture: Picture) -> Iterator[tuple[bool, Lazy]]:
        raster = picture.raster.with_axes(self._options.axes)
        shape = zip(raster.axes, raster.pixels.shape, strict=True)
        outer = [axis for axis, length in shape if length > 1 and axis not in "YXS"]
        if outer[1:] or not set(outer) <= set(_OF_TIME):
            raise GsureError(
                f"its axes are {raster.axes}, and frames lie along one, such as T; split its "
                "channels, or name the axes with --axes"
            )
        require_within_limit(raster.size, self._options.max_pixels)
        if not outer:
            yield (
                True,
                lambda: replace(picture, raster=raster.with_pixels(np.asarray(raster.pixels))),
            )
            return
        self.stated_count = max(self.stated_count, raster.plane_count * len(self._sources))
        yield from ((False, _plane_of(picture, raster, n)) for n in range(raster.plane_count))


def _without_error_maps(metadata: Metadata) -> tuple[Metadata, list[str]]:
    """And without masks; with their names."""
    if not (source := metadata.fits):
        return metadata, []
    units = [*source.before[1:], *source.after]
    stale = [e for e in units if e.data is not None and e.role is not Role.DISTORTION]
    before, after = (
        [unit for unit in own if not any(unit is each for each in stale)]
        for own in (source.before, source.after)
    )
    source = replace(source, before=before, after=after)
    return replace(metadata, fits=source), [each.name for each in stale]


def _plane_of(picture: Picture, raster: Raster, index: int) -> Lazy:
    """Without the metadata that describes the whole stack."""

    def plane(pixels: Array) -> Raster:
        samples = np.asarray(raster.with_pixels(pixels).plane(index))
        if len(samples) == 1:
            return Raster(samples[0].copy(), "YX", raster.white)
        return Raster(np.moveaxis(samples, 0, -1).copy(), "YXS", raster.white)

    gaps = picture.no_data
    return lambda: replace(
        picture,
        raster=plane(raster.pixels),
        metadata=picture.metadata.without(["description", "imagej", "ome", "lut"]),
        no_data=gaps and gaps._replace(where=plane(gaps.where).pixels),
    )
