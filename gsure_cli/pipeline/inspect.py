"""Inspect: which pixels of what was read count, and as what."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.estimation.blur.given import MeasuredPsf, Psf
from gsure_cli.image.observation import Observation
from gsure_cli.image.raster import Raster
from gsure_cli.image.regions import Region
from gsure_cli.image.scores import psnr_peak
from gsure_cli.image.storage import value_range
from gsure_cli.operators.named_psf import NamedPsf, UnknownPsf
from gsure_cli.options.restoration import Options
from gsure_cli.runtime.arrays import Array, Mask, Shape, describe_size

AnyPsf = NamedPsf | MeasuredPsf | UnknownPsf


@dataclass(frozen=True)
class Inputs:
    """All that was read for one restoration."""

    image: Raster
    psf: AnyPsf
    reference: Raster | None = None
    #: Not zero where the image is unobserved: one plane for all, or one each.
    mask: Raster | None = None
    #: What reading them brought up.
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def has_gaps(self) -> bool:
        is_masked = self.mask is not None and bool(self.mask.pixels.any())
        return is_masked or (
            self.image.pixels.dtype.kind == "f" and not np.isfinite(self.image.pixels).all()
        )

    @cached_property
    def peak(self) -> float | None:
        """Of the PSNR."""
        return psnr_peak(self.reference) if self.reference else None

    def output_size(self, scale: int) -> Shape:
        return tuple(scale * n for n in self.image.size)

    def check(self, options: Options) -> None:
        mask = self.mask
        if mask and (
            mask.size != self.image.size or mask.plane_count not in (1, self.image.plane_count)
        ):
            raise GsureError(
                f"the mask is {_describe(mask.size, mask.plane_count, 1)}, but the image is "
                f"{_describe(self.image.size, self.image.plane_count, 1)}; give one that matches"
            )
        if options.planes is not None and len(options.planes) != self.image.plane_count:
            raise GsureError(
                f"the spec pins {len(options.planes)} planes but the image has "
                f"{self.image.plane_count}; run gsure tune on an image like this one"
            )
        if self.reference is None:
            return
        require_finite(self.reference, "the reference")
        size = self.output_size(options.scale)
        spare = np.subtract(self.reference.size, size)
        layouts = [(each.plane_count, each.channels) for each in (self.reference, self.image)]
        # `degrade` drops the rows and columns that fill no whole block.
        if layouts[0] != layouts[1] or spare.min() < 0 or spare.max() >= options.scale:
            raise GsureError(
                f"the reference is {_describe(self.reference.size, *layouts[0])}, but the result "
                f"is {_describe(size, *layouts[1])}; give the true image of this input"
            )


def inspect(inputs: Inputs, index: int, options: Options, psf: Psf | None) -> Observation:
    """One whole plane, without its alpha. `psf` is None while it is yet to be estimated."""
    image = inputs.image
    samples, truth = image.plane(index), None
    values = samples[: image.channels]
    if inputs.reference:
        frame = Region.whole(inputs.output_size(options.scale))
        truth = inputs.reference.plane(index)[: image.channels][frame.index]
    observation = Observation(
        values,
        seen := _seen(inputs, values, index),
        truth,
        options.scale,
        options.boundary,
        _saturation(image, options),
        options.saturation != "auto",
        masked_share=0.0 if seen is None else 1 - float(seen.mean()),
    )
    if not options.inspects or (psf and psf.is_nil):
        return _grey_if_it_is(observation)
    # SciPy's filters are slow to import.
    from gsure_cli.estimation.defects.base import Optics
    from gsure_cli.estimation.defects.search import find_defects, without_transparent

    if image.has_alpha:
        observation = without_transparent(observation, samples[-1])
    optics = Optics.of(
        psf.kernel if psf else None,
        psf.curve if psf else None,
        counts_photons=options.noise == "poisson",
    )
    return find_defects(_grey_if_it_is(observation), optics)


def _grey_if_it_is(observation: Observation) -> Observation:
    """Colour that is really grey is one channel: its noise is one noise."""
    values, truth = observation.values, observation.truth
    if len(values) == 1 or not all(np.array_equal(values[0], each, True) for each in values[1:]):
        return observation
    truth = None if truth is None else truth.mean(axis=0, keepdims=True)
    return replace(observation, values=values[:1], truth=truth)


def _seen(inputs: Inputs, values: Array, index: int) -> Mask | None:
    if not inputs.has_gaps:
        return None
    seen = np.asarray(np.isfinite(values).all(axis=0))
    if mask := inputs.mask:
        seen &= ~mask.plane(index % mask.plane_count)[: mask.channels].any(axis=0)
    if not seen.any():
        raise GsureError(
            "every pixel is masked or non-finite; in a mask, zero marks the good pixels"
        )
    return None if seen.all() else seen


def _saturation(image: Raster, options: Options) -> float | None:
    if options.saturation == "auto":
        return None if image.pixels.dtype.kind == "f" else value_range(image)[1]
    return None if options.saturation == "off" else options.saturation


def require_finite(raster: Raster, name: str) -> None:
    if count := raster.pixels.size - int(np.isfinite(raster.pixels).sum()):
        raise GsureError(f"{name} has {count} non-finite values (NaN or infinity); replace them")


def _describe(size: Shape, planes: int, channels: int) -> str:
    kind = f"{describe_size(size)} {'colour' if channels == 3 else 'grey'}"
    return kind if planes == 1 else f"{planes} planes of {kind}"
