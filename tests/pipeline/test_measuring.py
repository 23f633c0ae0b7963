"""What a measurement needs of a restoration: its light kept, its checks, and its record."""

import json
import shlex
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image
from scipy import ndimage

import gsure_cli
from benchmarks.sky_fields import draw_stars
from benchmarks.stacks import random_plane, random_stack, richardson_lucy
from gsure_cli.estimation.degradation import Degradation
from gsure_cli.estimation.noise.model import STATED, NoiseModel
from gsure_cli.estimation.resolution import detail_fwhms
from gsure_cli.image.observation import Observation
from gsure_cli.image.units import Units
from gsure_cli.operators.kernel import FWHM_PER_SIGMA, place
from gsure_cli.pipeline.audit import audit
from tests.helpers import LOPSIDED, SKIM, codes, gaussian, observe, scene

SHAPE, GROUND = (125, 150), 200
PLACES = np.indices((4, 5)).reshape(2, -1).T * 28 + 18 + np.random.default_rng(0).random((20, 2))
FLUXES = np.geomspace(3e3, 2e5, 20)
BRIEF = "--solver multiscale --lambda 1.9 --iterations 2"


def stars(fwhm, fluxes=FLUXES):
    """The width includes the pixel's own."""
    width = ((fwhm / FWHM_PER_SIGMA) ** 2 - 1 / 12) ** 0.5
    return draw_stars(SHAPE, np.c_[PLACES, fluxes], width)


def frame(fwhm, seed=0, fluxes=FLUXES):
    return np.random.default_rng(seed).poisson(stars(fwhm, fluxes) + GROUND).astype("f4")


def kept(image):
    boxes = ((slice(n - 6, n + 7) for n in place) for place in PLACES.round().astype(int))
    return np.array([np.sum(image[*box] - GROUND) for box in boxes]) / FLUXES


@pytest.mark.parametrize("fwhm", [1.2, 1.5, 2.0])
def test_narrow_stars_keep_their_light_and_hot_pixels_go(fwhm):
    image, hot = frame(fwhm), (np.array([32, 60, 88, 31]), np.array([32, 88, 60, 116]))
    image[hot] += 3000
    result = gsure_cli.deblur(image)
    assert abs(kept(result.image)[5:] - 1).max() < 0.07
    assert result.image[hot].max() < GROUND + 60
    assert result.flux_ratio == [pytest.approx(1, abs=0.02)]
    if fwhm >= 1.5:  # no narrower PSF can be measured
        assert (result.verdict, result.psf["fwhm"]) == ("good", pytest.approx(fwhm, abs=0.35))


def test_the_detected_bit_erases_no_star(gsure):
    mask = fits.ImageHDU(32 * (stars(3.5) > 20).astype("i4"), name="MASK")
    mask.header.update({"MP_BAD": 0, "HIERARCH MP_DETECTED": 5})
    mask.data[5, 7] = 1
    fits.HDUList([fits.PrimaryHDU(frame(3.5)), mask]).writeto("a.fits")
    log = json.loads(gsure("deblur a.fits -o b.fits --json", BRIEF).stdout)
    assert log["unobserved_share"] == pytest.approx(1 / mask.data.size)
    assert abs(kept(fits.getdata("b.fits"))[5:] - 1).max() < 0.07


class TestIntegers:
    IMAGE = frame(4, fluxes=2 * FLUXES).astype(np.int16)

    def test_what_leaves_the_type_is_floats(self):
        result = gsure_cli.deblur(self.IMAGE)
        assert (result.image.dtype, result.clipped_pixels) == (np.float32, 0)
        assert result.image.max() > 2**15
        assert "wider_type" in codes(result)

    def test_what_fits_keeps_it(self):
        assert gsure_cli.deblur(frame(4, fluxes=FLUXES / 9).astype("i2")).image.dtype == np.int16

    def test_a_type_that_was_asked_for_is_kept_with_a_warning(self):
        result = gsure_cli.deblur(self.IMAGE, dtype="int16")
        assert result.flux_ratio[0] < 0.98
        assert any("were clipped" in each for each in result.warnings)

    def test_a_format_without_floats_warns(self, gsure):
        Image.fromarray((self.IMAGE / 100).astype(np.uint8)).save("a.png")
        assert "were clipped" in gsure("deblur a.png --psf gaussian:1.7 --scene sky", BRIEF).stderr


class TestChecks:
    TRUTH, PSF = stars(1.6) + GROUND, gaussian(1.5)
    DATA = observe(TRUTH, PSF, 10, mode="reflect")[None]

    def audit(self, restored, **changes):
        model = Degradation(
            place(self.PSF), NoiseModel(np.full(1, 10.0), STATED), Units.of(self.DATA, None)
        )
        observation = replace(Observation(self.DATA, scene="sky"), **changes)
        found = audit(observation, restored[None], model)
        return found, [each.code for each in found.findings]

    def test_the_truth_passes(self):
        found, failed = self.audit(self.TRUTH)
        assert not failed
        assert found.light[1] == pytest.approx(FLUXES.sum(), rel=0.02)
        assert found.figures["residual"] == pytest.approx(1, abs=0.05)
        assert found.figures["fwhm"] == pytest.approx([np.hypot(1.6, 3.53), 1.6], abs=0.1)

    def test_lost_light_is_noticed(self):
        assert {"flux_changed", "objects_changed"} <= set(self.audit(self.TRUTH.clip(0, 5000))[1])

    def test_erased_faint_stars_are_noticed_though_the_whole_hardly_changes(self):
        failed = self.audit(stars(1.6, FLUXES * (FLUXES > 8e3)) + GROUND)[1]
        assert "objects_changed" in failed
        assert "flux_changed" not in failed

    def test_false_stars_are_noticed(self):
        false = np.zeros(SHAPE)
        false[32:100:28, 32:130:28] = 90
        found, failed = self.audit(self.TRUTH + false)
        assert failed == ["peaks_unsupported"]
        assert found.figures["peaks_unsupported"] >= 9

    def test_detail_is_measured_as_a_spot_is(self):
        spots = [stars(fwhm) for fwhm in (5, 3)]
        assert detail_fwhms(*spots, 1.5) == pytest.approx([5, 3], rel=0.03)

    def test_a_photo_has_none(self):
        result = gsure_cli.deblur(observe(scene()), LOPSIDED, **SKIM)
        assert (result.flux_ratio, result.checks) == (None, None)


class TestResidual:
    def test_it_is_the_input_less_the_result_blurred_again(self, gsure):
        image = observe(scene())
        image[20, 30] = np.nan
        np.save("a.npy", image)
        np.save("psf.npy", LOPSIDED)
        gsure("deblur a.npy --psf psf.npy --solver dct -o b.npy --save-residual r.tif")
        expected = image - observe(np.load("b.npy"), sigma=0, mode="reflect")
        np.testing.assert_allclose(tifffile.imread("r.tif"), expected, atol=1e-3)

    def test_a_format_without_signs_is_refused_at_once(self, gsure):
        np.save("a.npy", scene())
        assert "r.png: a residual" in gsure("deblur a.npy --save-residual r.png", status=2).stderr

    def test_without_a_psf_there_is_none(self, gsure):
        np.save("a.npy", scene())
        assert "no residual" in gsure("deblur a.npy --psf varying --save-residual r.npy").stderr
        assert not Path("r.npy").exists()


class TestBands:
    WIDTHS = (3.0, 4.2, 3.5, 2.6)
    CUBE = np.stack([frame(fwhm, seed) for seed, fwhm in enumerate(WIDTHS)])
    PSFS = np.stack([gaussian(fwhm / FWHM_PER_SIGMA, 7) for fwhm in WIDTHS])

    def test_colours_get_their_own_psfs_and_end_alike(self):
        result = gsure_cli.deblur(np.moveaxis(self.CUBE[:3], 0, -1))
        found = [each["fwhm"] for each in result.psf["channels"]]
        assert found == pytest.approx(self.WIDTHS[:3], rel=0.06)
        peaks = ndimage.maximum_filter(result.image, (3, 3, 1))[*PLACES[10:].round().astype(int).T]
        assert np.median(np.ptp(peaks, axis=1) / peaks.mean(axis=1)) < 0.15

    def test_so_do_the_planes_of_a_cube(self, gsure):
        fits.writeto("a.fits", self.CUBE)
        log = json.loads(gsure("deblur a.fits --json", BRIEF).stdout)
        found = [each["fwhm"] for each in log["psf"]["channels"]]
        assert found == pytest.approx(self.WIDTHS, rel=0.06)
        assert log["flux_ratio"] == pytest.approx([1] * 4, abs=0.03)

    @pytest.mark.parametrize(
        ("sums", "cards", "flags", "is_volume"),
        [
            (1, {}, "", False),
            ([1, 2, 1.5, 1], {"CTYPE3": "WAVE"}, "", False),
            ([1, 2, 1.5, 1], {}, "--axes CYX", False),
            (1, {}, "--axes ZYX", True),
            ([0.1, 2, 1.5, 0.1], {}, "", True),
        ],
    )
    def test_filters_are_not_depth(self, gsure, sums, cards, flags, is_volume):
        fits.writeto("a.fits", self.CUBE[:, :50, :60], fits.Header(cards))
        fits.writeto("psf.fits", self.PSFS * np.reshape(sums, (-1, 1, 1)))
        said = gsure("deblur a.fits --psf psf.fits --lambda 3 --iterations 1 --json", flags)
        assert json.loads(said.stdout)["is_volume"] == is_volume

    def test_where_it_cannot_be_told_it_is_asked(self, gsure):
        fits.writeto("a.fits", self.CUBE)
        fits.writeto("psf.fits", self.PSFS * np.reshape([1, 2, 1.5, 1], (-1, 1, 1)))
        assert "--axes CYX" in gsure("deblur a.fits --psf psf.fits", status=1).stderr


@pytest.mark.parametrize("has_stars", [True, False])
def test_a_fits_frame_is_sky_if_it_has_stars_whatever_else_it_shows(gsure, has_stars):
    clouds = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=SHAPE), 9)
    image = frame(3.5, fluxes=np.full(20, 6e3 * has_stars)) + 300 * np.tanh(clouds / clouds.std())
    fits.writeto("a.fits", image)
    log = json.loads(gsure("deblur a.fits --iterations 1 --json").stdout)
    assert (log["scene"] == "sky", log["psf"]["kind"] == "stars") == (has_stars, has_stars)


class TestFluorescence:
    def test_a_well_sampled_plane_beats_richardson_lucy_at_its_best(self):
        plane = random_plane("membranes", gaussian(1.4, 12), 60, 2, (100, 111))
        result = gsure_cli.deblur(plane.image, plane.psf, scene="fluorescence")
        peer = max(map(plane.score, richardson_lucy(plane.image, plane.psf, 60)))
        assert (result.solver, result.verdict) == ("curvature", "good")
        assert plane.score(result.image) > peer

    def test_an_oversampled_plane_gets_no_speckle(self):
        counts, psf = np.random.default_rng(0).poisson(20, (100, 111)).astype("f4"), gaussian(4, 12)
        options = {"scene": "fluorescence", "solver": "curvature", "noise": "poisson", "gain": 1}
        result = gsure_cli.deblur(counts, psf, lambda_=2, iterations=7, **options)
        *_, plain = richardson_lucy(counts, psf, 56)
        assert result.image[12:-12, 12:-12].std() < plain[12:-12, 12:-12].std() / 2

    def test_a_file_that_states_a_wavelength_is_one(self, gsure):
        metadata = {"axes": "YX", "Channel": {"EmissionWavelength": 520}}
        plane = random_plane("nuclei", gaussian(1.5), 200, 0, (70, 81))
        tifffile.imwrite("a.ome.tif", plane.image, metadata=metadata)
        log = json.loads(gsure("deblur a.ome.tif --psf gaussian:1.5 --json").stdout)
        assert (log["scene"], log["solver"]) == ("fluorescence", "curvature")

    def test_dim_planes_are_brightened_and_steady_ones_left(self):
        psf = ndimage.gaussian_filter(np.pad([[[1.0]]], 5), (1.8, 1.2, 1.2))
        steady = random_stack("nuclei", psf, 500, 1, (20, 48, 53))
        dips = np.ones((20, 1, 1), "f4")
        dips[[5, 11, 12]] = [[[0.7]], [[0.8]], [[0.85]]]
        even, uneven = (
            gsure_cli.deblur(each + 100, psf, lambda_=2.1, iterations=4)
            for each in (steady.image, steady.image * dips)
        )
        assert "dim_planes" not in codes(even)
        assert any(each["message"].startswith("plane(s) 6") for each in uneven.findings)
        assert steady.score(uneven.image - 100) > steady.score(even.image - 100) - 0.5


class TestRecord:
    STACK = np.stack([scene((30, 37), n) for n in range(4)]).astype("f4")
    FLAGS = "--psf gaussian:z=1,xy=1 --lambda 3 --iterations 1 --voxel 0.3,0.1,0.125"

    def test_the_log_and_the_header_say_how_it_was_made(self, gsure):
        fits.writeto("a.fits", frame(3.5))
        said = gsure("deblur a.fits --psf gaussian:1.4 -o b.fits --json", BRIEF)
        log = json.loads(said.stdout)
        assert log["version"] == gsure_cli.__version__
        assert f"Repeat: {log['repeat']}" in said.stderr
        assert "Checked: flux ratio" in said.stderr
        history = " ".join(fits.getheader("b.fits")["HISTORY"])
        assert all(each in history for each in (log["version"], "gaussian:1.4", "--lambda 1.9"))

    def test_a_series_is_repeated_by_its_log_too(self, gsure):
        np.save("a.npy", np.stack([observe(scene(seed=n)) for n in range(2)]))
        log = json.loads(gsure("deblur a.npy --psf box:3 --solver dct --no-linear --json").stdout)
        gsure(shlex.join([*shlex.split(log["repeat"])[1:], "-o", "again.npy"]))
        np.testing.assert_array_equal(np.load("again.npy"), np.load(log["output"]))

    def test_a_plain_tiff_gets_imagej_metadata(self, gsure):
        tifffile.imwrite("a.tif", self.STACK, photometric="minisblack")
        gsure("deblur a.tif -o b.tif", self.FLAGS)
        with tifffile.TiffFile("b.tif") as file:
            stated = file.imagej_metadata
            assert (stated["spacing"], stated["unit"], stated["slices"]) == (0.3, "um", 4)
            assert file.pages[0].resolution == pytest.approx((8, 10))
            assert "--solver curvature" in stated["Info"]

    def test_ome_keeps_its_description_and_gets_the_voxel(self, gsure):
        stated = {"Description": "cells", "PhysicalSizeX": 65, "PhysicalSizeXUnit": "nm"}
        tifffile.imwrite("a.ome.tif", self.STACK, metadata={"axes": "ZYX", **stated})
        gsure("deblur a.ome.tif -o b.ome.tif", self.FLAGS)
        image = ElementTree.fromstring(tifffile.tiffcomment("b.ome.tif")).find("{*}Image")
        assert image.find("{*}Description").text.startswith("cells\nProcessed by gsure")
        sizes = {k: v for k, v in image.find("{*}Pixels").items() if k.startswith("Physical")}
        assert sizes == {"PhysicalSizeX": "0.125", "PhysicalSizeY": "0.1", "PhysicalSizeZ": "0.3"}
