"""Check a result that may be measured on against its own input: its flux and its peaks."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from gsure_cli.estimation.defects.spikes import without_bad_pixels
from gsure_cli.estimation.degradation import Degradation
from gsure_cli.estimation.resolution import detail_fwhms, star_fwhms
from gsure_cli.estimation.sky.background import SKIRT, has_skirt, highest_peaks
from gsure_cli.image.findings import Finding, doubt
from gsure_cli.image.observation import Observation
from gsure_cli.image.regions import Region
from gsure_cli.image.sampling import busiest_region
from gsure_cli.image.scene import SKY
from gsure_cli.image.units import MAD_PER_SIGMA
from gsure_cli.operators.morphology import dilated
from gsure_cli.pipeline.residual import reblurred
from gsure_cli.runtime.arrays import Array, Mask

# All but the flux of a larger plane is checked on its busiest square of this side, in pixels.
_SIDE = 1500
# A place is clearly lit from this many noise deviations on.
_LIT = 3.0
# A peak of the result counts from this many noise deviations on.
_PEAK = 5.0
# The input must show this many under such a peak.
_SUPPORT = 1.5
# The flux of at most this many of the brightest objects is checked.
_OBJECTS = 300
# Each of them has at least this signal-to-noise ratio.
_BRIGHT = 15.0
# A plane's flux, and an object's, may change by this share.
_FLUX_TOLERANCE = 0.1
# A check fails where more than this share of the objects or peaks do.
_SHARE = 0.1
# It also takes more than this many of them.
_FEW = 2


@dataclass(frozen=True)
class Audit:
    #: For each channel, the light above the background: in the input, and in the result.
    light: Array
    #: The log's `checks`.
    figures: dict[str, Any] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)


def audit(observation: Observation, restored: Array, degradation: Degradation) -> Audit:
    """`restored` is at the solver's scale, as it is stored."""
    # Blurring a volume again takes long, and shows little: its haze comes from beyond it.
    predicted = restored if observation.ndim == 3 else reblurred(restored, observation, degradation)
    # What was clipped or not seen may be brighter in the result, and rightly so.
    is_measured = observation.seen_mask() & ~observation.clipped().any(axis=0)
    data = np.where(is_measured, observation.values, predicted)
    if (scale := observation.scale) > 1:
        rows, columns = observation.size
        restored = restored.reshape(-1, rows, scale, columns, scale).mean(axis=(2, 4))
    light, errors = _light(data, restored, degradation, is_sky=observation.scene == SKY)
    findings = []
    # Haze leaves a volume, or enters it, so only a plane must keep its light.
    is_changed = abs(light[1] - light[0]) > _FLUX_TOLERANCE * light[0] + errors
    if observation.ndim == 2 and is_changed.any():
        worst = max(light[1] / light[0].clip(1e-300), key=lambda ratio: abs(ratio - 1))
        message = f"the result holds {worst:.0%} of the input's light; check --psf and --dtype"
        findings.append(doubt("flux_changed", message))
    figures: dict[str, Any] = {"filled_share": 1 - float(observation.seen_mask().mean())}
    if observation.ndim == 3:
        index = int(np.argmax([plane.std() for plane in data.swapaxes(0, 1)]))
        before, after = (each[:, index].mean(axis=0) for each in (data, restored))
        return Audit(light, figures | _resolution(before, after, degradation, None), findings)

    size = tuple(min(n, _SIDE) for n in observation.size)
    region = Region.whole(size) if size == observation.size else busiest_region(observation, size)
    # A star's core that was taken for a cosmic ray must show as lost light.
    counted = without_bad_pixels(observation)[0].seen_mask() & ~observation.clipped().any(axis=0)
    raw = np.where(counted, observation.values, predicted)
    unit = np.float64(degradation.units.unit)
    origin = np.median(data[:, ::4, ::4])
    greys = [(region.cut(e).mean(axis=0) - origin) / unit for e in (raw, data, predicted, restored)]
    variances = degradation.within(region).sensor_variances(observation.within(region))
    noise = np.sqrt(np.broadcast_to(variances.mean(axis=0), size) / len(data))
    plane = _Plane(greys, noise, max(degradation.psf_sigma / scale, 0.7))
    figures |= plane.figures()
    stars = plane.objects if observation.scene == SKY else None
    figures |= _resolution(plane.data, plane.restored, degradation, stars)
    return Audit(light, figures, findings + _doubts(figures))


def _light(
    data: Array, restored: Array, degradation: Degradation, *, is_sky: bool
) -> tuple[Array, Array]:
    """Before and after, for each channel; and what chance may part them by."""
    sigma = degradation.sigma * degradation.units.unit
    side = 2 * round(1.5 * degradation.psf_sigma) + 1
    smoothed, sums = partial(ndimage.uniform_filter, size=side), []
    for before, after in zip(data, restored, strict=True):
        # Plane by plane, since a volume may fill most of the memory.
        before, after = (each.reshape(-1, *each.shape[-2:]) for each in (before, after))
        sampled = np.array([smoothed(plane)[::2, ::2].copy() for plane in before])
        background = np.quantile(sampled, 0.5 if is_sky else 0.02, overwrite_input=True)
        totals, count = np.zeros(2), 0
        for pair in zip(before, after, strict=True):
            # Summed over all the sky, the background's own error would outweigh the stars.
            lit = dilated(smoothed(pair[0]) > background + _LIT * sigma / side, 2 * side + 1)
            totals += [np.sum(each - background, where=lit, dtype=np.float64) for each in pair]
            count += int(np.count_nonzero(lit))
        sums.append([*totals, _LIT * sigma * np.sqrt(count)])
    table = np.transpose(sums)
    return table[:2], table[2]


class _Plane:
    """Grey images in one unit: the input with its defects and without, and what was made of it."""

    def __init__(self, images: list[Array], noise: Array, width: float) -> None:
        self.raw, self.data, self.predicted, self.restored = raw, *_ = images
        self._noise, self._width = noise, width
        #: Of the noise under a Gaussian of the PSF's width.
        self._smooth_noise = noise / (2 * np.sqrt(np.pi) * width)
        margin = round(2 * width) + 2
        self._inner: Mask = np.zeros(raw.shape, bool)
        self._inner[margin:-margin, margin:-margin] = True
        places = highest_peaks(self._significance(raw) * self._inner, _BRIGHT, _OBJECTS)
        tops = ndimage.maximum_filter(raw, 3)[*places.T] == raw[*places.T]
        are_stars = has_skirt(np.pad(raw, 2), places.T + 2, SKIRT, float(np.median(noise)))
        self.objects = places[~tops | are_stars]

    def figures(self) -> dict[str, Any]:
        ratios = abs((self.data - self.predicted) / self._noise)[self._inner]
        peaks, unsupported = self._peaks()
        return {
            "objects": len(self.objects),
            "objects_changed": self._changed(),
            "peaks": peaks,
            "peaks_unsupported": unsupported,
            "residual": round(float(np.median(ratios)) / MAD_PER_SIGMA, 2) if ratios.size else None,
        }

    def _smooth(self, image: Array, widths: float = 1) -> Array:
        return np.asarray(ndimage.gaussian_filter(image, widths * self._width))

    def _significance(self, image: Array) -> Array:
        """Of a point, over its surroundings."""
        return np.asarray((self._smooth(image) - self._smooth(image, 3)) / self._smooth_noise)

    def _changed(self) -> int:
        """The result is blurred again first, so that no light has crossed an aperture's edge."""
        side = 2 * round(2.5 * self._width) + 1
        background = ndimage.grey_opening(self._smooth(self.raw), 3 * side)
        before, change = (
            ndimage.uniform_filter(each, side)[*self.objects.T]
            for each in (self.raw - background, self.predicted - self.raw)
        )
        chance = _LIT * self._noise[*self.objects.T] / side
        return int(np.sum(abs(change) > _FLUX_TOLERANCE * before + chance))

    def _peaks(self) -> tuple[int, int]:
        """Those of the result, and those of them under which the input shows nothing."""
        heights = (self.restored - self._smooth(self.restored, 3)) / self._noise
        places = highest_peaks(heights * self._inner, _PEAK, heights.size)
        # On a brighter light's flank, a true star hardly stands above its surroundings.
        lift = self._smooth(self.data) - ndimage.grey_opening(
            self._smooth(self.data), 2 * round(4 * self._width) + 1
        )
        support = np.maximum(self._significance(self.data), lift / self._smooth_noise - _LIT)
        return len(places), int(np.sum(support[*places.T] < _SUPPORT))


def _resolution(
    before: Array, after: Array, degradation: Degradation, stars: Array | None
) -> dict[str, Any]:
    width = degradation.psf_sigma / degradation.kernel.scale
    if stars is not None and (fwhms := star_fwhms(before, after, stars, width)):
        measure = "stars"
    else:
        fwhms, measure = detail_fwhms(before, after, width), "detail"
    return {"fwhm": fwhms and [round(each, 2) for each in fwhms], "fwhm_of": measure}


def _doubts(figures: dict[str, Any]) -> list[Finding]:
    def is_many(part: str, whole: str) -> bool:
        return bool(figures[part] > max(_SHARE * figures[whole], _FEW))

    findings = []
    if is_many("objects_changed", "objects"):
        message = (
            f"{figures['objects_changed']} of {figures['objects']} bright objects lost or gained "
            "over a tenth of their light; check --psf and --dtype, or try --defects off"
        )
        findings.append(doubt("objects_changed", message))
    if is_many("peaks_unsupported", "peaks"):
        message = (
            f"the input shows nothing under {figures['peaks_unsupported']} of the result's "
            f"{figures['peaks']} peaks; leave --sigma and --lambda out, or try --strength 0.7"
        )
        findings.append(doubt("peaks_unsupported", message))
    return findings
