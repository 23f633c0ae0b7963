"""The stars' common profile: an elliptical Moffat, and whatever they clearly show beyond it."""

import numpy as np
from scipy import ndimage, optimize

from gsure_cli.estimation.sky.shapes import measure_psf
from gsure_cli.estimation.sky.stars import Stars
from gsure_cli.runtime.arrays import Array

# The profile's radius in FWHM, for the faintest and the brightest fields.
_REACHES = (2.5, 5.0)
# The brightest star's height over the noise in those fields, in powers of ten.
_DECADES = (0.0, 2.5)
# The least and the greatest radius, in pixels.
_HALF_SIDES = (7, 64)
# The radius is at most this share of the picture's shorter side.
_MOST_SHARE = 0.3
# At any place, stars differ from each other by this share of their light there.
_STAR_SCATTER = 0.02
# An excess of more standard deviations in a star's cutout is a neighbour's light.
_NEIGHBOUR_SIGMAS = 2.5
# A star's core ends where it falls to this share of its peak.
_CORE_LEVEL = 0.01
# Stacking the stars and fitting the profile alternate this many times.
_ROUNDS = 5
# The bounds of Moffat's beta.
_BETAS = (1.1, 50.0)
# The mean of the prior on beta.
_USUAL_BETA = 3.5
# The deviation of that prior, in the natural logarithm of beta.
_BETA_SPREAD = 0.5
# The deviation of the prior on the stars' ellipticity.
_ROUNDNESS = 0.12
# A departure from the Moffat profile counts half at this many standard errors.
_HALF_WEIGHT_ERRORS = 2.5


def star_profile(stars: Stars) -> Array:
    """Centred on its middle pixel, and normalised."""
    decades = np.log10(stars.sources.heights.max() / stars.sigma)
    reach = np.clip(stars.fwhm * np.interp(decades, _DECADES, _REACHES), *_HALF_SIDES)
    half = int(min(reach, _MOST_SHARE * min(stars.image.shape)))
    offsets = np.indices((2 * half + 1,) * 2) - half
    stamps = _stamps(stars, offsets)
    warps = stars.trend.warps(stars.sources.centres)
    covariance = np.median(
        np.linalg.inv(warps) @ stars.sources.covariances @ np.linalg.inv(warps), 0
    )
    shape = np.array(
        [*np.linalg.cholesky(np.linalg.inv(covariance))[np.tril_indices(2)], np.log(_USUAL_BETA)]
    )
    shape[:3] *= 1.1
    profile = _moffat(shape, offsets)
    for _ in range(_ROUNDS):
        mean, errors = _stacked(stamps, profile, stars)
        shape, smooth, level = _fitted_moffat(shape, offsets, mean, errors)
        profile = smooth + _clear_part(mean - level - smooth, errors, _radii(shape, offsets))
        profile /= profile.max()
    # Wings that were cut off would leave a bright star a halo with a dark hole in it.
    radii = np.hypot(*offsets)
    profile = (profile - np.median(profile[abs(radii - half) < 0.75])).clip(0) * (radii <= half)
    return np.asarray(profile / profile.sum())


def describe(profile: Array) -> dict[str, float]:
    """From the part above half the peak."""
    fine = ndimage.zoom(profile, 8, order=3, grid_mode=True, mode="grid-constant")
    area = np.sum(fine > fine.max() / 2) / 64
    variances, axes = np.linalg.eigh(measure_psf(profile).covariances[0])
    return {
        "fwhm": round(float(2 * np.sqrt(area / np.pi)), 2),
        "elongation": round(float(np.sqrt(variances[1] / variances[0])), 2),
        "angle": round(float(np.degrees(np.arctan2(-axes[0, 1], axes[1, 1])) % 180), 1),
    }


def _stamps(stars: Stars, offsets: Array) -> Array:
    """Centred to a fraction of a pixel, and warped to the typical shape. NaN past the frame."""
    stamps = []
    for centre, warp in zip(
        stars.sources.centres, stars.trend.warps(stars.sources.centres), strict=True
    ):
        places = np.tensordot(warp, offsets, 1) + centre[:, None, None]
        first, last = (
            places.min(axis=(1, 2)).astype(int) - 4,
            places.max(axis=(1, 2)).astype(int) + 6,
        )
        first = first.clip(0)
        part = stars.image[*map(slice, first, last)].astype(np.float64)
        stamps.append(ndimage.map_coordinates(part, places - first[:, None, None], cval=np.nan))
    return np.array(stamps)


def _stacked(stamps: Array, profile: Array, stars: Stars) -> tuple[Array, Array]:
    """The mean star, with a peak like the profile's, and its errors."""
    seen, stamps = np.isfinite(stamps), np.nan_to_num(stamps)
    sigma, heights = stars.sigma, stars.sources.heights[:, None, None]
    backgrounds = np.quantile(
        stamps, 0.3, axis=(1, 2), keepdims=True, weights=seen, method="inverted_cdf"
    )
    for _ in range(4):
        variances = sigma**2 + (_STAR_SCATTER * heights * profile) ** 2
        misses = (stamps - heights * profile - backgrounds) * seen / np.sqrt(variances)
        # The profile may be the one that is wrong, so stars are compared with each other.
        common = np.quantile(
            misses * np.sqrt(variances) / heights,
            0.4,
            axis=0,
            weights=seen / variances * heights + 1e-30,
            method="inverted_cdf",
        )
        own = misses - (common * heights / np.sqrt(variances) if len(stamps) > 2 else 0)
        own = ndimage.maximum_filter(ndimage.uniform_filter(own, 3, axes=(1, 2)), 3, axes=(1, 2))
        if len(stamps) <= 2:  # with none to compare, its own core would pass for a neighbour
            own *= profile < _CORE_LEVEL
        weights = seen / variances / (1 + (own.clip(0) / _NEIGHBOUR_SIGMAS) ** 4) ** 2
        w, p, pp, s, sp = (
            np.sum(weights * each, axis=(1, 2), keepdims=True)
            for each in (1, profile, profile**2, stamps, stamps * profile)
        )
        heights = ((w * sp - p * s) / (w * pp - p * p)).clip(sigma / 10)
        backgrounds = (s - heights * p) / w
    total = np.sum(weights * heights**2, axis=0) + 1e-9
    return np.sum(weights * heights * (stamps - backgrounds), axis=0) / total, total**-0.5


def _radii(shape: Array, offsets: Array) -> Array:
    """In deviations of the core. `shape` starts with the root of its inverse covariance."""
    return np.asarray(
        np.hypot(shape[0] * offsets[0] + shape[1] * offsets[1], shape[2] * offsets[1])
    )


def _moffat(shape: Array, offsets: Array) -> Array:
    beta = np.exp(shape[3])
    return np.asarray((1 + _radii(shape, offsets) ** 2 / (2 * beta)) ** -beta)


def _fitted_moffat(
    shape: Array, offsets: Array, mean: Array, errors: Array
) -> tuple[Array, Array, float]:
    """Its shape, its values, and the level under it."""
    errors = np.hypot(errors, _STAR_SCATTER * mean)

    def misses(numbers: Array) -> Array:
        model = numbers[4] * _moffat(numbers, offsets) + numbers[5]
        usual = [
            (numbers[3] - np.log(_USUAL_BETA)) / _BETA_SPREAD,
            *np.array([numbers[0] - numbers[2], numbers[1]]) / (_ROUNDNESS * abs(shape[0])),
        ]
        return np.append((model - mean) / errors, usual)

    bounds = np.tile([[-np.inf], [np.inf]], 6)
    bounds[:, 3] = np.log(_BETAS)
    found = optimize.least_squares(
        misses, [*shape, 1, 0], bounds=bounds, loss="soft_l1", f_scale=2, x_scale="jac", max_nfev=30
    ).x
    return found[:4], found[4] * _moffat(found, offsets), found[5]


def _clear_part(departure: Array, errors: Array, radii: Array) -> Array:
    """What whole rings show, and then what single places do."""
    weights, steps = errors**-2, 4 * np.arcsinh(radii).ravel()
    rings = np.rint(steps).astype(int)
    totals = np.bincount(rings, weights.ravel())
    means = np.bincount(rings, (weights * departure).ravel())[totals > 0] / totals[totals > 0]
    means *= 1 - 1 / (1 + (means**2 * totals[totals > 0] / _HALF_WEIGHT_ERRORS**2) ** 2)
    centres = np.bincount(rings, weights.ravel() * steps)[totals > 0] / totals[totals > 0]
    round_part = np.interp(steps, centres, means).reshape(radii.shape)
    rest = departure - round_part
    # One wild pixel must not pass, so it takes most of its neighbours too.
    evidence = ndimage.median_filter(rest**2 * weights, 3) / _HALF_WEIGHT_ERRORS**2 * 2
    return np.asarray(round_part + rest * (1 - 1 / (1 + evidence**4)))
