import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import gsure_cli
from benchmarks.common import add_noise, kernel, lettering
from benchmarks.shake_paths import random_path
from gsure_cli.estimation.suspicion import Rivals, suspect_psf
from tests.helpers import SKIM, codes, observe, observe_open, photograph

PATH = random_path(13, 6)
PLAIN = {"solver": "dct", "defects": "off"}


def blurred(psf):
    return observe_open(photograph((180, 201)), psf, 1.5, margin=12)[0]


@pytest.mark.parametrize(
    ("right", "wrong", "code"),
    [
        (PATH, PATH[::-1, ::-1], "psf_turned"),
        (kernel("disk:3"), kernel("disk:4"), "psf_too_wide"),
        (kernel("gaussian:1.5"), kernel("gaussian:2.3"), "psf_too_wide"),
        (kernel("gaussian:1.2"), kernel("gaussian:1.7"), "psf_too_wide"),
    ],
)
def test_a_wrong_psf_is_doubted_and_the_right_one_is_not(right, wrong, code):
    good, bad = (gsure_cli.deblur(blurred(right), psf) for psf in (right, wrong))
    assert (good.verdict, bad.verdict) == ("good", "doubtful")
    assert code in codes(bad)
    assert bad.estimated_isnr_db is None


def test_the_psf_is_checked_even_if_defects_are_not_looked_for():
    data = blurred(kernel("disk:3"))
    good, bad = (
        gsure_cli.deblur(data, psf, sigma=1.5, solver="dct", defects="off")
        for psf in ("disk:3", "disk:4")
    )
    assert (good.verdict, bad.verdict) == ("good", "doubtful")
    assert "psf_too_wide" in codes(bad)


def test_detail_that_passed_for_noise_does_not_hide_too_wide_a_psf():
    result = gsure_cli.deblur(blurred(kernel("gaussian:1")), "gaussian:4", defects="off")
    assert max(result.noise_spectrum) > 3
    assert "psf_too_wide" in codes(result)


def test_a_risk_without_a_minimum_leaves_the_usual_lambda():
    data, truth = observe_open(photograph((180, 201)), kernel("gaussian:1.5"), 4)
    options = {"sigma": 2.5, "noise_spectrum": "white", "reference": truth}
    result = gsure_cli.deblur(data, "gaussian:1.5", **options)
    least = gsure_cli.deblur(data, "gaussian:1.5", lambda_=result.search[0]["lambda"], **options)
    assert result.lambda_ == 2.2
    assert any("the usual lambda was taken" in each for each in result.warnings)
    assert result.isnr_db > least.isnr_db + 1


@pytest.mark.parametrize("command", ["deblur", "tune"])
def test_strict_turns_doubt_into_a_status_and_still_writes(gsure, command):
    np.save("in.npy", blurred(kernel("disk:3")))
    words = f"{command} in.npy --solver dct --json"
    assert "Verdict: good" in gsure(words, "--psf disk:3 --strict").stderr
    gsure(words, "--psf disk:5")
    doubted = gsure(words, "--psf disk:5 --strict -o out/", status=1)
    assert "Verdict: doubtful: " in doubted.stderr
    assert "Gain" not in doubted.stderr
    assert Path(json.loads(doubted.stdout)["output"]).exists()


def test_a_clean_upscale_draws_no_warning():
    small = np.asarray(Image.fromarray(photograph().astype("f4")).reduce(2))
    result = gsure_cli.upscale(small, 2)
    assert (result.warnings, result.verdict) == ([], "good")


def test_sparse_counts_keep_their_flux():
    generator, sky = np.random.default_rng(0), np.full((81, 90), 0.02)
    sky[20:60, 40] = 1.5
    counts = generator.poisson(observe(sky, kernel("gaussian:1.5"), 0)).astype(np.uint16)
    options = {"psf": "gaussian:1.5", "noise": "poisson", "gain": 1, "sigma": 0}
    whole, exact = (gsure_cli.deblur(counts, **options, dtype=t).image for t in (None, "float32"))
    assert whole.mean() == pytest.approx(counts.mean(), rel=0.02)
    assert exact.round().mean() < counts.mean() / 2
    assert whole[15:65, 33:48].mean() == pytest.approx(exact[15:65, 33:48].mean(), rel=0.15)


def test_the_report_draws_findings(gsure):
    np.save("in.npy", np.pad(blurred(kernel("disk:3")), [(12, 12), (0, 0)]))
    assert "plain border" in gsure("deblur in.npy --psf disk:3 --solver dct --report r.html").stderr
    page = Path("r.html").read_text(encoding="utf-8")
    assert "Verdict: good" in page
    assert 'alt="What was found"' in page


def test_a_streak_at_the_wrong_angle_is_said_to_ring():
    data = blurred(kernel("motion:15,30"))
    right, wrong = (gsure_cli.deblur(data, f"motion:15,{e}", **PLAIN) for e in (30, 70))
    assert right.verdict == "good"
    assert {"ringing", "psf_too_wide"} & set(codes(wrong))
    assert "ringing" in [each.code for each in suspect_psf(0.4, Rivals(), 0)]


def test_a_psf_that_is_far_off_is_said_to_fit_loosely():
    data = blurred(kernel("motion:9,30"))
    assert "psf_loose" not in codes(gsure_cli.deblur(data, "motion:9,30", **PLAIN))
    assert "psf_loose" in codes(gsure_cli.deblur(data, "motion:9,30", psf_error=1, **PLAIN))


def test_a_blind_run_on_noise_alone_is_doubted():
    result = gsure_cli.deblur(add_noise(np.full((90, 101), 100.0), 5, 0))
    assert (result.verdict, codes(result)[0]) == ("doubtful", "blur_unknown")


def test_white_paper_draws_no_warning():
    page = observe(1.25 * lettering(18)[:200, :230], kernel("gaussian:1.3"), 1)
    result = gsure_cli.deblur(page.clip(0, 255).astype(np.uint8), "gaussian:1.3", **SKIM)
    assert result.saturated_share > 0.2
    assert not any("saturated" in each for each in result.warnings)
