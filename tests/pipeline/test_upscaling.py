"""Enlarging photos: by the network alone, held to a PSF, and to any size."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from PIL import Image
from scipy import ndimage

import gsure_cli
from benchmarks.common import add_noise, as_jpeg, read_image
from benchmarks.sky_fields import random_field
from tests.helpers import ROOT, gain_db, photograph, rms

LANCZOS, BICUBIC = Image.Resampling.LANCZOS, Image.Resampling.BICUBIC


@cache
def cat():
    return read_image(ROOT / "sample_images" / "cat.png")[60:216, 80:260]


def resized(image, factor, method):
    size = [round(factor * n) for n in image.shape[1::-1]]
    return np.asarray(Image.fromarray(image).resize(size, method))


def man():
    return photograph((180, 204)).astype(np.uint8)


def over_lanczos(small, result, truth):
    return gain_db(resized(small, len(truth) / len(small), LANCZOS), result.image, 1.0 * truth)


def names(result):
    return [each["name"] for each in result.learned or ()]


@pytest.mark.parametrize("scale", [1.5, 2, 3, 4, 6])
def test_a_small_jpeg_beats_lanczos_at_any_scale(scale):
    small = as_jpeg(resized(man(), 1 / scale, BICUBIC), 70).astype(np.uint8)
    result = gsure_cli.upscale(small, scale, reference=man())
    assert over_lanczos(small, result, man()) > 0.3
    assert result.isnr_db > over_lanczos(small, result, man())
    assert (names(result), result.solver, result.verdict) == (["upscaler"], "learned", "good")
    assert type(result.scale) is type(scale)


@pytest.mark.parametrize("scale", [2, 3])
def test_a_known_reduction_is_restored_better_than_without_the_network(scale):
    small = resized(man(), 1 / scale, BICUBIC)
    drawn, plain = (
        gsure_cli.upscale(small, scale, psf="bicubic", learned=e) for e in ("auto", "off")
    )
    assert (names(drawn), plain.learned, plain.solver) == (["upscaler"], None, "nonlocal")
    assert gain_db(plain.image, drawn.image, 1.0 * man()) > 0.1
    assert rms(resized(drawn.image, 1 / scale, BICUBIC) - 1.0 * small) < 1.5


def test_a_given_psf_is_undone_and_the_risk_holds_noisy_data_more_loosely():
    blurred = ndimage.gaussian_filter(1.0 * man(), 2)[::2, ::2]
    model = {"psf": "gaussian:2", "phase": "corner", "reference": man()}
    calm, noisy = (gsure_cli.upscale(add_noise(blurred, s, 0), 2, **model) for s in (0.5, 8))
    oracle = gsure_cli.upscale(add_noise(blurred, 8, 0), 2, criterion="oracle", **model)
    assert names(calm) == names(oracle) == ["upscaler"]
    assert calm.isnr_db > 2.5
    assert noisy.isnr_db > max(oracle.isnr_db - 0.2, 1.5)
    assert noisy.history[-1]["residual"] > 50 * calm.history[-1]["residual"]


def test_a_psf_counts_in_the_outputs_pixels_at_any_scale():
    small = resized(ndimage.gaussian_filter(man(), 2), 1 / 1.5, LANCZOS)
    right, narrow = (
        gsure_cli.upscale(small, 1.5, psf=f"gaussian:{sigma}", solver="dct", reference=man())
        for sigma in (2, 1.5)
    )
    assert right.isnr_db > max(narrow.isnr_db + 0.5, 2)


def test_without_networks_the_reduction_is_taken_for_area():
    result = gsure_cli.upscale(cat()[:33, :40], 2, learned="off")
    assert (result.solver, result.learned, result.psf) == ("nonlocal", None, {"kind": "area"})


def test_networks_touch_no_measurement_unless_asked():
    stars = random_field(200, 64).image
    cells = read_image(ROOT / "sample_images" / "cat.png")[:40, :45, 0].astype(float) ** 12
    for image, options in (
        (stars, {}),
        (add_noise(cells / cells.max() * 900, 3, 0), {}),
        (np.stack([man()[:30, :35]] * 2), {}),
        (man()[:30, :35], {"scene": "fluorescence"}),
        (man()[:30, :35], {"voxel": (0.1, 0.1)}),
    ):
        assert gsure_cli.upscale(image, 2, **options).learned is None
        assert names(gsure_cli.upscale(image, 2, solver="learned", **options)) == ["upscaler"]


def test_strength_orders_the_sharpness():
    results = (gsure_cli.upscale(cat()[:50, :61], 2, strength=s).image for s in (0.5, 1, 2))
    soft, usual, sharp = (rms(np.diff(1.0 * image, axis=1)) for image in results)
    assert 1.01 * soft < usual < sharp / 1.01


@pytest.mark.parametrize(
    ("dtype", "white", "tolerance"), [(np.uint16, 65535, 0.01), (np.float32, 1, 1.5)]
)
def test_depth_is_kept(dtype, white, tolerance):
    """Floats are shown to the network by their own range, which it reads a little differently."""
    small = cat()[:41, :50]
    usual = gsure_cli.upscale(small, 2, dtype="float32").image
    deep = gsure_cli.upscale((small * (white / 255)).astype(dtype), 2).image
    assert deep.dtype == dtype
    assert len(np.unique(deep)) > 3000
    # An unsigned type holds no undershoot.
    assert rms((deep * (255 / white)).clip(0) - usual.clip(0)) < tolerance


def test_a_lamp_in_an_hdr_photo_gets_no_moat():
    truth = 0.01 + 0.5 * (cat()[:120, :140] / 255) ** 2.2
    distances = np.hypot(*np.indices(truth.shape[:2]) - 60.0)
    truth[distances < 5] = 300
    result = gsure_cli.upscale(truth.reshape(60, 2, 70, 2, 3).mean(axis=(1, 3)), 2)
    around = (distances > 8) & (distances < 14)
    assert names(result) == ["upscaler"]
    assert result.image.min() > 0
    assert result.image[around].mean() == pytest.approx(truth[around].mean(), rel=0.05)


def test_alpha_is_carried_and_what_it_hides_has_no_say():
    first = np.dstack([cat()[:40, :45], np.full((40, 45), 255, np.uint8)])
    first[10:25, 12:30, 3] = 0
    second = first.copy()
    second[10:25, 12:30, :3] = 255, 0, 255
    one, other = (gsure_cli.upscale(each, 2.5).image for each in (first, second))
    assert (one[40, 50, 3], one[5, 5, 3]) == (0, 255)
    np.testing.assert_allclose(one, other, atol=1)


def test_tiles_do_not_depend_on_threads_and_leave_no_seam():
    wide = np.tile(man()[:48], 36)[:, :7001]
    one, two = (gsure_cli.upscale(wide, 2, threads=count).image for count in (1, 2))
    np.testing.assert_array_equal(one, two)
    np.testing.assert_allclose(one[:, 408:4488], one[:, 816:4896], atol=1)


@pytest.mark.parametrize(
    ("size", "shape"),
    [("90x", (60, 90)), ("x70", (70, 105)), ("100x50", (50, 75)), ((90, 900), (60, 90))],
)
def test_a_size_is_fitted_into(size, shape):
    assert gsure_cli.upscale(man()[:40, :60], size=size).image.shape == shape


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": "60x"}, "means 1 times that"),
        ({"size": "x400"}, "means 10 times that"),
        ({"size": "big"}, "as in 1920x1080"),
        ({"size": "90x", "scale": 2}, "give only one"),
        ({"scale": 8.5}, "less than or equal to 8"),
        ({"scale": 1.5, "phase": "corner"}, "needs a scale of 2, 3 or 4"),
        ({"scale": 2, "solver": "learned", "learned": "off"}, "needs a trained network"),
        ({"scale": 2, "psf": "varying"}, "drop --psf varying"),
        ({"scale": 2, "region": (0, 0, 9, 9)}, "drop --region"),
    ],
)
def test_what_has_no_meaning_is_refused(options, message):
    with pytest.raises(gsure_cli.GsureError, match=message):
        gsure_cli.upscale(man()[:40, :60], **options)


@pytest.fixture
def small_file(gsure):
    Image.fromarray(cat()[:45, :58]).save("in.jpg", quality=70)


@pytest.mark.usefixtures("small_file")
@pytest.mark.parametrize("options", ["--size 100x", "--scale 2 --psf bicubic --strength 1.5"])
def test_the_repeated_command_and_the_tuned_spec_give_the_same_pixels(repeated, options):
    files, printed = repeated("upscale", f"in.jpg {options}")
    assert len(set(files)) == 1
    assert "Network: the upscaler" in printed
    assert ("Found: a picture whose reduction is unknown" in printed) == ("psf" not in options)
    assert "trained network" in Path("first.png.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("small_file")
def test_a_comparison_ranks_the_network_only_by_a_model_or_a_reference(gsure):
    blind, known = (
        json.loads(gsure(f"compare in.jpg --scale 2 --json {options}").stdout)["rows"]
        for options in ("", "--psf area --solver learned,dct")
    )
    assert [row["solver"] for row in blind[:3]] == ["learned", "nonlocal", "dct"]
    assert [sum(row["best"] for row in rows) for rows in (blind, known)] == [0, 1]


@pytest.mark.usefixtures("small_file")
def test_quality_reaches_the_jpeg(gsure):
    gsure("upscale in.jpg --scale 2 --quality 60")
    Image.new("RGB", (8, 8)).save("like.jpg", quality=60)
    with Image.open("in_restored.jpg") as ours, Image.open("like.jpg") as like:
        assert ours.quantization == like.quantization
    assert (
        "--quality has no effect" in gsure("upscale in.jpg --scale 2 --quality 60 -o a.png").stderr
    )


def test_a_star_keeps_its_place_on_the_sky_at_any_scale(gsure):
    rows, columns = np.indices((41, 47))
    star = add_noise(900 * np.exp(-((rows - 30) ** 2 + (columns - 35) ** 2) / 8), 1, 0)
    world = WCS(naxis=2)
    world.wcs.ctype, world.wcs.cdelt = ["RA---TAN", "DEC--TAN"], [1e-3, 1e-3]
    mask = fits.ImageHDU(np.zeros(star.shape, np.uint8), name="MASK")
    fits.HDUList([fits.PrimaryHDU(star, world.to_header()), mask]).writeto("in.fits")
    log = json.loads(gsure("upscale in.fits --scale 2.3 --solver dct --json -o out.fits").stdout)
    with fits.open("out.fits") as file:
        image, header = np.array(file[0].data), file[0].header
        assert file["MASK"].data.shape == image.shape == (94, 108)
    place = ndimage.center_of_mass((image - 50).clip(0))[::-1]
    seen = WCS(header).pixel_to_world_values(*place)
    assert log["learned"] is None
    np.testing.assert_allclose(world.world_to_pixel_values(*seen), (35, 30), atol=0.05)


@pytest.mark.parametrize("period", [2, 3])
def test_a_fine_pattern_keeps_its_mean(period):
    small = np.full((90, 96), 200, np.uint8)
    small[12:78, 12:84] = np.where(np.indices((66, 72)).sum(axis=0) % period, 255, 20)
    large = gsure_cli.upscale(small, scale=2).image
    assert large[60:120, 60:132].mean() == pytest.approx(small[30:60, 30:66].mean(), abs=1.5)
