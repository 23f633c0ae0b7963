"""Borders, gaps, clipping and light: what real pictures have and the paper's do not."""

import numpy as np
import pytest
from scipy import ndimage

import gsure_cli
from benchmarks.common import add_noise, kernel
from gsure_cli.image.transfer_curve import Srgb
from gsure_cli.solvers import SOLVERS
from gsure_cli.tuning.criteria import CRITERIA
from tests.helpers import gain_db, gaussian, observe, observe_open, photograph, rms, scene

PSF = kernel("motion:9,30")
DATA, TRUTH = observe_open(scene((110, 131)), PSF, 1.5)


def restore(data=DATA, psf=PSF, **options):
    return gsure_cli.deblur(data, psf, **({"sigma": 1.5, "solver": "dct"} | options))


def test_defaults_and_their_order_of_merit():
    best = gsure_cli.deblur(DATA, PSF, reference=TRUTH)
    assert (best.solver, best.criterion, best.boundary) == ("nonlocal", "weighted", "open")
    assert best.isnr_db > restore(solver="pcd", reference=TRUTH).isnr_db + 1
    assert (
        best.isnr_db
        > gsure_cli.deblur(DATA, PSF, reference=TRUTH, criterion="oracle").isnr_db - 0.4
    )


@pytest.mark.parametrize("solver", sorted(SOLVERS.keys() - {"multiscale", "curvature"}))
def test_open_borders_do_not_ring(solver):
    frame = np.pad(np.zeros(np.subtract(DATA.shape, 12), bool), 6, constant_values=True)
    image = restore(solver=solver, max_iterations=80).image
    assert gain_db(DATA[frame], image[frame], TRUTH[frame]) > 2


@pytest.mark.parametrize("criterion", CRITERIA)
def test_every_criterion_works_with_the_differenced_solvers(criterion):
    result = restore(criterion=criterion, reference=TRUTH)
    assert result.isnr_db > 3
    is_flagged = any("only approximate" in warning for warning in result.warnings)
    assert is_flagged == (criterion in ("projected", "gsure"))


@pytest.mark.parametrize("solver", ["pcd", "nonlocal"])
def test_masked_and_non_finite_pixels_are_unobserved(solver):
    bad = np.random.default_rng(0).random(DATA.shape) < 0.03
    bad[40:43] = True
    options = {"solver": solver, "reference": TRUTH, "max_iterations": 40 if solver == "pcd" else 7}
    masked = restore(np.where(bad, 1e9, DATA), mask=bad, **options)
    np.testing.assert_array_equal(
        restore(np.where(bad, np.nan, DATA), **options).image, masked.image
    )
    assert masked.unobserved_share == pytest.approx(bad.mean())
    assert gain_db(DATA, masked.image, TRUTH) > 3


def test_masks_must_fit_and_leave_something():
    with pytest.raises(gsure_cli.GsureError, match="the mask is 4x3"):
        restore(mask=np.zeros((3, 4)))
    with pytest.raises(gsure_cli.GsureError, match="every pixel"):
        restore(mask=np.ones(DATA.shape))


def test_strength_goes_from_smooth_to_sharp():
    images = [restore(strength=strength).image for strength in (0.5, 1, 2)]
    smooth, tuned, sharp = (rms(ndimage.laplace(image)) for image in images)
    assert smooth < tuned < sharp


def test_saturated_lights_do_not_ring():
    night = 0.3 * scene((110, 131))
    night[30:33, 40:43] = night[70:74, 90:94] = 6000
    data, truth = observe_open(night, PSF, 1.5)
    capture, truth = data.round().clip(0, 255).astype(np.uint8), truth.clip(0, 255)
    handled = restore(capture, reference=truth)
    ignored = restore(capture, saturation="off", defects="off", reference=truth)
    assert handled.saturated_share == pytest.approx(np.mean(capture == 255))
    assert handled.isnr_db > max(ignored.isnr_db + 5, 0)
    by_level = restore(capture / 255, sigma=1.5 / 255, saturation=1).image
    assert rms(255 * by_level.clip(0, 1) - handled.image) < 1


def test_white_paper_is_no_worse_for_saturation_handling():
    data, truth = observe_open(np.where(scene((110, 131)) > 100, 255.0, 40), PSF, 1.5)
    capture = data.round().clip(0, 255).astype(np.uint8)
    handled, ignored = (restore(capture, saturation=s, reference=truth) for s in ("auto", "off"))
    assert handled.isnr_db > ignored.isnr_db - 0.2


@pytest.mark.parametrize("solver", ["dct", "nonlocal"])
def test_stars_keep_their_flux_and_stay_above_zero(solver):
    sky = np.zeros((96, 96))
    sky[16::32, 16::32] = 40_000
    counts = np.random.default_rng(0).poisson(observe(sky + 20, gaussian(1.5), 0))
    options = {"noise": "poisson", "gain": 1, "sigma": 0, "solver": solver}
    image = restore(counts - 20.0, gaussian(1.5), offset=-20, **options).image
    np.testing.assert_allclose(
        image.reshape(3, 32, 3, 32)[:, 9:24, :, 9:24].sum((1, 3)), 40_000, rtol=0.02
    )
    assert image.max() > 1.5 * counts.max()
    assert (
        image.min()
        < 0
        == restore(
            counts - 20.0, gaussian(1.5), offset=-20, nonnegative=True, **options
        ).image.min()
    )


@pytest.mark.parametrize("solver", ["ssf", "pcd"])
def test_the_papers_solvers_weigh_photon_noise(solver):
    truth = np.where(scene((80, 90)) > 128, 400.0, 10)
    counts = np.random.default_rng(0).poisson(observe(truth, gaussian(1.0), 0))
    options = {"solver": solver, "boundary": "periodic", "lambda_": 0.5, "iterations": 60}
    weighted = restore(counts * 1.0, gaussian(1.0), noise="poisson", gain=1, sigma=0, **options)
    plain = restore(counts * 1.0, gaussian(1.0), sigma=counts.mean() ** 0.5, **options)
    bright = ndimage.minimum_filter(truth, 7) > 100
    assert weighted.image[bright].std() < plain.image[bright].std()


def test_linear_light_helps_where_the_blur_acted_on_light():
    curve, truth = Srgb(255), photograph((128, 160))
    assert curve.to_light(np.array(127.5)) == pytest.approx(0.21404 * 255, rel=1e-4)
    capture = add_noise(
        curve.from_light(observe(curve.to_light(truth), PSF, 0, mode="reflect")), 1.5, 0
    )
    linear, plain = (restore(capture, linear=linear, reference=truth) for linear in (True, False))
    assert linear.isnr_db > plain.isnr_db + 2
