"""Star fields, from array or file to result."""

import json
import shlex
from functools import cache

import numpy as np
import pytest
from astropy.io import fits
from scipy import ndimage, signal

import gsure_cli
from benchmarks.common import kernel
from benchmarks.sky_fields import best_richardson_lucy, draw_stars, moffat, random_field
from benchmarks.stacks import random_plane
from tests.helpers import SKIM, codes, gaussian, observe, photograph, rms, scene

PINNED = {"solver": "multiscale", "lambda_": 1.9, "iterations": 6}
BRIEF = PINNED | {"iterations": 1}
SHAPE = (96, 111)
PLACES = np.indices((3, 4)).reshape(2, -1).T * 27 + 15 + np.random.default_rng(0).random((12, 2))


def sky(fluxes, width=0.7):
    return draw_stars(SHAPE, np.c_[PLACES, np.broadcast_to(fluxes, 12)], width)


def counted(truth, psf, gain=1.0, read=0.0):
    generator = np.random.default_rng(2)
    photons = generator.poisson(ndimage.convolve(truth, psf) / gain)
    return gain * photons + generator.normal(0, read, truth.shape)


def around_stars(image, half=5):
    return np.array(
        [image[*(slice(n - half, n + half + 1) for n in p)] for p in PLACES.round().astype(int)]
    )


@cache
def field():
    return random_field(200, 128)


@pytest.mark.parametrize("is_given", [True, False])
def test_the_defaults_beat_richardson_lucy(is_given):
    result = gsure_cli.deblur(field().image, field().psf if is_given else "auto")
    peer = best_richardson_lucy(field().image, field().psf, field().score, 60)
    assert field().score(result.image) > peer + 1.5
    assert (result.solver, result.noise, result.verdict) == ("multiscale", "poisson", "good")
    assert result.psf["kind"] == ("array" if is_given else "stars")


def test_a_registered_frame_gets_no_false_stars():
    generator, places = np.random.default_rng(0), PLACES * 1.7
    stars = draw_stars((171, 190), np.c_[places, np.geomspace(5e3, 2e5, 12)], 1.6)
    frame = ndimage.shift(
        stars + generator.normal(500, 15, stars.shape), 0.5, order=1, mode="reflect"
    )
    result, is_empty = gsure_cli.deblur(frame), ndimage.maximum_filter(stars, 9) < 0.1
    assert result.noise_spectrum[0] > 3 * result.noise_spectrum[-1]
    assert ndimage.label(is_empty & (result.image > 500 + 5 * frame[is_empty].std()))[1] <= 1
    assert result.image.max() > 2 * frame.max()


def test_faint_stars_do_not_feel_a_bright_one():
    results = []
    for bright in (400, 4e6):
        image = observe(sky([bright, *[400] * 11]) + 10, gaussian(1.5), 1)
        results.append(around_stars(gsure_cli.deblur(image, gaussian(1.5), **PINNED).image)[1:])
    assert results[0].max(axis=(1, 2)).min() > 70
    assert rms(results[0] - results[1]) < 0.3


def test_flux_places_and_the_empty_sky_are_kept():
    truth = sky(np.geomspace(2e4, 2e6, 12)) + 200
    restored = gsure_cli.deblur(counted(truth, moffat(3.2)), moffat(3.2), **PINNED).image
    ours, true = (around_stars(each - 200) for each in (restored, truth))
    np.testing.assert_allclose(ours.sum((1, 2)), true.sum((1, 2)), rtol=0.025)
    centres = [list(map(ndimage.center_of_mass, each)) for each in (ours, true)]
    np.testing.assert_allclose(*centres, atol=0.06)
    assert restored[ndimage.maximum_filter(truth, 7) < 200.1].mean() == pytest.approx(200, abs=0.4)


def test_too_wide_a_psf_digs_no_rings_and_is_doubted():
    image = counted(sky(np.geomspace(5e3, 5e5, 12), 0.4) + 200, gaussian(1.2))
    result = gsure_cli.deblur(image, gaussian(1.7), **PINNED)
    assert result.image.min() > 200 - 14
    assert "psf_too_wide" in codes(result)


def test_a_dark_lane_keeps_its_depth():
    lane = np.exp(-(((np.arange(SHAPE[1]) - 56) / 5) ** 2)) * np.ones((SHAPE[0], 1))
    image = counted(sky(2e4) + 400 - 120 * lane, gaussian(1.5))
    restored = gsure_cli.deblur(image, gaussian(1.5), **PINNED).image
    assert np.median(restored[:, 56]) == pytest.approx(280, abs=12)


def test_undersampled_stars_are_no_hot_pixels():
    image = counted(sky(np.geomspace(3e3, 1e5, 12), 0.3) + 100, moffat(1.6))
    image[[5, 30, 60], [50, 29, 84]] += 3000
    found = gsure_cli.deblur(image, "gaussian:fwhm=2.2", **BRIEF).places["bad_pixels"]
    assert np.argwhere(found).tolist() == [[5, 50], [30, 29], [60, 84]]


def test_noise_that_resampling_smoothed_is_read_at_the_stars_scale():
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 10, SHAPE), 0.7)
    image = ndimage.gaussian_filter(sky(3e4), 2.2) + noise
    result = gsure_cli.deblur(image, "gaussian:2.2", **BRIEF)
    assert result.sigma * result.noise_spectrum[1] == pytest.approx(10, rel=0.35)


def test_each_region_gets_its_own_psf():
    places = np.indices((4, 7)).reshape(2, -1).T * 30 + 15.3
    image = sum(draw_stars((120, 211), np.array([[*p, 5e4]]), 1.3 + p[1] / 150) for p in places)
    result = gsure_cli.deblur(counted(image + 100, np.ones((1, 1))), "stars", **PINNED)
    assert (result.psf["pin"], "psf_varies" in codes(result)) == ("stars", True)
    cores = ndimage.uniform_filter(result.image - 100, 5)[*places.astype(int).T] * 25
    assert cores.min() > 0.8 * 5e4


@pytest.mark.parametrize(("count", "verdict"), [(1, "doubtful"), (2, "good")])
def test_a_psf_from_few_lights_is_right_and_from_a_lone_one_doubted(count, verdict):
    image = counted(sky([5e4] * count + [0] * (12 - count)) + 200, gaussian(1.5))
    result = gsure_cli.deblur(image, "stars", **PINNED)
    assert result.psf["fwhm"] == pytest.approx(2.355 * np.hypot(1.5, 0.76), rel=0.05)
    assert "few_stars" in codes(result)
    assert result.verdict == verdict


def test_noise_leaves_few_specks_on_the_empty_sky():
    truth = sky([5e4] * 4 + [0] * 8) + 200
    image = gsure_cli.deblur(counted(truth, moffat(3.2)), moffat(3.2), **PINNED).image[35:]
    assert image.std() < 0.1 * 200**0.5


def test_a_picture_without_stars_is_refused():
    with pytest.raises(gsure_cli.GsureError, match="no isolated, unsaturated star"):
        gsure_cli.deblur(np.random.default_rng(0).normal(0, 1, (60, 60)), "stars")


def test_photon_noise_is_found_unless_sigma_is_given():
    image = counted(scene((120, 131)) ** 2 / 50, gaussian(1.5), gain=3)
    found, told = (gsure_cli.deblur(image, gaussian(1.5), sigma=s, **SKIM) for s in (None, 30))
    assert (found.noise, found.gain, codes(found)) == ("poisson", pytest.approx(3, rel=0.15), [])
    assert (told.noise, "photon_noise" in codes(told)) == ("gaussian", True)


def test_a_wrong_psf_is_allowed_for_under_photon_noise_too():
    truth = photograph((200, 200)) ** 2 / 8
    image = counted(truth, kernel("motion:11,20"), gain=0.3)
    right, wrong = (gsure_cli.deblur(image, f"motion:{length},20", **SKIM) for length in (11, 15))
    assert (right.noise, right.psf_error) == ("poisson", 0)
    assert wrong.psf_error > 0.1


def test_a_gain_that_cannot_be_measured_falls_back():
    result = gsure_cli.deblur(observe(scene()), gaussian(1), noise="poisson", **SKIM)
    assert (result.noise, "gain_unknown" in codes(result)) == ("gaussian", True)


class TestFiles:
    FLAGS = "--psf gaussian:1.5 --solver multiscale --lambda 2 --iterations 1"
    CLEAN = ndimage.convolve(sky(np.geomspace(5e3, 2e5, 12)) + 300, gaussian(1.5))
    IMAGE = counted(CLEAN, np.ones((1, 1)), gain=0.5, read=4) + 1000

    def log(self, gsure, *extensions, image=IMAGE, **cards):
        fits.HDUList([fits.PrimaryHDU(image, fits.Header(cards)), *extensions]).writeto("a.fits")
        gsure(f"deblur a.fits {self.FLAGS} -o b.fits")
        with open("b.fits.json") as file:
            return json.load(file)

    def test_a_header_that_agrees_is_used(self, gsure):
        log = self.log(gsure, GAIN=100, EGAIN=2.0, RDNOISE=8.0, PEDESTAL=-1000)
        assert [log[key] for key in ("sigma_source", "gain", "sigma", "offset")] == [
            "header",
            0.5,
            4,
            1000,
        ]

    def test_a_header_that_does_not_is_not(self, gsure):
        log = self.log(gsure, GAIN=0.2, RDNOISE=8.0, SATURATE=2000)
        assert (log["gain"], log["saturated_share"]) == (pytest.approx(0.5, rel=0.3), 0)

    def test_the_headers_saturation_is_used(self, gsure):
        assert (
            self.log(gsure, SATURATE=10_000)["saturated_share"] == np.mean(self.IMAGE >= 10_000) > 0
        )

    @pytest.mark.parametrize(("name", "power"), [("VAR", 1), ("ERR", 0.5), ("IVAR", -1)])
    def test_variance_and_mask_extensions_are_used(self, gsure, name, power):
        bad, variances = np.zeros(SHAPE, np.uint8), 0.5 * self.CLEAN + 16
        bad[40:44, 26:32] = 4
        extensions = fits.ImageHDU(variances**power, name=name), fits.ImageHDU(bad, name="DQ")
        log = self.log(gsure, *extensions, image=self.IMAGE + 500.0 * bad)
        assert (log["sigma_source"], log["sigma"]) == ("extension", pytest.approx(12.9, abs=0.1))
        assert fits.getdata("b.fits")[40:44, 26:32].max() < 1330

    def test_variances_in_other_units_are_not(self, gsure):
        log = self.log(gsure, fits.ImageHDU(np.ones(SHAPE), name="WHT"))
        assert (log["sigma_source"], log["findings"][0]["code"]) == (
            "estimated",
            "variances_unused",
        )

    def test_a_psf_from_stars_is_reported_and_repeated(self, gsure):
        fits.writeto("a.fits", self.IMAGE)
        said = gsure("deblur a.fits --iterations 2 --report -o b.fits").stderr
        assert "a PSF from 12 star(s), with FWHM 3.9" in said
        gsure(shlex.join([*shlex.split(said.partition("Repeat: gsure")[2]), "-o", "c.fits"]))
        np.testing.assert_array_equal(fits.getdata("b.fits"), fits.getdata("c.fits"))
        with open("b.fits.html") as page:
            assert "asinh stretch" in page.read()


def test_a_filament_is_no_row_of_beads_and_a_star_beside_it_is_sharpened():
    rows, columns = np.indices((71, 120))
    light = 70 * np.exp(-((rows - 20 - 0.25 * columns) ** 2) / 3)
    light[55, 30] = 3000
    psf = kernel("moffat:4")
    frame = 500 + signal.fftconvolve(light, psf, "same")
    frame += np.random.default_rng(0).normal(0, 10, frame.shape)
    image = gsure_cli.deblur(frame, psf, scene="sky", lambda_=1.6, iterations=6).image - 500
    crest = np.where(abs(rows - 20 - 0.25 * columns) < 4, image, 0).max(axis=0)[10:-10]
    assert crest.std() < 0.25 * crest.mean()
    assert image[55, 30] > 3 * (frame[55, 30] - 500)


def test_a_flat_topped_star_does_not_become_a_ring():
    light = np.zeros((61, 80))
    light[30, 25], light[20, 60] = 1e6, 8e3
    psf = kernel("moffat:4")
    frame = 500 + 3000 * np.tanh(signal.fftconvolve(light, psf, "same") / 3000)
    frame += np.random.default_rng(0).normal(0, 10, frame.shape)
    image = gsure_cli.deblur(frame, psf, scene="sky", lambda_=1.6, iterations=6).image - 500
    assert image[30, 25] > 0.75 * image[18:43, 13:38].max()
    assert image[20, 60] > 3 * (frame[20, 60] - 500)


def test_a_nucleus_is_not_blurred_again_as_a_flat_topped_star_is(monkeypatch):
    monkeypatch.setattr("gsure_cli.solvers.multiscale.Multiscale.puts_back", False)
    plane = random_plane("nuclei", kernel("airy:fwhm=8"), 200, 5)
    as_stars, as_cells = (
        plane.score(gsure_cli.deblur(plane.image, plane.psf, scene=each, **PINNED).image)
        for each in ("sky", "fluorescence")
    )
    assert as_cells > as_stars + 0.5
