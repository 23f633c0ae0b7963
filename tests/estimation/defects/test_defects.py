import io
from functools import cache

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage

import gsure_cli
from benchmarks.common import add_noise, kernel
from benchmarks.shake_paths import from_light, night, random_path, shaken
from tests.helpers import codes, gain_db, observe, observe_open, photograph

PSF = kernel("disk:2.5")
DATA, TRUTH = observe_open(20 + 0.8 * photograph((147, 180)), PSF, 1.5)
DATA = DATA.round()
ROWS, COLUMNS = np.indices(DATA.shape)


def restore(image, psf=PSF, **options):
    return gsure_cli.deblur(image, psf, solver="dct", **options)


@cache
def twin():
    return restore(DATA)


def assert_near_twin(result, where=..., loss=0.7):
    ours, clean = (gain_db(DATA[where], r.image[where], TRUTH[where]) for r in (result, twin()))
    assert ours > clean - loss > 0


def drawn(draw):
    sheet = Image.new("L", DATA.shape[::-1])
    draw(ImageDraw.Draw(sheet))
    return np.asarray(sheet) / 255


def test_a_clean_picture_is_good_and_the_same_with_the_search_off():
    assert (twin().verdict, twin().findings) == ("good", [])
    np.testing.assert_array_equal(twin().image, restore(DATA, defects="off").image)


BAD = {
    "hot": ((ROWS % 31 == 9) & (COLUMNS % 43 == 5), 3000),
    "dead": ((ROWS % 31 == 9) & (COLUMNS % 43 == 5), -100),
    "track": (drawn(lambda pen: pen.line((90, 20, 110, 29), 255)) > 0, 500),
    "column": (COLUMNS == 120, 0),
}


@pytest.mark.parametrize("name", BAD)
def test_bad_pixels_are_filled_in(name):
    where, level = BAD[name]
    result = restore(np.where(where, level, DATA))
    assert_near_twin(result)
    assert result.places["bad_pixels"][where].mean() > 0.9
    assert result.findings[0]["share"] == result.places["bad_pixels"].mean() < 0.05
    assert "bad_pixels" not in codes(restore(np.where(where, level, DATA), defects="off"))


@pytest.mark.parametrize("name", ["gaussian:0.7", "gaussian:1.5", "disk:2", "motion:9,30"])
def test_stars_are_no_defects(name):
    generator, sky = np.random.default_rng(0), np.full((101, 120), 50.0)
    sky[tuple(generator.integers(5, 96, (2, 40)))] += np.geomspace(300, 1e5, 40)
    counts = generator.poisson(observe(sky, kernel(name), 0)).astype(float)
    assert not restore(counts, name, lambda_=4, iterations=1).places


@pytest.mark.parametrize("level", [0, 117, 255])
@pytest.mark.parametrize(
    "border",
    [(ROWS < 14) | (ROWS > 115), COLUMNS < ROWS / 6, np.hypot(ROWS - 65, COLUMNS - 82) > 64],
)
def test_a_border_is_put_back(border, level):
    result = restore(np.where(border, level, DATA))
    assert (result.image[border] == level).all()
    assert_near_twin(result, ~border, loss=1.2)
    assert codes(result) == ["border"]


@pytest.mark.parametrize("paper", [270, 310])
def test_burnt_out_paper_is_no_border(paper):
    lines = "Quick brown\nfoxes jump\nover lazy dogs"
    ink = drawn(lambda pen: pen.text((10, 20), lines, 255, font_size=22))
    data = observe(paper * (1 - 0.9 * ink), kernel("motion:9,20"), 1.5).round().clip(0, 255)
    assert "border" not in codes(restore(data, "motion:9,20", lambda_=4, iterations=1))


def test_a_border_does_not_hide_the_blur_from_auto():
    framed = np.pad(DATA, 9)
    assert restore(framed, "auto").psf["radius"] == pytest.approx(2.5, rel=0.06)


def test_upscaling_keeps_bars_plain():
    result = gsure_cli.upscale(np.pad(DATA[::2, ::2], [(8, 8), (0, 0)]), 3, solver="dct")
    assert not result.image[:24].any()
    assert result.image[24:26].mean() == pytest.approx(DATA[0].mean(), rel=0.02)


def test_a_stamp_is_put_back():
    ink = drawn(lambda pen: pen.text((60, 100), "12:45 PM", 255, font_size=17))
    stamped = DATA + ink * (255 - DATA)
    result = restore(stamped)
    np.testing.assert_allclose(result.image[ink > 0.2], stamped[ink > 0.2])
    assert_near_twin(result, ~ndimage.binary_dilation(ink > 0, iterations=8))
    assert "overlay" in codes(result)


def test_what_did_not_move_falls_back_to_the_input():
    mixed = np.where(
        COLUMNS < 75, TRUTH + (DATA - observe(TRUTH, PSF, 0, mode="reflect")).clip(-3, 3), DATA
    )
    careful, blind = (restore(mixed, defects=each) for each in ("auto", "off"))
    assert gain_db(mixed, careful.image, TRUTH) > max(gain_db(mixed, blind.image, TRUTH), 0) + 1
    assert "unblurred" in codes(careful)


def test_stripes_that_pass_a_side_lobe_are_no_defect():
    scene = 50 + 0.6 * TRUTH
    scene += 40 * np.sin(2 * np.pi * (COLUMNS + ROWS / 5) / 5.8) * (abs(ROWS - 60) < 30)
    data, _ = observe_open(scene, kernel("motion:9,0"), 0.7)
    assert not restore(data, "motion:9,0").places


def test_a_dark_line_at_the_edge_is_no_banding():
    scene = np.where(ROWS < 1, 0, 120 + 0.5 * TRUTH)
    data = observe(scene, kernel("disk:1.5"), 0.5)[1:-1, 1:-1]
    assert not restore(data, "disk:1.5").findings


def test_colour_under_transparency_has_no_effect():
    opaque = np.hypot(ROWS - 60, COLUMNS - 80) < 55
    colour = np.dstack([DATA, DATA[::-1], 255 - DATA])
    first, second = (
        restore(np.dstack([np.where(opaque[..., None], colour, hidden), 255 * opaque])).image
        for hidden in (0, colour[:, ::-1])
    )
    np.testing.assert_array_equal(first[opaque], second[opaque])
    np.testing.assert_array_equal(second[~opaque, :3], colour[:, ::-1][~opaque])


@pytest.mark.parametrize("axis", [0, 1])
def test_banding_counts_as_noise(axis):
    offsets = np.random.default_rng(0).normal(0, 3, DATA.shape[axis])
    result = restore(DATA + np.expand_dims(offsets, 1 - axis))
    assert_near_twin(result, loss=2)
    assert "banding" in codes(result)


def test_a_pile_at_the_top_is_saturation():
    clipped = np.minimum(16 * DATA, 2800).astype(np.uint16)
    found, told = restore(clipped), restore(clipped, saturation=2800)
    np.testing.assert_array_equal(found.image, told.image)
    assert found.saturated_share > 0.1 > restore(clipped, saturation="off").saturated_share


def test_a_pile_at_the_bottom_is_a_bound():
    crushed = np.maximum(DATA, 70)
    found, blind = (restore(crushed, defects=each, psf_error=0) for each in ("auto", "off"))
    assert "clipped_black" in codes(found)
    assert gain_db(blind.image.clip(70), found.image.clip(70), TRUTH.clip(70)) > 1


@pytest.mark.parametrize(
    "coding", [{"format": "WEBP", "quality": 50}, {"format": "JPEG2000", "quality_layers": [14]}]
)
def test_a_lossy_codec_counts_as_noise(coding):
    file = io.BytesIO()
    Image.fromarray(DATA.astype(np.uint8)).save(file, **coding)
    decoded = np.asarray(Image.open(file).convert("L"))
    assert gain_db(decoded, restore(decoded).image, TRUTH) > 2


def test_the_papers_runs_are_not_inspected():
    options = {"boundary": "periodic", "solver": "ssf", "sigma": 2, "lambda_": 1, "iterations": 2}
    assert not gsure_cli.deblur(np.pad(DATA, 9), PSF, **options).places


@pytest.mark.parametrize(("unit", "origin"), [(1e200, 0), (1e-36, 0), (1, 1e9)])
def test_findings_do_not_depend_on_units(unit, origin):
    image = np.pad(np.where(BAD["hot"][0], 900, np.minimum(DATA, 175)), 8)
    plain, other = (
        restore(each, lambda_=4, iterations=1) for each in (image, origin + unit * image)
    )
    assert codes(plain) == codes(other)
    assert {"border", "bad_pixels", "saturated"} == set(plain.places)
    for code, where in plain.places.items():
        np.testing.assert_array_equal(other.places[code], where)


def test_clipped_stars_are_no_overlay():
    generator, sky = np.random.default_rng(0), 6 * TRUTH
    sky[tuple(generator.integers(8, 120, (2, 12)))] += np.geomspace(2e4, 4e5, 12)
    blurred = observe(ndimage.gaussian_filter(sky, 0.7), PSF, 8, mode="reflect")
    result = restore(np.minimum(blurred.round(), 4095), lambda_=4, iterations=1)
    assert set(result.places) == {"saturated"}


@pytest.mark.parametrize("scene", [TRUTH.T, ndimage.gaussian_filter(TRUTH, 0.7)])
def test_a_sharp_ground_along_the_frame_is_kept_round_a_moved_subject(scene):
    subject = np.zeros(scene.shape)
    subject[12:-30, 16:-34] = 1
    smear = ndimage.uniform_filter1d(scene, 11) - scene
    data = add_noise(scene + ndimage.gaussian_filter(subject, 2) * smear, 1.5, 0)
    result = restore(data, "motion:11,0")
    assert "unblurred" in codes(result)
    assert gain_db(data, result.image, scene) > 0


@pytest.mark.parametrize("size", [13, 15, 19])
def test_no_letter_of_a_white_stamp_passes_for_a_light(size):
    ink = drawn(lambda pen: pen.text((30, 90), "Roll 48 : 07", 255, font_size=size))
    stamped = (DATA + ink * (255 - DATA)).round().astype(np.uint8)
    result = restore(stamped)
    np.testing.assert_array_equal(result.image[ink > 0.2], stamped[ink > 0.2])


def test_a_clipped_glint_leaves_no_hole_in_a_sharp_part():
    mixed = np.where(COLUMNS < 95, add_noise(TRUTH, 1.5, 0), DATA).round().astype(np.uint8)
    mixed[86:89, 60:63] = 255
    near = np.s_[76:99, 50:73]
    assert restore(mixed).image[near] == pytest.approx(mixed[near], abs=1)


def test_a_caption_on_a_star_field_is_put_back():
    generator, sky = np.random.default_rng(0), np.full(DATA.shape, 12.0)
    sky[*generator.integers(0, DATA.shape, (40, 2)).T] += generator.uniform(200, 2000, 40)
    field = observe(ndimage.gaussian_filter(sky, 0.6), PSF, 1.5)
    ink = drawn(lambda pen: pen.text((20, 100), "NGC 7000, 90 s", 255, font_size=15))
    captioned = field + ink * (230 - field)
    result = gsure_cli.deblur(captioned, PSF, iterations=3)
    assert (result.solver, "overlay" in codes(result)) == ("multiscale", True)
    np.testing.assert_allclose(result.image[ink > 0.2], captioned[ink > 0.2], rtol=1e-5)


@pytest.mark.parametrize("psf", [random_path(17, 6), random_path(19, 2), kernel("disk:3")])
def test_the_trails_of_lamps_are_no_overlay(psf):
    blurred, _ = shaken(night(photograph(), 6, lamps=8), psf)
    data = add_noise(from_light(blurred).clip(0, 255), 1.5, 0).round().clip(0, 255)
    result = restore(data.astype(np.uint8), psf, lambda_=1, iterations=1)
    assert {"overlay", "unblurred"}.isdisjoint(codes(result))
