"""Arrange: each channel's PSF, and whether planes form a volume."""

from dataclasses import replace

import numpy as np

from gsure_cli.errors import GsureError, UsageError
from gsure_cli.estimation.blur.from_optics import stated_psf
from gsure_cli.estimation.blur.given import Psf
from gsure_cli.estimation.blur.measured import MeasuredPsf
from gsure_cli.image.raster import Raster
from gsure_cli.image.scene import FLUORESCENCE, PHOTO
from gsure_cli.operators.named_psf import STARS, NamedPsf, OpticalPsf, UnknownPsf
from gsure_cli.operators.windowed import fill_from_nearest
from gsure_cli.options.method import require_fitting_psfs, solver_class
from gsure_cli.options.restoration import Options
from gsure_cli.pipeline.inputs import AnyPsf, Inputs

# Fewer planes cannot show a bead's extent in depth.
_FEWEST_BEAD_PLANES = 7
# A FITS cube of up to so many unnamed planes may have other seeing in each.
_MOST_BANDS = 6
# A 3-D PSF falls under this share of its peak at one end of its depth.
_OUT_OF_FOCUS = 0.2
# The planes of a PSF file are separate filters if their sums differ by less than this share.
_ALIKE_SUMS = 0.05


def arranged(inputs: Inputs, options: Options) -> Inputs:
    inputs = _with_stated_optics(inputs, options)
    image = _with_bands(inputs, options)
    if options.scale > 1 and image.has_alpha:
        image = _without_hidden_colour(image)
    psfs = tuple(part for psf in inputs.psfs for part in _by_channel(psf, image))
    depths = {_is_deep(psf, image, options) for psf in psfs}
    if len(depths) > 1:
        raise UsageError("some of the PSFs are 3-D and some are not; give all of one kind")
    require_fitting_psfs(psfs, options, is_deep=True in depths, is_colour=image.channels > 1)
    if True in depths:
        image = _as_volume(image)
    if len(psfs) > 1:
        image = _with_channels(image, len(psfs))
    elif isinstance(psfs[0], OpticalPsf) and len(inputs.microscope.channels) == image.channel_count:
        psfs *= image.channel_count
    elif isinstance(psfs[0], UnknownPsf) and image.channels == 1 and not image.is_volume:
        is_by_stars = STARS in psfs[0].kinds and image.channel_count > 1 and options.scene != PHOTO
        psfs *= image.channel_count if is_by_stars and inputs.is_star_field else 1

    def alike(other: Raster | None) -> Raster | None:
        if other and other.pixels.shape == image.pixels.shape:
            return replace(other, axes=image.axes, is_volume=image.is_volume)
        return (other.as_volume() or other) if other and image.is_volume else other

    return replace(
        inputs, image=image, psfs=psfs, reference=alike(inputs.reference), mask=alike(inputs.mask)
    )


def _with_stated_optics(inputs: Inputs, options: Options) -> Inputs:
    """A microscope that describes itself needs no search for its blur."""
    if (
        not options.psf_is("auto")
        or options.scale > 1
        or options.scene not in ("auto", FLUORESCENCE)
    ):
        return inputs
    ndim = 3 if inputs.image.as_volume() else 2
    if options.solver != "auto" and ndim not in solver_class(options.solver).ndims:
        return inputs
    psf = stated_psf(inputs.microscope, ndim)
    return replace(inputs, psfs=(psf,)) if psf else inputs


def _without_hidden_colour(image: Raster) -> Raster:
    """What lies under zero alpha takes the nearest colour that shows."""
    if not any((plane[-1] == 0).any() for plane in image.planes()):
        return image
    image = image.with_pixels(image.pixels.copy())
    for plane in image.planes():
        shown = plane[-1] != 0
        plane[:-1, ~shown] = 0  # in case none does
        fill_from_nearest(plane[:-1], shown)
    return image


def _with_bands(inputs: Inputs, options: Options) -> Raster:
    """The planes of a cube get the axis C, unless they may be depth or time."""
    image, psf = inputs.image, inputs.psfs[0]
    if options.axes or image.axes != "QYX" or image.plane_count == 1:
        return image
    bands = image.with_channel_axis(image.plane_count)
    if inputs.is_spectral:
        return bands
    if isinstance(psf, UnknownPsf):
        return bands if inputs.is_fits and image.plane_count <= _MOST_BANDS else image
    if not isinstance(psf, MeasuredPsf) or psf.weights.shape[:-2] != (image.plane_count,):
        return image
    peaks, sums = (each(psf.weights, axis=(1, 2)) for each in (np.max, np.sum))
    if peaks[[0, -1]].min() < _OUT_OF_FOCUS * peaks.max():
        return image
    if np.ptp(sums) < _ALIKE_SUMS * sums.max():
        return bands
    if inputs.is_fits:
        raise GsureError(
            "its planes and the PSF's may be filters or depth, and the file does not say; "
            "add --axes CYX for filters, or --axes ZYX for depth"
        )
    return image


def _by_channel(psf: AnyPsf, image: Raster) -> list[AnyPsf]:
    """An array holds channels if it has four axes, or three and the image has no planes."""
    if not isinstance(psf, MeasuredPsf) or psf.weights.ndim < 3:
        return [psf]
    weights = np.squeeze(psf.weights)
    if weights.ndim == 3 and image.channel_count > 1 and not image.as_volume():
        for axis in (0, 2):
            if weights.shape[axis] == image.channel_count:
                return [replace(psf, weights=each) for each in np.moveaxis(weights, axis, 0)]
    return [replace(psf, weights=each) for each in (weights if weights.ndim == 4 else [weights])]


def _is_deep(psf: AnyPsf, image: Raster, options: Options) -> bool:
    if isinstance(psf, MeasuredPsf):
        return psf.weights.ndim == 3
    if isinstance(psf, Psf) or not (volume := image.as_volume()):
        return False
    if isinstance(psf, NamedPsf):
        return "z" in psf.parameters
    if isinstance(psf, OpticalPsf):
        return True
    if psf.kinds != (STARS,) or volume.size[0] < _FEWEST_BEAD_PLANES or options.scale > 1:
        return False
    from gsure_cli.estimation.blur.beads import find_beads

    values = volume.plane(volume.plane_count // 2)[: volume.channels]
    return find_beads(np.nan_to_num(values.mean(axis=0, dtype=np.float32))) is not None


def _as_volume(image: Raster) -> Raster:
    if volume := image.as_volume():
        return volume
    remedy = (
        "name its Z axis with --axes" if image.plane_count > 1 else "give the PSF's in-focus plane"
    )
    raise GsureError(f"the PSF is 3-D, but the image (axes {image.axes}) is no z-stack; {remedy}")


def _with_channels(image: Raster, count: int) -> Raster:
    named = image if image.channel_count > 1 else image.with_channel_axis(count)
    if named.channel_count != count:
        raise GsureError(
            f"there are {count} PSFs, but the image (axes {image.axes}) has "
            f"{image.channel_count} channel(s); give one PSF, or one a channel"
        )
    return named
