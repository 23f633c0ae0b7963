"""Star fields: the picture under an asinh stretch, and what an astronomer measures on it."""

from dataclasses import replace
from itertools import product

import numpy as np
from astropy.io import fits
from photutils.aperture import CircularAperture, aperture_photometry
from photutils.centroids import centroid_com, centroid_sources
from photutils.detection import find_peaks
from scipy import ndimage, signal
from scipy.spatial import KDTree

import gsure_cli
from benchmarks.common import each
from benchmarks.sky_fields import (
    FLAWS,
    best_richardson_lucy,
    blurred_further,
    flawed_field,
    random_field,
    star_grid,
)
from benchmarks.tables import publish

# The constants were fitted on lower ones.
_SEEDS = range(100, 124)
_REAL = {
    "SDSS field": "sdss_r",
    "SDSS galaxy": "ic3478rss_256",
    "Spitzer, crowded": "spitzer",
    "M13, raw": "m13_second",
    "M67, a plate": "m67",
    "Horsehead, a plate": "horsehead",
}
_APERTURE, _MATCHED = 6, 2.5
_FALSE_DETECTIONS = (2, 4, 8)


def _found(field, image):
    """Stars among the peaks of the matched filter, at a few numbers of false ones."""
    smooth = signal.fftconvolve(image - field.sky, field.psf[::-1, ::-1], "same")
    peaks = find_peaks(smooth, 0.0, box_size=5, border_width=3)
    peaks.sort("peak_value", reverse=True)
    places = np.column_stack([peaks["y_peak"], peaks["x_peak"]])
    is_star = KDTree(field.stars[:, :2]).query(places)[0] < _MATCHED
    galaxies = ndimage.median_filter(field.truth - field.sky, 7)[tuple(places.T)] > field.sigma / 10
    mistakes = np.cumsum(~is_star & ~galaxies)
    return np.mean([is_star[mistakes <= most].sum() for most in _FALSE_DETECTIONS])


def _field_case(seed):
    field = random_field(seed)
    given, blind = gsure_cli.deblur(field.image, field.psf), gsure_cli.deblur(field.image)
    peer = best_richardson_lucy(field.image, field.psf, field.score)
    counts = (_found(field, image) for image in (field.image, given.image))
    return peer, field.score(given.image) - peer, field.score(blind.image) - peer, *counts


def _grid_case(ratio):
    """Each noise draw goes with its negative, so that the means show bias rather than luck."""
    field = star_grid(100 + ratio, ratio)
    clean = signal.fftconvolve(field.truth - field.sky, field.psf, "same") + field.sky
    twins = (field, replace(field, image=2 * clean - field.image))
    restored = np.mean([gsure_cli.deblur(each.image, each.psf).image for each in twins], axis=0)
    stars = field.stars[field.stars[:, 2] == np.median(field.stars[:, 2])]
    apertures = CircularAperture(stars[:, 1::-1], _APERTURE)
    flux = aperture_photometry(restored - field.sky, apertures)["aperture_sum"]
    light = (restored - field.sky).clip(0)
    centres = centroid_sources(light, *stars[:, 1::-1].T, box_size=7, centroid_func=centroid_com)
    moves = np.transpose(centres) - stars[:, 1::-1]
    return ratio, 100 * float(np.mean(flux / stars[:, 2]) - 1), float(np.median(np.hypot(*moves.T)))


def _flawed_case(flaw, seed):
    """A false star is a peak of five deviations, where the truth has no bump of one."""
    field = flawed_field(flaw, seed)
    result = gsure_cli.deblur(field.image, scene="sky")
    image = result.image.astype(float)
    bumps, true = (each - ndimage.median_filter(each, 9) for each in (image, field.truth))
    is_peak = (image == ndimage.maximum_filter(image, 5)) & (bumps > 5 * field.sigma)
    false = np.sum((is_peak & (ndimage.maximum_filter(true, 5) < field.sigma))[4:-4, 4:-4])
    flux = np.sum(image - field.sky) / np.sum(field.truth - field.sky)
    peer = best_richardson_lucy(field.image, field.psf, field.score)
    return field.score(image) - peer, 100 * abs(flux - 1), false, result.verdict != "good"


def flawed(_):
    rows = []
    for flaw in FLAWS:
        gains, fluxes, *counts = np.transpose(each(_flawed_case, product([flaw], _SEEDS[:6])))
        rows.append(
            [flaw, gains.mean(), gains.min(), fluxes.max(), *(int(e.sum()) for e in counts)]
        )
    header = ["Field", "Over Richardson-Lucy", "worst", "Flux error (%)", "False stars", "Doubted"]
    publish("Flawed fields", header, rows)


def _real_case(path, noise):
    field = blurred_further(fits.getdata(path).astype(float), noise)
    peer = best_richardson_lucy(field.image, field.psf, field.score)
    return field.score(gsure_cli.deblur(field.image, field.psf, scene="sky").image) - peer


def fields(data):
    rows = [
        [name, *each(_real_case, product([data / f"astronomy/{stem}.fits"], (1, 0.2)))]
        for name, stem in _REAL.items()
    ]
    header = ["Frame", "Noisy", "Clean"]
    publish("Real fields", header, rows)


def sky(_):
    figures = np.array(each(_field_case, [(seed,) for seed in _SEEDS]))
    header = ["", "Richardson-Lucy", "Over it, PSF given", "Over it, nothing given"]
    rows = [["Mean", *figures.mean(0)[:3]], ["Worst", *figures.min(0)[:3]]]
    publish("Star fields", header, rows)
    counts = figures[:, 3:]
    rows = [[*map(round, counts.sum(0)), int(np.sum(counts[:, 1] < counts[:, 0]))]]
    publish("Stars found", ["In the input", "In the result", "Fields with fewer"], rows)
    header = ["Signal to noise", "Bias of the flux (%)", "Median move (pixels)"]
    publish("Isolated stars", header, each(_grid_case, [(5,), (10,), (20,), (50,), (500,)]))
