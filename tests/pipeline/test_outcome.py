"""What a photo gets with no options, and what is said of the result."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import gsure_cli
from benchmarks.common import add_noise, as_jpeg, kernel, read_image
from gsure_cli.estimation.blur import forecast
from gsure_cli.learned.judge import CONTRAST, JUDGE, input_planes, opinion_in_tiles, opinion_of
from tests.helpers import ROOT, codes, gain_db, observe, observe_open, photograph, rms

CAT = read_image(ROOT / "sample_images" / "cat.png").mean(axis=2)[20:221]
PSF = kernel("motion:13,20")
# Only the left half moved.
HALF = np.where(
    np.arange(300) < 150, *(observe(CAT, e, 1, mode="reflect") for e in (PSF, np.eye(1)))
)


def eight_bits(values):
    return values.round().clip(0, 255).astype(np.uint8)


def test_a_sharp_part_does_not_ring_where_the_psf_does_not_hold():
    options = {"psf_error": 0.3, "defects": "off"}
    result, plain = (gsure_cli.deblur(HALF, PSF, learned=e, **options) for e in ("auto", "off"))
    left, right = np.s_[:, :120], np.s_[:, 180:]
    assert rms((result.image - CAT)[right]) < rms((plain.image - CAT)[right]) / 2
    assert gain_db(HALF[left], result.image[left], CAT[left]) > 2
    assert (result.solver, plain.solver, plain.learned) == ("unrolled", "nonlocal", None)


def test_an_exact_psf_under_white_noise_needs_no_network():
    photo = eight_bits(observe(CAT[:120, :140], PSF, 2, mode="reflect"))
    exact, coded = (gsure_cli.deblur(each, PSF) for each in (photo, as_jpeg(photo, 75)))
    assert (exact.solver, exact.plan["solver"]["value"]) == ("nonlocal", "nonlocal")
    assert (coded.solver, coded.plan["solver"]["value"]) == ("unrolled", "unrolled")


def test_no_lines_run_along_the_borders_of_a_smooth_picture():
    ramp, psf = np.add.outer(np.linspace(30, 170, 123), np.linspace(0, 50, 140)), kernel("disk:6")
    photo, truth = observe_open(ramp, psf, 1)
    options = {"solver": "unrolled", "linear": False, "lambda_": 1, "psf_error": 0.1}
    errors = gsure_cli.deblur(photo, psf, **options).image - truth
    assert max(abs(errors.mean(axis)).max() for axis in (0, 1)) < 2


def test_tiles_give_the_opinion_of_the_whole():
    before = np.tile(HALF, (3, 3))[:, :677] * CONTRAST / HALF.std()
    after = np.tile(CAT, (3, 3))[:, :677] * CONTRAST / HALF.std()
    assert len(JUDGE.tiles(before.shape)) > 1
    whole = opinion_of(input_planes(before, after))
    np.testing.assert_allclose(opinion_in_tiles(before, after).trust, whole.trust, atol=0.05)


def test_a_doubtful_search_names_a_command_that_runs(gsure, monkeypatch):
    monkeypatch.setattr(forecast, "_MOST_HARM", 0)
    np.save("a.npy", observe(CAT[:140, :160], kernel("disk:3"), 1, mode="reflect"))
    said = gsure("deblur a.npy -o b.npy --json")
    log, words = json.loads(said.stdout), shlex.split(said.stderr.partition("Try: gsure")[2])
    assert (log["verdict"], log["findings"][0]["code"]) == ("doubtful", "blur_unsure")
    assert log["next_best"] in " ".join(words)
    assert words[-1] == "b_try.npy"
    assert (
        json.loads(gsure(shlex.join(words), "--json").stdout)["psf"]["kind"] != log["psf"]["kind"]
    )


def test_a_photo_that_stays_blurred_is_never_good():
    turns = np.linspace(-7, 7, 29)
    spun = np.mean([ndimage.rotate(CAT, e, reshape=False, mode="reflect") for e in turns], axis=0)
    result = gsure_cli.deblur(
        eight_bits(ndimage.gaussian_filter(spun, 1) + add_noise(0 * CAT, 3, 0))
    )
    assert (result.outcome, result.verdict) == ("not_restored", "doubtful")


@pytest.mark.xfail(reason="the forecast takes a gain of 1 dB for a cure", strict=True)
def test_a_psf_of_the_wrong_kind_does_not_count_as_a_cure():
    # No disk can undo a streak.
    photo = eight_bits(observe(photograph((170, 190)), kernel("motion:25,30"), 1, mode="reflect"))
    result = gsure_cli.deblur(photo, "disk:auto")
    assert (result.outcome, result.verdict) == ("not_restored", "doubtful")


def test_a_sharp_subject_keeps_its_soft_background():
    man = photograph((230, 240))
    is_subject = np.hypot(*np.indices(man.shape) - 115.0) < 75
    background = ndimage.convolve(man[:, ::-1] ** 2.2, kernel("disk:5")).clip(0) ** (1 / 2.2)
    photo = eight_bits(add_noise(np.where(is_subject, man, background), 1, 0))
    result = gsure_cli.deblur(photo)
    assert (result.outcome, result.verdict) == ("unchanged", "good")
    np.testing.assert_array_equal(result.image, photo)


def test_a_soft_subject_before_a_sharp_background_is_restored():
    # The subject is so small that the picture as a whole passes for sharp.
    cat = read_image(ROOT / "sample_images" / "cat.png").mean(axis=2)
    face, behind = (np.pad(e, 100, "symmetric")[60:381, 70:430] for e in (cat, photograph()))
    cover = 1.0 * (np.hypot(*np.indices(face.shape) - np.reshape([160, 180], (2, 1, 1))) < 85)

    def shot(psf):
        front, share = (ndimage.convolve(e, psf) for e in (cover * (face / 255) ** 2.2, cover))
        return 255 * (front + (1 - share) * (behind / 255) ** 2.2).clip(0) ** (1 / 2.2)

    photo, truth = eight_bits(add_noise(shot(kernel("disk:3")), 1, 0)), shot(np.eye(1))
    result, middle = gsure_cli.deblur(photo), np.s_[100:220, 120:240]
    assert (result.psf["kind"], result.outcome) == ("varying", "restored")
    assert gain_db(photo[middle], result.image[middle], truth[middle]) > 0.5


def test_a_region_finds_the_streak_of_a_moving_subject():
    result = gsure_cli.deblur(eight_bits(HALF), region=(0, 0, 148, 201))
    assert gain_db(HALF[:, :130], result.image[:, :130], CAT[:, :130]) > 1.5
    assert max(result.kernel.shape) >= 11


def test_restore_gives_each_picture_what_it_needs_and_shows_them_on_one_page(gsure):
    clean = photograph((150, 170))
    pictures = {
        "blurred": observe(clean, kernel("disk:3"), 1, mode="reflect"),
        "noisy <b>#": add_noise(clean, 10, 0),
        "sharp": clean,
    }
    Path("in").mkdir()
    for name, picture in pictures.items():
        Image.fromarray(eight_bits(picture)).save(f"in/{name}.png")
    Path("in/broken.png").write_bytes(b"no picture")
    said = gsure("restore in -o out --report --json", status=1)
    logs = {Path(log["input"]).stem: log for log in map(json.loads, said.stdout.splitlines())}
    assert [logs[name]["outcome"] for name in pictures] == ["restored", "restored", "unchanged"]
    assert logs["noisy <b>#"]["repeat"].startswith("gsure denoise")
    for name in ("blurred", "noisy <b>#"):
        assert gain_db(pictures[name], read_image(Path(logs[name]["output"])), clean) > 2
    page = Path("out/gsure_summary.html").read_text(encoding="utf-8")
    assert page.count("data:image/jpeg") == 6
    assert 'href="noisy%20%3Cb%3E%23_restored.png.html">noisy &lt;b&gt;#.png' in page
    assert page.index("broken.png") < page.index("blurred.png")
    assert "in/broken" not in page


def test_a_sharp_noisy_photo_is_denoised_and_not_deblurred():
    result = gsure_cli.restore(read_image(ROOT / "sample_images" / "cat_noisy.jpg"))
    assert (result.psf["kind"], result.outcome, result.verdict) == ("none", "restored", "good")


def test_a_clean_jpeg_is_not_called_noisy_and_a_grainy_one_is():
    clean = ndimage.gaussian_filter(photograph(), 0.5)
    calm, grainy = (
        codes(gsure_cli.deblur(eight_bits(as_jpeg(eight_bits(each), 80)), "sharp"))
        for each in (clean, add_noise(clean, 7, 0))
    )
    assert ("noisy" in calm, "noisy" in grainy) == (False, True)
