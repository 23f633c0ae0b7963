import numpy as np
import pytest
from PIL import Image

import gsure_cli
from benchmarks.common import add_noise, as_jpeg, kernel, lettering, read_image
from benchmarks.shake_paths import from_light, night, random_path, shaken, shifted_psnr, to_light
from gsure_cli.estimation.blur.support import likeness
from tests.helpers import ROOT, SKIM, observe_open, photograph, scene


def capture(blurred, sigma=1.5):
    return np.rint(add_noise(blurred, sigma, 0)).clip(0, 255).astype(np.uint8)


def gain(before, after, truth):
    return shifted_psnr(after, truth, 20, 16) - shifted_psnr(before, truth, 20, 16)


@pytest.mark.parametrize(("length", "seed", "quality"), [(11, 1, 0), (21, 2, 0), (15, 3, 80)])
def test_a_random_path_is_found_with_nothing_given(length, seed, quality):
    path = random_path(length, seed)
    blurred, truth = shaken(photograph(), path)
    data = as_jpeg(capture(blurred), quality) if quality else capture(blurred)
    result = gsure_cli.deblur(data, solver="dct")
    assert result.psf["kind"] == "shake"
    assert likeness(result.kernel, path) > max(0.75, likeness(result.kernel, path[::-1, ::-1]))
    assert gain(data, result.image, truth) > 3
    assert not result.linear


def test_shaken_print_is_restored():
    blurred, truth = shaken(1.0 * lettering(18)[:240, :260], random_path(17, 3))
    data = capture(blurred)
    assert gain(data, gsure_cli.deblur(data, solver="dct").image, truth) > 6


def test_blur_that_acted_on_light_is_told():
    blurred, truth = map(from_light, shaken(to_light(photograph()), random_path(17, 6)))
    result = gsure_cli.deblur(capture(blurred), solver="dct")
    assert result.linear
    assert gain(capture(blurred), result.image, truth) > 3
    assert not gsure_cli.deblur(capture(blurred), "shake:21", linear=False, **SKIM).linear


def test_clipped_lamps_do_not_hide_the_shake():
    pair = shaken(night(photograph(), 1, lamps=8), random_path(17, 6))
    blurred, truth = (from_light(each).clip(0, 255) for each in pair)
    assert gain(capture(blurred), gsure_cli.deblur(capture(blurred), solver="dct").image, truth) > 2


def test_a_clipped_colour_is_no_lamp_and_does_not_favour_shake():
    vivid = read_image(ROOT / "sample_images" / "cat.png")[:220, 100:] * [1.5, 1, 0.6]
    result = gsure_cli.deblur(capture(observe_open(vivid, kernel("gaussian:1.6"))[0], 0), **SKIM)
    assert result.saturated_share > 0.2
    assert result.psf.get("sigma") == pytest.approx(1.6, rel=0.1)


def test_a_long_streak_is_not_trusted_unless_its_family_is_named():
    blurred = capture(observe_open(photograph(), kernel("motion:36,20"))[0], 0)
    guessed, named = (gsure_cli.deblur(blurred, psf, **SKIM) for psf in ("auto", "motion:auto"))
    assert (guessed.psf["kind"], guessed.psf_error, named.psf_error) == ("motion", 0.3, 0)


def test_a_number_bounds_the_kernel():
    blurred, _ = shaken(photograph(), random_path(21, 2))
    assert max(gsure_cli.deblur(capture(blurred), "shake:12", **SKIM).kernel.shape) <= 12


def test_masked_pixels_have_no_say():
    data = capture(shaken(photograph(), random_path(11, 1))[0])
    mask = np.zeros(data.shape, bool)
    mask[30:55, 90:120] = True
    first, second = (
        gsure_cli.deblur(np.where(mask, level, data), mask=mask, **SKIM) for level in (60, 200)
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
