"""Blur that differs from place to place: `--psf varying`, and `--region`."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import gsure_cli
from benchmarks.common import add_noise, kernel
from tests.helpers import LOPSIDED, codes, gain_db, observe, photograph, rms, scene

BLURRED, SHARP = np.s_[:, :120], np.s_[:, 150:]


@cache
def half_in_focus():
    truth = photograph((231, 256))
    light = ndimage.convolve(truth**2.2, kernel("disk:3.5")).clip(0) ** (1 / 2.2)
    photo = np.hstack([light[:, :135], truth[:, 135:]])
    return add_noise(photo, 1, 0).round().clip(0, 255).astype(np.uint8), truth


def test_the_blurred_part_gains_and_the_sharp_one_stays():
    photo, truth = half_in_focus()
    result = gsure_cli.deblur(photo, "varying")
    assert gain_db(photo[BLURRED], result.image[BLURRED], truth[BLURRED]) > 1.5
    assert rms(result.image[SHARP] - 1.0 * photo[SHARP]) < 2
    assert (result.psf["kind"], result.learned[0]["name"]) == ("varying", "restorer")
    assert result.psf["radius"] == pytest.approx(3.5, rel=0.3)


def test_auto_turns_to_it_only_where_it_may_and_must():
    truth = half_in_focus()[1]
    missed = ndimage.convolve(truth**2.2, kernel("disk:3.5")).clip(0) ** (1 / 2.2)
    # The subject, in the middle, is what is out of focus.
    is_subject = np.hypot(*np.indices(truth.shape) - 120.0) < 85
    photo = add_noise(np.where(is_subject, missed, truth), 1, 0).round().clip(0, 255).astype("u1")
    assert gsure_cli.deblur(photo).psf["kind"] == "varying"
    assert gsure_cli.deblur(photo, learned="off").learned is None
    assert gsure_cli.deblur(truth.astype(np.uint8)).learned is None


def test_grain_stays():
    photo = add_noise(ndimage.gaussian_filter(scene((90, 111)), 2), 3, 0)
    before, after = (
        np.median(abs(ndimage.laplace(image)))
        for image in (photo, gsure_cli.deblur(photo, "varying").image)
    )
    assert after == pytest.approx(before, rel=0.15)


def test_strength_scales_the_change():
    photo = 1.0 * half_in_focus()[0]
    half, whole = (gsure_cli.deblur(photo, "varying", strength=s).image - photo for s in (0.5, 1))
    np.testing.assert_allclose(2 * half, whole, atol=1e-3)


@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (7, 5, 3), (33, 1)])
def test_tiny_pictures_with_holes_pass(shape):
    photo = np.random.default_rng(0).uniform(50, 200, shape)
    photo.flat[1:2] = np.nan
    image = gsure_cli.deblur(photo, "varying").image
    assert image.shape == shape
    assert np.isfinite(image).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"learned": "off"}, "needs a trained network"),
        ({"solver": "dct"}, "needs one PSF"),
        ({"lambda_": 2}, "use --strength"),
        ({"linear": True}, "drop --linear"),
    ],
)
def test_what_has_no_meaning_is_refused(options, message):
    with pytest.raises(gsure_cli.UsageError, match=message):
        gsure_cli.deblur(scene(), "varying", **options)


@pytest.mark.parametrize(
    "model",
    [{"psf": "disk:auto"}, {"psf": "disk:3.5", "linear": True}, {"psf": "varying"}],
    ids=str,
)
def test_a_region_is_restored_under_its_own_blur_and_nothing_else_changes(model):
    photo, truth = half_in_focus()
    result = gsure_cli.deblur(photo, region=(0, 20, 130, 211), reference=truth, **model)
    np.testing.assert_array_equal(result.image[:, 130:], photo[:, 130:])
    np.testing.assert_array_equal(result.image[:20], photo[:20])
    assert result.isnr_db > 1.5
    assert rms(result.image[20:, 129] - 1.0 * photo[20:, 129]) < 1


def test_a_painted_region_counts_by_its_levels_and_spares_missing_pixels_outside():
    truth = scene((81, 90))
    painted = np.hypot(*np.indices(truth.shape) - 40.0) < 30
    photo = np.where(painted, observe(truth), truth)
    photo[0, 0] = np.nan
    dimmed = painted * np.where(np.arange(90) < 40, 0.5, 1)
    full, part = (
        gsure_cli.deblur(photo, LOPSIDED, region=e, solver="dct") for e in (painted, dimmed)
    )
    np.testing.assert_array_equal(full.image[~painted], photo[~painted])
    assert gain_db(photo[painted], full.image[painted], truth[painted]) > 3
    assert "unblurred" not in codes(full)
    change = (full.image - photo)[30:50, 25:40]
    np.testing.assert_allclose((part.image - photo)[30:50, 25:40], change / 2, atol=1e-3)


def test_a_region_runs_through_a_volume():
    stack = add_noise(ndimage.gaussian_filter(np.stack([scene((40, 45))] * 8), 1), 1, 0)
    image = gsure_cli.deblur(stack, "gaussian:z=1,xy=1", region="5,0,30,40", iterations=1).image
    np.testing.assert_array_equal(image[..., 35:], stack[..., 35:])
    assert min(rms(plane[:, 10:30]) for plane in image - stack) > 1


@pytest.mark.parametrize(
    ("region", "message"),
    [
        ("1,2,3", "should be X,Y,W,H"),
        ((0, 0, 0, 9), "should be X,Y,W,H"),
        ("-1,0,9,9", "should be X,Y,W,H"),
        ((60, 0, 15, 9), r"reaches past the image \(74x61\)"),
        (np.ones((9, 9)), "give one that matches"),
        (np.zeros((61, 74)), "all black"),
    ],
)
def test_a_wrong_region_is_told(region, message):
    with pytest.raises(gsure_cli.GsureError, match=message):
        gsure_cli.deblur(scene(), "varying", region=region)


@pytest.mark.parametrize("region", ["10,5,100,200", "where.png"])
def test_the_repeated_command_and_the_tuned_spec_give_the_same_pixels(repeated, region):
    Image.fromarray(half_in_focus()[0]).save("in.png")
    Image.fromarray(np.indices((231, 256)).sum(axis=0) < 200).save("where.png")
    files, printed = repeated("deblur", f"in.png --psf varying --region {region}")
    assert len(set(files)) == 1
    assert "Found: blur that varies" in printed
    assert "restorer" in Path("first.png.html").read_text(encoding="utf-8")


def test_a_comparison_sets_it_beside_a_psf(gsure):
    for name, image in zip(("in.png", "truth.png"), half_in_focus(), strict=True):
        Image.fromarray(image[60:160].astype(np.uint8)).save(name)
    run = gsure("compare in.png --psf varying --psf gaussian:3 --reference truth.png --json")
    assert [row["psf"] for row in json.loads(run.stdout)["rows"] if row["best"]] == ["varying"]
