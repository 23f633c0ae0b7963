import numpy as np
import pytest
from PIL import Image

import gsure_cli
from benchmarks.common import add_noise, as_jpeg, kernel, lettering, read_image
from benchmarks.scores import shifted_psnr
from benchmarks.shake_paths import from_light, night, random_path, shaken, to_light
from gsure_cli.estimation.blur.support import likeness
from gsure_cli.operators.kernel import effective_sigma
from tests.helpers import ROOT, UNTUNED, observe, observe_open, photograph, scene


def capture(blurred, sigma=1.5):
    return np.rint(add_noise(blurred, sigma, 0)).clip(0, 255).astype(np.uint8)


def gain(before, after, truth):
    return shifted_psnr(after, truth, 20, 16) - shifted_psnr(before, truth, 20, 16)


def scenes():
    cat = read_image(ROOT / "sample_images" / "cat.png").mean(axis=2)[:250, 60:310]
    return [photograph(), cat]


def plain(scene, path, seed):
    blurred, truth = shaken(scene, path)
    return as_jpeg(capture(blurred), 85) if seed % 3 == 2 else capture(blurred), truth


def on_light(scene, path, seed):
    blurred, truth = map(from_light, shaken(to_light(scene), path))
    return capture(blurred), truth


def with_lamps(scene, path, seed):
    blurred, truth = (from_light(e).clip(0, 255) for e in shaken(night(scene, seed, lamps=8), path))
    return capture(blurred), truth


def of_print(scene, path, seed):
    return plain(1.0 * lettering(18 + seed)[:240, :260], path, 0)


@pytest.mark.parametrize(
    ("photograph_of", "count", "least_passed", "is_linear"),
    [
        (plain, 6, 4, False),
        (on_light, 4, 2, True),
        (with_lamps, 4, 2, None),
        (of_print, 3, 2, None),
    ],
)
def test_most_paths_are_found_and_harm_is_rare(photograph_of, count, least_passed, is_linear):
    passed = harmed = 0
    for seed in range(count):
        path = random_path((11, 17, 21)[seed % 3], seed)
        data, truth = photograph_of(scenes()[seed % 2], path, seed)
        result = gsure_cli.deblur(data, solver="dct")
        gained = gain(data, result.image, truth)
        harmed += gained < -0.5 and result.verdict == "good"
        is_found = likeness(result.kernel, path) > 0.7 and is_linear in (None, result.linear)
        passed += is_found and gained > 2
    assert passed >= least_passed
    assert harmed <= 1


def test_linear_light_is_as_the_user_says():
    data, _ = on_light(photograph(), random_path(17, 6), 0)
    assert not gsure_cli.deblur(data, "shake:21", linear=False, **UNTUNED).linear


def test_a_named_family_is_not_exact_where_linear_light_is_a_guess():
    data, _ = on_light(photograph(), kernel("motion:17,30"), 0)
    guessed, told = (
        gsure_cli.deblur(data, "motion:auto", linear=linear, **UNTUNED) for linear in (None, True)
    )
    assert guessed.linear
    assert guessed.psf_error > 0 == told.psf_error


def test_a_clipped_colour_is_no_lamp_and_does_not_favour_shake():
    vivid = read_image(ROOT / "sample_images" / "cat.png")[:220, 100:] * [1.5, 1, 0.6]
    result = gsure_cli.deblur(capture(observe_open(vivid, kernel("gaussian:1.6"))[0], 0), **UNTUNED)
    assert result.saturated_share > 0.2
    assert result.psf["kind"] in ("gaussian", "disk")
    assert effective_sigma(result.kernel) == pytest.approx(1.6, rel=0.1)


def test_a_bent_streak_is_not_trusted_unless_its_family_is_named():
    clock = read_image(ROOT / "sample_images" / "clock.png")
    # With a solver named, the restorer is no rival.
    guessed, named = (
        gsure_cli.deblur(clock, psf, solver="dct", **UNTUNED) for psf in ("auto", "motion:auto")
    )
    assert guessed.psf["kind"] == "motion"
    assert guessed.psf_error >= 0.3 > named.psf_error


def test_a_number_bounds_the_kernel():
    blurred, _ = shaken(photograph(), random_path(21, 2))
    assert max(gsure_cli.deblur(capture(blurred), "shake:12", **UNTUNED).kernel.shape) <= 12


def test_masked_pixels_have_no_say():
    data = capture(shaken(photograph(), random_path(11, 1))[0])
    mask = np.zeros(data.shape, bool)
    mask[30:55, 90:120] = True
    first, second = (
        gsure_cli.deblur(np.where(mask, level, data), mask=mask, **UNTUNED) for level in (60, 200)
    )
    assert first.psf["kind"] == "shake"
    np.testing.assert_array_equal(first.kernel, second.kernel)


SHARP = {
    "photo": photograph,
    "noisy": lambda: capture(photograph(), 10),
    "print": lambda: lettering(12)[:160, :200],
    "tiles": lambda: capture(40 + 160 * ((np.indices((150, 175)) // 25).sum(axis=0) % 2)),
    "flat": lambda: np.full((90, 70), 31, np.uint8),
    "noise alone": lambda: capture(np.full((90, 70), 100), 5),
    "tiny": lambda: scene((9, 7)),
    "one row": lambda: scene((1, 200)),
}


@pytest.mark.parametrize("psf", ["auto", "shake"])
@pytest.mark.parametrize("name", SHARP)
def test_what_shows_no_blur_is_left_as_it_is(name, psf):
    result = gsure_cli.deblur(SHARP[name](), psf)
    np.testing.assert_array_equal(result.image, SHARP[name]())
    assert result.psf["kind"] == (
        "unknown" if name in ("noise alone", "tiny", "one row") else "sharp"
    )


def test_only_an_inexact_psf_is_charged_an_error():
    data, truth = observe_open(photograph(), kernel("motion:15,30"), 1, margin=10)
    exact, loose, trusted = (
        gsure_cli.deblur(data, psf, solver="dct", reference=truth, **options)
        for psf, options in (
            ("motion:15,30", {}),
            ("motion:17,38", {}),
            ("motion:17,38", {"psf_error": 0}),
        )
    )
    assert exact.psf_error == 0 < loose.psf_error
    assert loose.isnr_db > trusted.isnr_db + 1


def test_the_kernel_is_saved_and_the_run_repeats(gsure):
    cat = read_image(ROOT / "sample_images/cat.png")
    Image.fromarray(capture(shaken(1.0 * cat, random_path(11, 2))[0])).save("in.png")
    said = gsure("deblur in.png --solver dct --threads 2 -o out.png").stderr
    assert np.loadtxt("out.png.psf.txt").sum() == 1
    gsure(said.partition("Repeat: gsure")[2], "-o repeated.png")
    gsure("tune in.png --solver dct --threads 1 -o specs/tuned.yaml")
    gsure("deblur specs/tuned.yaml -o pinned.png")
    for name in ("repeated.png", "pinned.png"):
        np.testing.assert_array_equal(read_image(name), read_image("out.png"))


def test_lines_that_repeat_are_not_taken_for_shake():
    page = np.tile(lettering(13)[4:21, :220], (13, 1))
    data = observe(page, kernel("disk:3"), 2, mode="reflect").round().clip(0, 255)
    assert gsure_cli.deblur(data.astype(np.uint8), **UNTUNED).psf["kind"] == "disk"
