import io
import json

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import gsure_cli
from benchmarks.common import add_noise, as_jpeg, kernel
from benchmarks.correlated import demosaiced
from benchmarks.sky_fields import draw_stars, moffat
from gsure_cli.estimation.noise.codecs import grid_traces, jpeg_step
from gsure_cli.image.transfer_curve import Srgb
from gsure_cli.operators.noise_spectrum import KNOTS
from tests.helpers import gain_db, gaussian, observe, observe_open, photograph, rms

PSF = gaussian(1.3)
CLEAN, TRUTH = observe_open(photograph(), PSF, 0)


def restore(data, **options):
    return gsure_cli.deblur(data, PSF, solver="dct", **options)


@pytest.mark.parametrize("sigma", [0.5, 3, 20])
def test_white_noise_is_measured(sigma):
    result = restore(add_noise(CLEAN, sigma, 0))
    assert (result.sigma, result.sigma_source) == (pytest.approx(sigma, rel=0.05), "estimated")
    assert result.warnings == []


def test_each_channel_has_its_own_sigma():
    noise = np.random.default_rng(0).normal(0, (2, 4, 7), (*CLEAN.shape, 3))
    assert restore(CLEAN[..., None] + noise).sigma == pytest.approx([2, 4, 7], rel=0.06)


def test_burnt_out_and_padded_areas_do_not_hide_the_noise():
    data = np.pad(add_noise(CLEAN, 3, 0).clip(None, 190), 30)
    assert restore(data, lambda_=4, iterations=1).sigma > 2.8


def test_a_small_subject_on_white_keeps_its_noise():
    rows, columns = np.indices(TRUTH.shape)
    scene = np.where(np.hypot(rows - 120, columns - 120) < 50, 30 + 0.7 * TRUTH, 255)
    data = observe(np.dstack([scene] * 3), PSF, 3).round().clip(0, 255).astype(np.uint8)
    assert restore(data, lambda_=4, iterations=1).sigma == pytest.approx([3] * 3, rel=0.15)


@pytest.mark.parametrize(
    ("data", "least_gain"),
    [
        (as_jpeg(add_noise(CLEAN, 2, 0), 75), 1.5),
        (CLEAN + ndimage.gaussian_filter(add_noise(0 * CLEAN, 5, 0), 0.7), 2),
        (CLEAN.round(), 5),
    ],
    ids=["jpeg", "smoothed", "rounded"],
)
def test_correlated_and_rounding_noise_are_safe(data, least_gain):
    assert restore(data, reference=TRUTH).isnr_db > least_gain


def coded(data, **coding):
    file = io.BytesIO()
    Image.fromarray(data.round().clip(0, 255).astype(np.uint8)).save(file, **coding)
    return np.asarray(Image.open(file).convert("L"))


@pytest.mark.parametrize("crop", [(0, 0), (3, 6)])
def test_a_jpegs_grid_and_step_are_read_from_its_pixels(crop):
    noisy = add_noise(CLEAN, 1, 0).round()
    jpeg = 1.0 * coded(noisy, format="JPEG", qtables=[[11] * 64])[crop[0] :, crop[1] :]
    corner = grid_traces(jpeg, None)[2]
    assert corner == [-each % 8 for each in crop]
    assert jpeg_step(jpeg[None], corner) == pytest.approx(11)
    assert jpeg_step(noisy[None], [0, 0]) is None


def test_a_jpegs_tables_reach_the_estimate(gsure):
    Image.fromarray(add_noise(CLEAN, 1, 0).round().astype(np.uint8)).save("in.jpg", quality=60)
    Image.open("in.jpg").save("in.png")
    words = "--psf gaussian:1.3 --solver dct --lambda 4 --iterations 1 --json -o out.png"
    told, untold = (json.loads(gsure("deblur", n, words).stdout) for n in ("in.jpg", "in.png"))
    assert told["sigma"] != untold["sigma"]
    assert told["sigma"] == pytest.approx(rms(np.asarray(Image.open("in.jpg")) - CLEAN), rel=0.25)


@pytest.mark.parametrize("width", [0.6, 1.0])
def test_the_spectrum_of_smoothed_noise_is_measured(width):
    smooth = ndimage.gaussian_filter(white := add_noise(0 * CLEAN, 8, 0), width)
    impulse = ndimage.gaussian_filter1d(np.eye(21)[10], width)
    passed = [abs(np.exp(2j * np.pi * f * np.arange(21)) @ impulse) for f in KNOTS[:4]]
    result = restore(CLEAN + smooth, lambda_=4, iterations=1)
    assert result.sigma == pytest.approx(rms(smooth), rel=0.15)
    found = result.sigma * np.array(result.noise_spectrum[:4])
    np.testing.assert_allclose(found, rms(white) * np.array(passed), rtol=0.25)


def test_noise_that_colours_share_lies_in_luminance():
    shared = add_noise(0 * CLEAN, 4, 0)[..., None]
    data = add_noise(CLEAN[..., None] * [1, 0.8, 0.6] + shared, 1, 1)
    result = restore(data, lambda_=4, iterations=1)
    luminance, chroma = np.mean(result.sigma) * np.reshape(result.noise_spectrum, (2, -1))[:, 2:]
    np.testing.assert_allclose(luminance, 7, rtol=0.25)
    assert (chroma < luminance / 3).all()


def test_a_given_sigma_keeps_the_spectrum():
    data = demosaiced(CLEAN, 0, 4)
    sigma = rms(data - CLEAN)
    free, pinned = restore(data, sigma=sigma), restore(data, sigma=sigma, lambda_=4)
    assert free.noise_spectrum[0] > 2 * free.noise_spectrum[-1]
    assert (free.sigma, free.warnings, pinned.noise_spectrum) == (sigma, [], free.noise_spectrum)


@pytest.mark.parametrize("spectrum", ["1,2", "0,1,1,1,1,1", "pink"])
def test_a_bad_spectrum_is_refused(spectrum):
    with pytest.raises(gsure_cli.UsageError, match="noise_spectrum: should be"):
        restore(CLEAN, noise_spectrum=spectrum)


@pytest.mark.parametrize("side", [50, 200])
def test_a_crowded_field_and_its_cutout_get_the_skys_noise(side):
    generator = np.random.default_rng(0)
    stars = np.c_[generator.uniform(0, 200, (400, 2)), 10 ** generator.uniform(1, 4, 400)]
    field = observe(draw_stars((200, 200), stars, 0.5), moffat(3), 2)[:side, :side]
    result = gsure_cli.deblur(field, moffat(3), scene="sky", noise="gaussian", iterations=1)
    assert result.sigma == pytest.approx(2, rel=0.15)


@pytest.mark.parametrize(
    ("sigma", "coding"),
    [
        (3, {"format": "JPEG2000", "quality_layers": [6]}),
        (6, {"format": "WEBP", "quality": 60}),
        (3, {"format": "WEBP", "quality": 80}),
    ],
)
def test_noise_that_a_codec_left_in_patches_is_safe_and_no_photon_noise(sigma, coding):
    data = coded(add_noise(CLEAN, sigma, 0), **coding)
    result = restore(data)
    assert result.gain is None
    assert gain_db(data, result.image, TRUTH) > 2


def test_a_codecs_errors_at_edges_are_not_sharpened():
    data = coded(add_noise(CLEAN, 1, 0), format="JPEG2000", quality_layers=[40])
    assert gain_db(data, restore(data).image, TRUTH) > 1
    as_rounded = restore(data, sigma=0.3, noise_spectrum="white")
    assert gain_db(data, as_rounded.image, TRUTH) < 0


def test_noise_that_changes_over_the_picture_is_read_where_it_is_strong():
    psf, ramp = kernel("motion:9,30"), np.linspace(3, 1, 240)[:, None]
    clean, truth = observe_open(photograph(), psf, 0)
    data = clean + add_noise(0 * clean, 1, 0) * ramp
    result = gsure_cli.deblur(data, psf, solver="dct")
    assert result.gain is None
    assert 2.3 < result.sigma < 3.3
    assert gain_db(data, result.image, truth) > 4


def test_fine_stripes_in_part_of_the_picture_are_no_uneven_noise():
    rows, columns = np.indices(CLEAN.shape)
    stripes = 8 * np.sin(2.2 * rows + 2.3 * columns) * (columns > 150)
    data = add_noise(CLEAN + stripes, 2, 0)
    result = gsure_cli.deblur(data, gaussian(0.5), solver="dct", lambda_=4, iterations=1)
    assert result.sigma == pytest.approx(2, rel=0.1)


def test_a_curves_harmonics_are_not_taken_for_noise():
    curve, psf = Srgb(255), kernel("motion:11,30")
    data = add_noise(curve.from_light(observe(curve.to_light(photograph()), psf, 0)), 2, 0)
    options = {"solver": "dct", "lambda_": 4, "iterations": 1, "linear": True}
    assert gsure_cli.deblur(data, psf, **options).sigma == pytest.approx(2, rel=0.1)


def test_banding_does_not_hide_that_the_values_were_rounded():
    bands = np.random.default_rng(0).integers(-2, 3, (len(CLEAN), 1))
    result = restore((20 + 0.05 * CLEAN + bands).astype(np.uint8), lambda_=4, iterations=1)
    assert result.findings[0]["code"] == "banding"
    assert result.sigma >= 0.288


def test_a_psf_that_is_too_wide_does_not_explode():
    data, _ = observe_open(photograph(), gaussian(1.0), 0.5)
    assert gsure_cli.deblur(data, "gaussian:2", solver="dct").image.std() < 1.3 * data.std()


@pytest.mark.parametrize("given", [1, 12])
def test_a_wrong_sigma_is_reported_and_survived(given):
    result = restore(add_noise(CLEAN, 3, 0), sigma=given, reference=TRUTH)
    assert "the image shows about 3" in result.warnings[0] or "about 2.9" in result.warnings[0]
    assert result.isnr_db > 1


def test_a_wrong_psf_shows_in_the_residual():
    # The search for sharp parts would take the worst of the residual out of the fit.
    data = add_noise(CLEAN, 1, 0)
    result = gsure_cli.deblur(data, "gaussian:4", sigma=1, solver="dct", defects="off")
    assert any("residual" in warning for warning in result.warnings)


def test_aliased_texture_is_not_taken_for_noise():
    texture = 128 + 90 * ndimage.gaussian_filter(add_noise(np.zeros((300, 300)), 1, 0), 1.3)
    small = observe(texture, np.ones((2, 2)), 0, 2)
    assert gsure_cli.upscale(small, 2, solver="dct").sigma < 0.15 * small.std()


def photons(gain, read=0.0, offset=0.0):
    counts = np.random.default_rng(0).poisson(CLEAN / gain)
    return add_noise(offset + gain * counts, read, 1)


@pytest.mark.parametrize(
    ("gain", "read", "offset"), [(0.5, 0, 0), (3, 2, 0), (1, 1, 500), (1, 0, -90)]
)
def test_gain_is_estimated_whatever_the_offset(gain, read, offset):
    result = restore(photons(gain, read, offset), noise="poisson", reference=TRUTH + offset)
    assert result.gain == pytest.approx(gain, rel=0.1)
    assert result.isnr_db > 2
    assert result.image.mean() == pytest.approx(CLEAN.mean() + offset, abs=0.5)


def test_photon_noise_is_not_read_into_a_jpeg():
    assert restore(as_jpeg(photons(1), 70)).noise == "gaussian"


@pytest.mark.parametrize("sigma", [0, "auto"])
def test_data_without_noise_is_restored_with_open_borders(sigma):
    assert restore(CLEAN, sigma=sigma, reference=TRUTH).isnr_db > 6


def test_a_vanishing_gain_is_no_division_by_zero():
    result = restore(CLEAN, noise="poisson", gain=1e-30, sigma=0, reference=TRUTH)
    assert result.isnr_db > 0


def test_an_implausible_estimate_is_null_and_never_shifted():
    exact, high = (restore(add_noise(CLEAN, 2, 0), sigma=sigma) for sigma in (2, 2.4))
    assert exact.estimated_isnr_db > 0
    assert high.estimated_isnr_db is None
    assert high.history[-1]["estimated_risk"] == high.history[-1]["score"]
