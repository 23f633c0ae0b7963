"""Whole merges of simulated frames, against their truth."""

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import gsure_cli
from benchmarks import bursts
from benchmarks.shake_paths import random_path
from tests.helpers import UNTUNED, gain_db, photograph, rms, scene

WORLD = photograph((230, 256))
INNER = np.s_[12:-12, 12:-12]


def planes(burst):
    truth, frames = burst
    return truth[..., 0], [each[..., 0] for each in frames]


def best_error(image, truth):
    """A sum that has no base may lie a little off."""
    steps = np.arange(-3, 3.1, 0.5)
    moved = (ndimage.shift(1.0 * image, (a, b), order=1) for a in steps for b in steps)
    return min(rms((each - truth)[INNER]) for each in moved)


def test_noise_falls_and_what_moved_has_no_ghost():
    truth, frames = planes(bursts.noisy(WORLD, 0))
    result = gsure_cli.merge(frames, psf="sharp", base=0)
    errors = result.image - truth
    assert (result.image.dtype, result.outcome, result.learned) == (np.uint8, "restored", None)
    assert rms(errors[INNER]) < 0.5 * rms(frames[0] - truth)
    # A plain mean errs by 40 along the ball's track.
    assert np.abs(ndimage.uniform_filter(errors, 7)[60:90]).max() < 9
    assert sum(each["weight"] for each in result.frames) == pytest.approx(1, abs=1e-3)
    denoised = gsure_cli.merge(frames, psf="none", base=0).image
    assert gain_db(result.image, denoised, truth) > 1


def test_a_noisier_frame_counts_for_less():
    generator, clean = np.random.default_rng(0), ndimage.gaussian_filter(scene((90, 111)), 1)
    frames = [clean + generator.normal(0, sigma, clean.shape) for sigma in (4, 4, 4, 12)]
    weights = [each["weight"] for each in gsure_cli.merge(frames, psf="sharp").frames]
    assert weights[3] / weights[0] == pytest.approx(1 / 9, rel=0.6)


def test_each_place_comes_from_the_frames_that_are_sharp_there():
    sharp, generator = WORLD[40:200, :240], np.random.default_rng(0)
    soft, is_left = ndimage.gaussian_filter(sharp, 1.2), np.arange(240) < 120
    frames = [
        np.where(is_left == (n % 2), sharp, soft) + generator.normal(0, 1, soft.shape)
        for n in range(4)
    ]
    merged = gsure_cli.merge(frames, psf="sharp", base=0).image
    assert gain_db(np.mean(frames, axis=0), merged, sharp) > 1


def test_shaken_frames_give_more_than_the_best_of_them():
    truth, frames = planes(bursts.shaken(WORLD, 0))
    result = gsure_cli.merge(frames, **UNTUNED)
    best = frames[result.base]
    assert (result.psf["kind"], result.verdict) == ("coadded", "good")
    moved = ndimage.shift(truth, np.negative(result.frames[0]["shift"][::-1]), mode="nearest")
    assert best_error(result.image, moved) < 0.6 * best_error(best, moved)


def test_one_sharp_frame_among_shaken_ones_is_not_spoilt():
    generator, sharp = np.random.default_rng(0), ndimage.gaussian_filter(WORLD[30:190, 20:220], 0.5)
    clean = [sharp, *(ndimage.convolve(sharp, random_path(13, n)) for n in range(4))]
    frames = [each + generator.normal(0, 4, each.shape) for each in clean]
    result = gsure_cli.merge(frames, **UNTUNED)
    assert result.base == 0
    assert best_error(result.image, sharp) < rms(frames[0] - sharp)


@pytest.mark.parametrize(("scale", "least"), [(2, 4), (1.5, 2)])
def test_aliased_frames_give_the_detail_between_their_pixels(scale, least):
    truth, frames = planes(bursts.small(WORLD, 0))
    result = gsure_cli.merge(frames, scale, base=0, **UNTUNED)
    size = tuple(round(scale * n) for n in frames[0].shape[::-1])
    truth, plain = (
        np.asarray(
            Image.fromarray(e).resize(size, Image.LANCZOS, (0, 0, *np.multiply(size, n / scale)))
        )
        for e, n in ((truth, 2), (frames[0], 1))
    )
    assert (result.image.shape, result.scale) == (size[::-1], scale)
    assert gain_db(plain[INNER], result.image[INNER], truth[INNER]) > least


def test_a_given_psf_and_phase_place_the_result():
    sharp, psf = WORLD[30:190, 20:220], np.outer([1.0, 3, 2, 1], [2.0, 3, 1])
    blurred, generator = ndimage.convolve(sharp, psf / psf.sum()), np.random.default_rng(0)
    offsets = [(0, 0), (0, 1), (1, 0), (1, 1)] * 2
    frames = [blurred[a::2, b::2] + generator.normal(0, 1, (80, 100)) for a, b in offsets]
    result = gsure_cli.merge(frames, 2, psf=psf, phase="corner", base=0, **UNTUNED)
    assert gain_db(blurred[INNER], result.image[INNER], sharp[INNER]) > 4


def test_frames_through_the_air_are_sharpened_without_a_network():
    truth, frames = planes(bursts.through_air(WORLD, 0, count=24))
    result = gsure_cli.merge(frames)
    assert (result.psf["kind"], result.learned, result.sigma_source) == ("seeing", None, "halves")
    assert best_error(result.image, truth) < 0.8 * best_error(frames[result.base], truth)


def test_a_planet_may_drift_out_of_view():
    generator, (rows, columns) = np.random.default_rng(0), np.indices((90, 120))

    def planet(x):
        face = (150 + 40 * np.sin(rows / 3) * np.cos((columns - x) / 9)) * (
            np.hypot(rows - 45, columns - x) < 25
        )
        return 5 + ndimage.gaussian_filter(face, 1.5)

    places = [*np.linspace(40, 110, 14), 170, 200]
    frames = [planet(x) + generator.normal(0, 3, rows.shape) for x in places]
    result = gsure_cli.merge(frames, psf="sharp")
    assert [bool(each["left_out"]) for each in result.frames[:11] + result.frames[14:]] == [
        False
    ] * 11 + [True] * 2
    assert (places[result.base] < 95, rms(result.image - planet(places[result.base])) < 1.6) == (
        True,
        True,
    )


def test_frames_that_do_not_belong_are_named_even_if_one_is_the_sharpest():
    _, frames = planes(bursts.noisy(ndimage.gaussian_filter(WORLD, 1.5), 0, count=4))
    other = scene(frames[0].shape).astype(np.uint8)
    result = gsure_cli.merge([other, *frames, frames[0][:-1], 0 * other], psf="sharp")
    reasons = [each["left_out"] and each["left_out"].split()[2] for each in result.frames]
    assert reasons == ["another", None, None, None, None, "176x149", "blank"]
    assert [each.split(":")[0] for each in result.warnings[:3]] == [
        f"left out frame {n}" for n in (0, 5, 6)
    ]


@pytest.mark.parametrize(
    ("frames", "options", "message"),
    [
        ([WORLD], {}, "lone frame"),
        (WORLD, {"base": 3}, "lone frame"),
        ([], {}, "no frames"),
        ([WORLD, WORLD], {"base": 2}, "no frame 2; give --base 0 to 1"),
        ([WORLD, WORLD, 0 * WORLD], {"base": 2}, "base is unusable .*blank"),
        ([WORLD, scene(WORLD.shape)], {}, "fewer than two .*another scene"),
        ([WORLD[:9], WORLD[:9]], {}, "under 24 pixels"),
        ([WORLD, WORLD], {"boundary": "periodic"}, "do not wrap"),
    ],
)
def test_what_cannot_be_merged_is_refused(frames, options, message):
    with pytest.raises(gsure_cli.GsureError, match=message):
        gsure_cli.merge(frames, **options)


def test_missing_pixels_come_from_other_frames_and_threads_change_nothing():
    truth, frames = planes(bursts.small(WORLD, 1, count=5, scale=1))
    frames = np.array(frames, "f4")
    frames[0, 50:70, 60:90] = np.nan
    one, three = (gsure_cli.merge(frames, psf="sharp", base=0, threads=n).image for n in (1, 3))
    np.testing.assert_array_equal(one, three)
    assert rms((one - truth)[50:70, 60:90]) < 4


def test_equal_frames_give_themselves():
    frame = WORLD[:70, :91].astype(np.uint8)
    np.testing.assert_array_equal(gsure_cli.merge([frame] * 3, psf="sharp").image, frame)


@pytest.mark.parametrize("unit", [2.0**-60, 2.0**50])
def test_the_unit_of_floats_changes_nothing(unit):
    frames = np.array(planes(bursts.noisy(WORLD[:160, :170], 0, count=3))[1], "f4")
    plain, scaled = (
        gsure_cli.merge(n * frames, psf="sharp", scene="photo").image for n in (1, unit)
    )
    np.testing.assert_allclose(scaled / unit, plain, atol=1e-3)
