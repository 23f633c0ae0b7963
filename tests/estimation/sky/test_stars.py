"""Telling a star field, finding its stars, and the PSF that they give."""

import numpy as np
import pytest

from benchmarks.common import lettering
from benchmarks.sky_fields import draw_stars, random_field
from gsure_cli.estimation.sky.field import is_star_field
from gsure_cli.estimation.sky.profile import describe, star_profile
from gsure_cli.estimation.sky.stars import find_stars
from gsure_cli.image.observation import Observation
from gsure_cli.operators.kernel import Kernel, narrowed
from tests.helpers import gaussian, observe, photograph, scene

SHAPE = (150, 181)
PLACES = np.indices((4, 5)).reshape(2, -1).T * 34 + 22 + np.random.default_rng(0).random((20, 2))


def moffat_at(shape, place, fwhm=3.4, stretch=1.3):
    """Elongated along the rising diagonal."""
    down, across = np.indices(shape) - np.reshape(place, (2, 1, 1))
    squares = (across - down) ** 2 / 2 / stretch + (across + down) ** 2 / 2 * stretch
    return (1 + (2 ** (1 / 3) - 1) * 4 * squares / fwhm**2) ** -3.0


def exposed(light, **facts):
    counts = np.random.default_rng(1).poisson(light + 100).astype(float)
    return Observation(np.minimum(counts, facts.get("saturation", np.inf))[None], **facts)


def stars(places, height=3000, **shape):
    return height * sum(moffat_at(SHAPE, place, **shape) for place in places)


def test_the_profile_is_that_of_stars_between_pixels():
    profile = star_profile(find_stars(exposed(stars(PLACES))))
    true = moffat_at(profile.shape, [len(profile) // 2] * 2)
    assert np.abs(profile - true / true.sum()).sum() < 0.03
    facts = describe(profile)
    assert facts["fwhm"] == pytest.approx(3.4, rel=0.03)
    assert facts["elongation"] == pytest.approx(1.3, abs=0.03)
    assert facts["angle"] == pytest.approx(45, abs=3)


def test_a_lobe_that_no_moffat_has_is_kept():
    profile = star_profile(
        find_stars(exposed(stars(PLACES) + stars(PLACES + np.array([0, 3]), 500)))
    )
    middle = len(profile) // 2
    assert profile[middle, middle + 4] > 1.8 * profile[middle, middle - 4]


def test_galaxies_blends_defects_and_clipped_stars_are_left_out():
    light = stars(PLACES[:10]) + stars(PLACES[10:13], 8000, fwhm=6) + stars(PLACES[13:15], 1e5)
    light += stars(PLACES[15:18]) + stars(PLACES[15:18] + np.array([3, 2]), 2500)
    light[*PLACES[18:].astype(int).T] += 9000
    found = find_stars(exposed(light, saturation=20_000)).sources.centres
    np.testing.assert_allclose(found[np.lexsort(found.T[::-1] // 34)], PLACES[:10], atol=0.06)


def test_a_psf_that_widens_over_the_field_is_followed():
    light = sum(stars([place], fwhm=2.8 + place[1] / 70) for place in PLACES)
    trend = find_stars(exposed(light)).trend
    left, right = np.linalg.det(trend.warps(np.array([[70, 23], [70, 158]]))) ** 0.5
    assert right / left == pytest.approx((2.8 + 158 / 70) / (2.8 + 23 / 70), rel=0.06)
    assert not find_stars(exposed(stars(PLACES))).trend.varies


def test_noise_has_no_stars():
    assert find_stars(exposed(np.zeros(SHAPE))) is None


def test_narrowing_takes_a_gaussian_out():
    kernel = narrowed(Kernel(gaussian(2, 10), (10, 10)), 1.2 * 2.3548)
    np.testing.assert_allclose(kernel.weights, gaussian(1.6, 10), atol=2e-4)


@pytest.mark.parametrize("seed", range(4))
def test_star_fields_are_told_in_any_units(seed):
    image = random_field(seed, 128).image[None].astype(float)
    assert is_star_field(image, None)
    assert is_star_field(1e-20 * image - 1e-18, None)


def test_other_pictures_are_no_star_fields():
    caption = np.full((300, 300), 30.0)
    caption[100:130] = lettering(24, light=True)[:30, :300]
    lamps = draw_stars((256, 256), np.c_[PLACES[::2] * 1.4, np.full(10, 3e4)], 1.2)
    night = (0.35 * photograph() + lamps).clip(0, 255)
    for picture in (photograph(), scene((160, 200)), caption, night, np.zeros(SHAPE)):
        assert not is_star_field(observe(picture, gaussian(1.5))[None], None)
