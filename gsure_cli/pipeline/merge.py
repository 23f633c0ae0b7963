"""From frames to the `Inputs` of one picture, which then takes the usual stages."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.estimation.blur.given import Psf, prepare_psf
from gsure_cli.estimation.blur.measured import trimmed
from gsure_cli.estimation.photograph import is_solid_body, may_be_photograph
from gsure_cli.image.camera import Camera
from gsure_cli.image.raster import Raster
from gsure_cli.image.scene import SKY
from gsure_cli.image.storage import value_range
from gsure_cli.merging.filters import composed
from gsure_cli.merging.finer_grid import FinerGrid
from gsure_cli.merging.frames import Frames, Record
from gsure_cli.merging.stack import Stack, stack
from gsure_cli.merging.study import Subject
from gsure_cli.operators.kernel import place, resampled
from gsure_cli.operators.named_psf import COADDED, SHAKE, SHARP, NamedPsf, UnknownPsf
from gsure_cli.operators.resizing import from_nearest
from gsure_cli.options.restoration import NO_PSF, AnyOptions, Options
from gsure_cli.pipeline.estimate import definite_psf
from gsure_cli.pipeline.inputs import AnyPsf, Inputs, Merged
from gsure_cli.pipeline.plan import apparent_scene
from gsure_cli.runtime.arrays import Array
from gsure_cli.runtime.memory import reserve
from gsure_cli.runtime.progress import Listener

# The least `psf_error` of a PSF that the frames show. It is one for the whole frame.
_ERROR = 0.1
# That of any PSF on a finer grid, which stands for the errors of registration.
_ERROR_ON_FINER_GRID = 0.05
# A PSF that the frames show is cut where it has no more than this share of its weight left.
_NEGLIGIBLE = 0.01
# A pixel's samples take about so many bytes each while frames are added, and on a finer grid.
_BYTES_A_SAMPLE, _BYTES_A_FINER_SAMPLE = 36, 40
# A merged value is clipped if it lies within this share of the range's top.
_NEARLY_CLIPPED = 0.002
# So many names are listed for one reason.
_MOST_NAMED = 5


def merge(
    frames: Frames, options: AnyOptions, inputs_of: Callable[[int], Inputs], listener: Listener
) -> tuple[Inputs, AnyOptions]:
    """`inputs_of` reads one frame as a picture of its own.

    The options that are returned have a scale of 1, since the picture has its full size already.
    """
    inputs_of = cache(inputs_of)
    summed = stack(frames, options.base, lambda n: _subject(inputs_of(n), options), listener)
    base = inputs_of(summed.base)
    options = options.for_size(base.image.size)
    _, psf = _grid_and_psf(base, options)
    if summed.blur:
        psf = _shown_by_frames(*summed.blur, psf)
    image, variances = _as_raster(summed, base.image), summed.relative_variances
    if variances is not None:
        variances = np.broadcast_to(variances, (image.channels, *variances.shape))
    is_coadded = bool(summed.blur and summed.blur[0] == COADDED)
    rows = [each.to_log() for each in summed.records]
    inputs = replace(
        base,
        image=image,
        psfs=(psf,) if psf else tuple(map(_common, base.psfs)),
        mask=None,
        variances=None if variances is None else Raster(variances, "SYX"),
        camera=Camera(saturation=base.camera.saturation, halves=summed.noise),
        microscope=replace(base.microscope, voxel=None) if options.scale > 1 else base.microscope,
        # The frames' kernels were fitted to their values.
        is_true_light=base.is_true_light and not is_coadded,
        warnings=[*base.warnings, *_left_out(summed.records)],
        merged=Merged(base.image, summed.base, rows, options.scale),
    )
    changes: dict[str, object] = {"scale": 1, "size": None}
    changes |= {"linear": False} if is_coadded else {}
    # What the frames have in common is no defect, and the rest has dropped out.
    changes |= {"defects": "off"} if psf else {}
    # The fit on a finer grid fills the PSF's zeros, which would pass for an error of the PSF.
    if psf and options.scale > 1 and options.psf_error is None:
        changes["psf_error"] = _ERROR_ON_FINER_GRID
    return inputs, options.model_copy(update=changes)


def _subject(base: Inputs, options: Options) -> Subject:
    options, image = options.for_size(base.image.size), base.image
    finer, _ = _grid_and_psf(base, options)
    samples = math.prod(image.size) * (image.channels + 1)
    reserve(
        samples * round(_BYTES_A_SAMPLE + _BYTES_A_FINER_SAMPLE * options.scale**2 * bool(finer))
    )
    scene = apparent_scene(base).value if options.scene == "auto" else options.scene
    grey = base.middle.filled().mean(axis=0, keepdims=True)
    is_planet = is_solid_body(grey) and not may_be_photograph(grey)
    return Subject(
        has_stars=scene == SKY and not is_planet,
        is_planet=is_planet,
        finds_blur=options.psf_is("auto", SHAKE),
        finer=finer,
    )


def _grid_and_psf(base: Inputs, options: Options) -> tuple[FinerGrid | None, Psf | None]:
    """When enlarging: the grid, and the PSF on it unless that is still to be found."""
    if (scale := options.scale) == 1:
        return None, None
    if len(base.psfs) > 1:
        raise GsureError("frames are enlarged under one PSF; give --psf once")
    size = base.output_size(options.whole_scale)
    is_given = not (isinstance(base.psfs[0], UnknownPsf) or options.psf_is(SHARP.kind, NO_PSF))
    if is_given:
        psf = definite_psf(base, 0, options, size)
    else:
        psf = replace(prepare_psf(NamedPsf("area", {}), options, size), origin=COADDED)
    weights, origin = (
        psf.kernel.weights,
        np.subtract(psf.kernel.origin, np.array(psf.kernel.shape) // 2),
    )
    is_used = is_given or (options.psf_is("auto") and not base.is_star_field)
    if scale != options.whole_scale or not is_used:
        # At an odd scale a PSF's middle lies on a pixel.
        weights = resampled(place(weights, 3).weights, [scale / options.whole_scale] * 2)
        origin = np.full(2, (scale - 1) / 2 * (options.phase == "center"))
    finer = FinerGrid(base.output_size(scale), scale, tuple(origin.tolist()), weights)
    return finer, replace(psf, kernel=place(weights)) if is_used else None


def _shown_by_frames(kind: str, weights: Array, of_pixels: Psf | None) -> Psf:
    if of_pixels:
        weights = composed(weights, of_pixels.kernel.weights)
    weights = trimmed(weights, _NEGLIGIBLE)
    description = {"kind": kind, "shape": list(weights.shape)}
    return Psf(place(weights), description, origin=kind, least_error=_ERROR)


def _common(psf: AnyPsf) -> AnyPsf:
    """No camera is shaken in the same way every time."""
    if not isinstance(psf, UnknownPsf) or len(psf.kinds) == 1:
        return psf
    return replace(psf, kinds=tuple(each for each in psf.kinds if each not in (SHAKE, "motion")))


def _as_raster(summed: Stack, like: Raster) -> Raster:
    """In the base's layout, with its alpha."""
    values = np.moveaxis(summed.values, 2, 0)
    if like.pixels.dtype.kind != "f":
        low, high = value_range(like)
        values[values > high - _NEARLY_CLIPPED * (high - low)] = high
    image = like.blank(values.shape[1:], np.dtype(np.float32))
    image.plane(0)[: like.channels] = values
    if like.has_alpha:
        image.plane(0)[-1] = from_nearest(like.plane(0)[-1], image.size)
    return image


def _left_out(records: list[Record]) -> list[str]:
    names: dict[str, list[str]] = {}
    for record in (each for each in records if each.left_out):
        names.setdefault(record.reason, []).append(record.name)
    return [
        f"left out {', '.join(own[:_MOST_NAMED])}"
        + f" and {len(own) - _MOST_NAMED} more" * (len(own) > _MOST_NAMED)
        + f": {reason}"
        for reason, own in names.items()
    ]
