"""What holds for every solver of planes, whatever the array."""

import numpy as np
import pytest

import gsure_cli
from gsure_cli.solvers import ON_ZERO_LIGHT, SOLVERS
from tests.helpers import LOPSIDED, colour_scene, gain_db, gaussian, observe, rms, scene

DATA = observe(scene((41, 50)))
pytestmark = pytest.mark.parametrize("solver", sorted(SOLVERS))


def restore(image, solver, psf=LOPSIDED, **options):
    return gsure_cli.deblur(image, psf, solver=solver, **({"sigma": 2, "iterations": 5} | options))


def upscale(image, scale, **options):
    if options["solver"] == "unrolled":
        with pytest.raises(gsure_cli.UsageError, match="does not enlarge"):
            gsure_cli.upscale(image, scale, **options)
        options["solver"] = "auto"
    return gsure_cli.upscale(image, scale, **options)


def restore_untuned(image, solver, psf=LOPSIDED, **options):
    """Several times quicker, where the search is not the subject."""
    weight = 0.15 * options.get("sigma", 2) if solver in ("ssf", "pcd") else 2.2
    return restore(image, solver, psf, lambda_=weight, **options)


@pytest.mark.parametrize(("gain", "offset"), [(1e-15, 0), (1e6, 0), (1, 1e7), (1e-100, -1e-98)])
def test_units_and_offset_do_not_matter(solver, gain, offset):
    offset *= solver not in ON_ZERO_LIGHT  # to them zero means no light
    changed = restore(DATA * gain + offset, solver, sigma=2 * gain)
    assert rms((changed.image - offset) / gain - restore(DATA, solver).image) < 0.05


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "int16", "int64", "float32", "float64"])
def test_type_shape_and_level_are_kept(solver, dtype):
    image = DATA.round().astype(dtype)
    result = restore_untuned(image, solver)
    assert (result.image.dtype, result.image.shape) == (image.dtype, image.shape)
    assert result.image.mean() == pytest.approx(image.mean(), abs=0.5)


def test_clipped_pixels_are_counted(solver):
    image = observe(255.0 * (scene() > 128), gaussian(1.0)).clip(0, 255).round().astype(np.uint8)
    floats = restore_untuned(image, solver, gaussian(1.0), dtype="float64").image.round()
    result = restore_untuned(image, solver, gaussian(1.0), dtype="uint8")
    assert result.clipped_pixels == np.sum((floats < 0) | (floats > 255)) > 0
    assert f"{result.clipped_pixels} pixels" in result.findings[-1]["message"]


@pytest.mark.parametrize("value", [0, 77])
def test_a_constant_image_comes_back(solver, value):
    image = np.full((9, 12, 3), value, np.uint8)
    np.testing.assert_array_equal(restore(image, solver).image, image)
    enlarged = upscale(image, 3, sigma=1, solver=solver).image
    np.testing.assert_array_equal(enlarged, np.full((27, 36, 3), value))


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 2), (5, 3)])
def test_tiny_images_stay_near_their_values(solver, shape):
    image = np.random.default_rng(0).normal(100, 2, shape)
    assert rms(restore(image, solver, "gaussian:1").image - 100) < 10
    assert rms(upscale(image, 2, sigma=2, solver=solver).image - 100) < 10


def test_sigma_zero_still_restores(solver):
    truth = scene((41, 50))
    data = observe(truth, sigma=0)
    result = restore(data, solver, sigma=0, boundary="periodic")
    assert gain_db(data, result.image, truth) > 3


def test_colour_has_one_decision_and_keeps_alpha(solver):
    truth = colour_scene()
    data = observe(truth)
    alpha = scene(truth.shape[:2], 9)
    result = restore(np.dstack([data, alpha]), solver, boundary="periodic", strategy="global")
    assert isinstance(result.lambda_, float)
    assert gain_db(data, result.image[..., :3], truth) > 1
    np.testing.assert_array_equal(result.image[..., 3], alpha)


def test_grey_stored_as_colour_is_restored_as_grey(solver):
    result = restore(np.dstack([DATA] * 3), solver)
    assert rms(result.image - restore(DATA, solver).image[..., None]) < 0.05


def test_three_planes_are_not_rgb(solver):
    stack = np.stack([DATA, DATA[::-1] * 3, DATA + 9])
    result = restore_untuned(stack, solver)
    assert "plane by plane" in result.warnings[0]
    np.testing.assert_array_equal(result.image[1], restore_untuned(stack[1], solver).image)
    last = restore_untuned(np.moveaxis(stack, 0, -1), solver, axes="YXZ")
    np.testing.assert_allclose(np.moveaxis(last.image, -1, 0), result.image, atol=0.05)


@pytest.mark.parametrize("phase", ["center", "corner"])
@pytest.mark.parametrize("scale", [2, 3, 4])
@pytest.mark.parametrize("size", [3, 4])
def test_upscaling_does_not_shift_an_impulse(solver, size, scale, phase):
    image = np.zeros((21, 23))
    image[9:12, 10:13] = 25 * np.outer([1, 2, 1], [1, 2, 1])  # as sharp as the PSFs allow
    options = {"sigma": 1, "iterations": 3, "lambda_": 1.0, "solver": solver, "phase": phase}
    result = upscale(image, scale, psf=np.ones((size, size)), **options).image
    shift = (scale - 1) / 2 if phase == "center" else size // 2 - (size - 1) / 2
    peak = np.maximum(result - result.max() / 4, 0)
    centre = (np.indices(peak.shape) * peak).sum(axis=(1, 2)) / peak.sum()
    np.testing.assert_allclose(centre, np.array([10, 11]) * scale + shift, atol=0.1)


@pytest.mark.parametrize("size", [(3, 3), (4, 4), (2, 5)])
def test_deblurring_does_not_shift_an_impulse(solver, size):
    image = np.zeros((31, 34))
    image[14, 19] = 100
    psf = 1 + np.random.default_rng(0).random(size)
    result = restore_untuned(observe(image, psf, 0), solver, psf, sigma=0.01, iterations=12).image
    assert np.unravel_index(result.argmax(), image.shape) == (14, 19)
