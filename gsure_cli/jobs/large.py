"""Whether an image is held whole or restored by region, and its `Inputs` in the second case."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.files.calibration import with_calibration
from gsure_cli.files.inputs import inputs_of, on_its_grid
from gsure_cli.files.picture import Picture
from gsure_cli.files.reading import open_picture
from gsure_cli.files.streams import STANDARD
from gsure_cli.image.lazy import is_lazy
from gsure_cli.image.raster import Raster
from gsure_cli.jobs.plan import Job
from gsure_cli.pipeline.inputs import Inputs
from gsure_cli.pipeline.tiling import fits_in_memory
from gsure_cli.runtime.memory import limit_memory

# From so many pixels on, a lone image is shared out among a cluster's workers.
_WORTH_A_CLUSTER = 16_000_000
# The stand-in that channels and depth are settled on has this side, and at most this many planes.
_STAND_IN_SIDE, _STAND_IN_PLANES = 192, 48
# An axis of up to this length may be one of filters, and is kept whole.
_FEW = 8


def open_source(job: Job) -> Picture:
    picture = open_picture(job.source, job.options.max_pixels, job.options.one_series)
    # A spec that pins three planes of a FITS cube does not take them for colours.
    is_cube = picture.raster.axes == "SYX" and len(job.options.planes or ()) == 3
    raster = picture.raster.with_axes(job.options.axes or ("QYX" if is_cube else None))
    return replace(picture, raster=raster)


def goes_by_region(job: Job) -> bool:
    """False if it cannot be read, which is reported when the job runs."""
    with suppress(GsureError, OSError), limit_memory(job.options.memory):
        return not job.frames and inputs_by_region(job, open_source(job)) is not None
    return False


def inputs_by_region(job: Job, picture: Picture) -> Inputs | None:
    """None if it is to be held whole."""
    options, raster = job.options, picture.raster
    if not is_lazy(raster.pixels) or _obstacle(job, raster):
        return None
    count = raster.pixels.size // raster.samples
    is_shared = options.scheduler and not job.in_batch and count > _WORTH_A_CLUSTER
    is_forced = is_shared or count > options.max_pixels
    if not is_forced and all(
        fits_in_memory(e, options) for e in (raster, raster.as_volume() or raster)
    ):
        return None
    small = picture.with_pixels(np.asarray(raster.pixels[_stand_in(raster)]))
    inputs = on_its_grid(
        with_calibration(inputs_of(small, options), small), options, small.metadata
    )
    image = replace(raster, axes=inputs.image.axes, is_volume=inputs.image.is_volume)
    if not is_forced and fits_in_memory(image, options):
        return None
    if (mask := inputs.mask) and mask.pixels.shape == image.pixels.shape:
        mask = replace(mask, axes=image.axes, is_volume=image.is_volume)
    return replace(inputs, image=image, mask=mask)


def _obstacle(job: Job, raster: Raster) -> bool:
    """These need the whole image, or a file that stays."""
    options = job.options
    named = (options.reference, options.region, options.save_residual, options.clean)
    is_changed = options.is_enlarging or options.boundary == "periodic" or raster.has_alpha
    is_piped = job.is_piped or job.source == STANDARD
    return is_changed or is_piped or any(each is not None for each in named)


def _stand_in(raster: Raster) -> tuple[slice, ...]:
    """Its middle."""
    volume = raster.as_volume()
    depth = volume.axes.index("Z") if volume else None

    def kept(axis: int, length: int) -> slice:
        letter = raster.axes[axis]
        most = length if length <= _FEW or letter == "C" else 2
        most = _STAND_IN_SIDE if letter in "YX" else _STAND_IN_PLANES if axis == depth else most
        return slice(start := max((length - most) // 2, 0), start + most)

    return tuple(kept(axis, length) for axis, length in enumerate(raster.pixels.shape))
