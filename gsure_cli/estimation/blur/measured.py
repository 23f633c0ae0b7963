"""The checks and mending that a PSF from a file or an array needs."""

from dataclasses import dataclass

import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.operators.kernel import centres_on_blocks, centroid, lanczos, resampled
from gsure_cli.operators.rolling import Poses
from gsure_cli.operators.shapes import MAX_PSF_SIDE
from gsure_cli.options.restoration import Options
from gsure_cli.runtime.arrays import Array, Shape, describe_size

# Cropping a PSF may lose this share of its light.
_NEGLIGIBLE_ENERGY = 1e-4
# A 2-D PSF gets a warning if its centroid is further off centre, in pixels.
_NOTABLE_SHIFT = 0.4
# A 3-D PSF gets one if its peak is further off centre, in voxels.
_NOTABLE_STACK_SHIFT = 1.2
# A flat background gets a warning if it holds this share of the PSF's sum.
_NOTABLE_PEDESTAL = 0.05
# A PSF with its origin in the corner has under this share of its squared weights in the middle
# third of each axis.
_WRAPPED_MIDDLE_SHARE = 0.003
# Its squared weights also exceed this share of their peak at both ends of each axis.
_WRAPPED_END_SHARE = 0.02


@dataclass(frozen=True)
class MeasuredPsf:
    weights: Array
    path: str | None = None
    #: The size of its pixels over that of the sharp image's, on each axis, and that in words.
    zoom: tuple[float, ...] | None = None
    zoom_note: str = ""
    #: If it is a rolling camera's. `weights` is then the path at the frame's middle.
    poses: Poses | None = None


def cleaned(given: MeasuredPsf, options: Options, image_size: Shape) -> tuple[Array, list[str]]:
    """The weights, and warnings."""
    try:
        is_deep = given.weights.ndim == 3
        return _clean_stack(given, options) if is_deep else _clean(given, options, image_size)
    except GsureError as error:
        raise GsureError(f"PSF {given.path or 'array'}: {error}") from None


def _clean(given: MeasuredPsf, options: Options, image_size: Shape) -> tuple[Array, list[str]]:
    weights, warnings = _as_matrix(given.weights), []
    if _has_origin_in_corner(weights):
        weights = np.fft.fftshift(weights)
        warnings.append("the PSF's origin lies in its corner, so it was moved to the middle")
    if options.psf_background is None:
        warnings += _pedestal_warnings(weights)
    else:
        is_auto = options.psf_background == "auto"
        weights = weights - (_ring_level(weights, 0) if is_auto else options.psf_background)
    _require_light(weights)
    if given.zoom:
        weights = resampled(weights, given.zoom)
        warnings.append(f"the PSF was resampled, since {given.zoom_note}")
    weights = weights / weights.sum()

    down, right = shift = _centroid_shift(weights, options)
    if options.center_psf:
        weights = _shifted(weights, [-distance for distance in shift])
    elif _is_off_centre(weights.shape, shift, options):
        warnings.append(
            f"the PSF's centroid lies {right:+.1f} pixels right and {down:+.1f} down of its "
            "centre, which shifts the result; --center-psf mends that"
        )

    weights = trimmed(weights, 0.0)
    if exceeds(weights.shape, image_size):
        cropped = trimmed(weights, _NEGLIGIBLE_ENERGY)
        if cropped.shape != weights.shape:
            lost = 1 - np.abs(cropped).sum() / np.abs(weights).sum()
            warnings.append(
                f"the PSF was cropped from {describe_size(weights.shape)} to "
                f"{describe_size(cropped.shape)}, losing {lost:.4%} of its energy"
            )
        weights = cropped
    return weights, warnings


def _clean_stack(given: MeasuredPsf, options: Options) -> tuple[Array, list[str]]:
    """A bead as the microscope saved it is mended unasked. A computed PSF needs nothing."""
    from gsure_cli.estimation.blur import beads

    weights, done, warnings = _as_matrix(given.weights), [], []
    if _has_origin_in_corner(weights):
        weights = np.fft.fftshift(weights)
        done.append("moved from its corner to the middle")
    level = options.psf_background
    level = beads.background_of(weights) if level in (None, "auto") else float(level or 0)
    peak = beads.peak_of(weights - (level or 0.0))
    if level is not None:
        weights = beads.without_noise(weights - level, peak)
        done.append(f"freed of a background of {level:.4g}")
    _require_light(weights)
    offsets = peak - np.floor_divide(weights.shape, 2)
    if options.center_psf or level is not None:
        weights = beads.centred_on(weights, peak)
        done.append("centred")
    elif np.abs(offsets).max() > _NOTABLE_STACK_SHIFT:
        warnings.append(
            f"the PSF's peak lies {', '.join(f'{n:+.1f}' for n in offsets)} voxels (Z, Y, X) from "
            "its centre, which shifts the result; --center-psf mends that"
        )
    weights = trimmed(weights, _NEGLIGIBLE_ENERGY)
    if given.zoom:
        weights = resampled(weights, given.zoom)
        done.append(f"resampled, since {given.zoom_note}")
    return weights, warnings + [f"the PSF was {', '.join(done)}"] * bool(done)


def _require_light(weights: Array) -> None:
    if weights.sum() <= 1e-6 * np.abs(weights).sum():
        raise GsureError(
            "its values sum to zero or less, so it cannot be normalised; "
            "give a bright blur on a dark background"
        )


def _as_matrix(given: Array) -> Array:
    weights = np.atleast_2d(given).astype(np.float64)
    if weights.size == 0:
        raise GsureError("it is empty; give a matrix of weights")
    if weights.ndim > 3:
        raise GsureError(
            f"it has {weights.ndim} axes; give channels, planes, rows and columns at most"
        )
    if max(weights.shape) > MAX_PSF_SIDE:
        raise GsureError(
            f"it is {describe_size(weights.shape)}, and the limit is {MAX_PSF_SIDE} a side; crop it"
        )
    if not np.isfinite(weights).all():
        raise GsureError("it holds non-finite values (NaN or infinity); replace them")
    return weights


def _has_origin_in_corner(weights: Array) -> bool:
    """As FFT programs store it: the light lies around the ends of each axis, and not between."""
    light = np.maximum(weights - np.median(weights), 0) ** 2
    profiles = [_profile(light, axis) for axis, n in enumerate(weights.shape) if n > 1]

    def is_wrapped(profile: Array) -> bool:
        third = len(profile) // 3
        is_hollow = (
            profile[third : len(profile) - third].sum() < _WRAPPED_MIDDLE_SHARE * profile.sum()
        )
        return bool(
            third > 1
            and is_hollow
            and min(profile[0], profile[-1]) > _WRAPPED_END_SHARE * profile.max()
        )

    return bool(profiles) and all(map(is_wrapped, profiles))


def _profile(weights: Array, axis: int) -> Array:
    return np.asarray(np.moveaxis(weights, axis, 0).reshape(weights.shape[axis], -1).sum(axis=1))


def exceeds(shape: Shape, image_size: Shape) -> bool:
    return any(n > limit for n, limit in zip(shape, image_size, strict=True))


def _ring_level(weights: Array, depth: float) -> float:
    """The median of the rectangle that lies `depth` of the way in from the edges."""
    top, left = (int(depth * n) for n in weights.shape)
    inner = weights[top : len(weights) - top, left : weights.shape[1] - left]
    return float(np.median(np.concatenate([inner[0], inner[-1], inner[:, 0], inner[:, -1]])))


def _pedestal_warnings(weights: Array) -> list[str]:
    level, total = _ring_level(weights, 0), weights.sum()
    if min(weights.shape) < 7 or total <= 0:
        return []
    # True wings keep rising inward, and a box has no peak; a pedestal is flat under a peak.
    is_flat = abs(_ring_level(weights, 0.15) - level) <= 0.25 * abs(level)
    share = level * weights.size / total
    if not is_flat or abs(share) < _NOTABLE_PEDESTAL or weights.max() < 1.1 * level:
        return []
    return [
        f"the PSF sits on a background of {level:.4g}, which is {share:.0%} of its sum; "
        "--psf-background auto removes it"
    ]


def _centroid_shift(weights: Array, options: Options) -> list[float]:
    by_middle = centres_on_blocks(options.whole_scale, options.phase)
    centres = [(n - 1) / 2 if by_middle else n // 2 for n in weights.shape]
    return [mass - centre for mass, centre in zip(centroid(weights), centres, strict=True)]


def _is_off_centre(shape: Shape, shift: list[float], options: Options) -> bool:
    # A symmetric kernel of even size lies half a pixel before its origin by convention.
    by_origin = not centres_on_blocks(options.whole_scale, options.phase)
    return any(
        not -_NOTABLE_SHIFT - (0.5 if by_origin and n % 2 == 0 else 0) <= offset <= _NOTABLE_SHIFT
        for n, offset in zip(shape, shift, strict=True)
    )


def _shifted(weights: Array, shift: list[float]) -> Array:
    """Move by any distance, growing evenly on both sides so that nothing is lost."""
    for axis, distance in enumerate(shift):
        if abs(distance) > weights.shape[axis]:
            raise GsureError("its centroid lies outside it; check --psf-background")
        positions = np.arange(-int(abs(distance)) - 3, int(abs(distance)) + 4) - round(distance, 9)
        taps = lanczos(positions).round(12)
        # Lanczos weights alone miss the distance by up to 0.02 pixel.
        taps -= (taps @ positions) / (np.abs(taps) @ positions**2 or 1) * np.abs(taps) * positions
        weights = np.apply_along_axis(np.convolve, axis, weights, taps / taps.sum())
    return weights


def trimmed(weights: Array, loss: float) -> Array:
    """Cut equal margins from opposite sides, losing at most that share of the energy."""
    for axis in range(weights.ndim):
        profile = _profile(np.abs(weights), axis)
        outside = np.cumsum(profile + profile[::-1])[: (len(profile) - 1) // 2]
        margin = int((outside <= loss / 2 * profile.sum()).sum())
        weights = weights.take(range(margin, len(profile) - margin), axis)
    return weights
