"""Inspect: which pixels of what was read count, and as what."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.estimation.blur.given import Psf
from gsure_cli.estimation.blur.measured import MeasuredPsf
from gsure_cli.estimation.photograph import may_be_photograph
from gsure_cli.estimation.sky.field import has_stars, is_star_field
from gsure_cli.image.camera import Camera
from gsure_cli.image.microscope import Microscope
from gsure_cli.image.observation import Observation
from gsure_cli.image.raster import Raster
from gsure_cli.image.regions import Region
from gsure_cli.image.scores import psnr_peak
from gsure_cli.image.selection import Selection
from gsure_cli.image.storage import nominal_white, value_range
from gsure_cli.operators.named_psf import NamedPsf, OpticalPsf, UnknownPsf
from gsure_cli.options.restoration import Options
from gsure_cli.runtime.arrays import Array, Mask, Shape, describe_size
from gsure_cli.runtime.progress import INSPECTING, Listener, Progress, ignore

AnyPsf = NamedPsf | MeasuredPsf | OpticalPsf | UnknownPsf
_PAST_SATURATION = 1.5


@dataclass(frozen=True)
class Inputs:
    """All that was read for one restoration."""

    image: Raster
    #: One, or one a channel.
    psfs: tuple[AnyPsf, ...]
    reference: Raster | None = None
    #: Not zero where the image is unobserved: one plane for all, or one each.
    mask: Raster | None = None
    #: What reading them brought up.
    warnings: list[str] = field(default_factory=list)
    #: What the image's own file says of its noise.
    variances: Raster | None = None
    camera: Camera = field(default_factory=Camera)
    microscope: Microscope = field(default_factory=Microscope)
    #: Whether its sRGB values are known to encode the light that was blurred.
    is_true_light: bool = False
    #: Whether its format is one for measurements.
    is_scientific: bool = False
    is_fits: bool = False
    #: Whether its file says that its planes are filters or wavelengths.
    is_spectral: bool = False
    #: If only a part is to be restored.
    selection: Selection | None = None

    @cached_property
    def has_gaps(self) -> bool:
        pixels, is_masked = self.image.pixels, self.mask and self.mask.pixels.any()
        is_unknown = self.variances and not _is_known(self.variances.pixels).all()
        return bool(
            is_masked or is_unknown or (pixels.dtype.kind == "f" and not np.isfinite(pixels).all())
        )

    @cached_property
    def is_star_field(self) -> bool:
        if self.image.is_volume:
            return False
        index = self.image.middle_of()
        values = self.image.plane(index)[: self.image.channels]
        seen = _seen(self, values, index)
        return is_star_field(values, seen) or (self.is_fits and has_stars(values, seen))

    @cached_property
    def may_be_photograph(self) -> bool:
        return may_be_photograph(self.image.plane(0)[: self.image.channels])

    @cached_property
    def peak(self) -> float | None:
        """Of the PSNR."""
        return psnr_peak(self.reference) if self.reference else None

    def output_size(self, scale: float) -> Shape:
        return tuple(round(scale * n) for n in self.image.size)

    def truth(self, index: int, scale: float) -> Array | None:
        """One plane's, over the frame of its result."""
        if not self.reference:
            return None
        frame = Region.whole(self.output_size(scale))
        return np.asarray(self.reference.plane(index)[: self.image.channels][frame.index])

    def fits(self, mask: Raster) -> bool:
        is_same_size = mask.size == self.image.size[-len(mask.size) :]
        return is_same_size and mask.plane_count in (1, self.image.plane_count)

    def check(self, options: Options) -> None:
        if (mask := self.mask) and not self.fits(mask):
            raise GsureError(
                f"the mask is {_describe(mask.size, mask.plane_count, 1)}, but the image is "
                f"{_describe(self.image.size, self.image.plane_count, 1)}; give one that matches"
            )
        along_c = self.image.channel_count if self.image.channels == 1 else None
        if options.planes is not None and len(options.planes) not in (
            self.image.plane_count,
            along_c,
        ):
            raise GsureError(
                f"the spec pins {len(options.planes)} planes but the image has "
                f"{self.image.plane_count}; run gsure tune on an image like this one"
            )
        if self.reference is None:
            return
        require_finite(self.reference, "the reference")
        size = self.output_size(options.scale)
        is_alike = len(self.reference.size) == len(size)
        spare = np.subtract(self.reference.size, size) if is_alike else np.array(-1)
        layouts = [(each.plane_count, each.channels) for each in (self.reference, self.image)]
        # `degrade` drops the rows and columns that fill no whole block.
        if layouts[0] != layouts[1] or spare.min() < 0 or spare.max() >= options.scale:
            raise GsureError(
                f"the reference is {_describe(self.reference.size, *layouts[0])}, but the result "
                f"is {_describe(size, *layouts[1])}; give the true image of this input"
            )


def inspect(
    inputs: Inputs, index: int, options: Options, psf: Psf | None, listener: Listener = ignore
) -> Observation:
    """One whole plane, without its alpha. `psf` is None while it is yet to be estimated."""
    image = inputs.image
    samples, truth = image.plane(index), inputs.truth(index, options.scale)
    values = samples[: image.channels]
    if truth is not None and options.scale != options.whole_scale:
        from gsure_cli.operators.resizing import zoomed_part

        solved = Region.whole(inputs.output_size(options.whole_scale))
        truth = zoomed_part(truth, options.whole_scale / options.scale, solved)
    observation = Observation(
        values,
        seen := _seen(inputs, values, index),
        truth,
        options.whole_scale,
        options.boundary,
        _saturation(inputs, values, options),
        options.saturation != "auto",
        masked_share=0.0 if seen is None else 1 - float(seen.mean()),
        variances=inputs.variances.plane(index)[: image.channels] if inputs.variances else None,
        camera=inputs.camera,
        scene=options.scene,
        white=nominal_white(image) if values.dtype.kind == "u" else None,
    )
    if selection := inputs.selection:
        observation, samples = observation.within(selection.box), samples[selection.box.index]
        # Around the region the blur may be another. A network can tell, and a PSF cannot.
        observation = observation if options.is_blind else _only_in(observation, selection.inside)
    if not psf or psf.kernel.weights.ndim == psf.kernel.ndim:
        observation = _grey_if_it_is(observation)
    if not options.inspects or (psf and psf.is_nil):
        return observation
    listener(Progress(INSPECTING))
    # SciPy's filters are slow to import.
    from gsure_cli.estimation.defects.base import Optics
    from gsure_cli.estimation.defects.search import find_defects, without_transparent

    if image.has_alpha and not image.is_volume:
        observation = without_transparent(observation, samples[-1])
    if options.is_blind:
        # With no PSF to test them by, defects cannot be told from fine detail.
        return observation if options.scale == 1 else replace(observation, kept=None)
    optics = Optics.of(
        psf.kernel if psf else None,
        psf.curve if psf else None,
        counts_photons=options.counts_photons,
    )
    return find_defects(observation, optics, listener)


def _only_in(observation: Observation, inside: Mask) -> Observation:
    seen = observation.seen_mask() & inside
    if not seen.any():
        raise GsureError("every pixel of the region is masked or non-finite; give another")
    return observation if seen.all() else replace(observation, seen=seen)


def _grey_if_it_is(observation: Observation) -> Observation:
    """Colour that is really grey is one channel: its noise is one noise."""
    values, truth = observation.values, observation.truth
    may_be_nan = values.dtype.kind == "f"
    is_same = (np.array_equal(values[0], each, may_be_nan) for each in values[1:])
    if len(values) == 1 or not all(is_same):
        return observation
    truth = None if truth is None else truth.mean(axis=0, keepdims=True)
    variances = None if observation.variances is None else observation.variances[:1]
    return replace(observation, values=values[:1], truth=truth, variances=variances)


def _seen(inputs: Inputs, values: Array, index: int) -> Mask | None:
    if not inputs.has_gaps:
        return None
    seen = np.asarray(np.isfinite(values).all(axis=0))
    if mask := inputs.mask:
        seen &= ~mask.plane(index % mask.plane_count)[: mask.channels].any(axis=0)
    if inputs.variances:
        seen &= _is_known(inputs.variances.plane(index)).all(axis=0)
    if not seen.any():
        raise GsureError(
            "every pixel is masked or non-finite; in a mask, zero marks the good pixels"
        )
    return None if seen.all() else seen


def _is_known(variances: Array) -> Mask:
    return np.asarray(np.isfinite(variances) & (variances > 0))


def _saturation(inputs: Inputs, values: Array, options: Options) -> float | None:
    if options.saturation != "auto":
        return None if options.saturation == "off" else options.saturation
    level = inputs.camera.saturation
    # Values far above the header's level show that the image was scaled or summed since.
    if (
        level
        and level <= values.max(initial=0, where=np.isfinite(values)) < _PAST_SATURATION * level
    ):
        return level
    return None if values.dtype.kind == "f" else value_range(inputs.image)[1]


def require_finite(raster: Raster, name: str) -> None:
    if count := raster.pixels.size - int(np.isfinite(raster.pixels).sum()):
        raise GsureError(f"{name} has {count} non-finite values (NaN or infinity); replace them")


def _describe(size: Shape, planes: int, channels: int) -> str:
    kind = f"{describe_size(size)} {'colour' if channels == 3 else 'grey'}"
    return kind if planes == 1 else f"{planes} planes of {kind}"
