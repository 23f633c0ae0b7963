"""Where a PSF holds in part of a picture only, and what a doubtful search suggests."""

import json
import shlex

import numpy as np
import pytest

import gsure_cli
from benchmarks.common import kernel, read_image
from gsure_cli.estimation import suspicion
from gsure_cli.estimation.blur import forecast
from gsure_cli.learned.judge import CONTRAST, JUDGE, input_planes, opinion_in_tiles, opinion_of
from tests.helpers import ROOT, codes, gain_db, observe, rms

CAT = read_image(ROOT / "sample_images" / "cat.png").mean(axis=2)[20:221]
PSF = kernel("motion:13,20")
# Only the left half moved.
HALF = np.where(
    np.arange(300) < 150, *(observe(CAT, e, 1, mode="reflect") for e in (PSF, np.eye(1)))
)
OPTIONS = {"psf_error": 0.1, "defects": "off", "solver": "dct"}


def test_the_input_comes_back_where_the_psf_does_not_hold():
    judged, plain = (gsure_cli.deblur(HALF, PSF, learned=e, **OPTIONS) for e in ("auto", "off"))
    left, right = np.s_[:, :120], np.s_[:, 180:]
    assert rms((judged.image - CAT)[right]) < rms((plain.image - CAT)[right]) / 2
    assert gain_db(HALF[left], judged.image[left], CAT[left]) > 2
    assert [each["name"] for each in judged.learned] == ["judge"]
    assert "fallback" in set(codes(judged)) - set(codes(plain))
    assert plain.learned is None


@pytest.mark.parametrize("options", [{"psf_error": 0}, {"scene": "fluorescence"}])
def test_an_exact_psf_and_a_measurement_never_fall_back(options):
    assert gsure_cli.deblur(HALF, PSF, **OPTIONS | options).learned is None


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
    assert (
        json.loads(gsure(shlex.join(words), "--json").stdout)["psf"]["kind"] != log["psf"]["kind"]
    )


@pytest.mark.parametrize(
    ("module", "bound", "value", "code"),
    [(forecast, "_MOST_HARM", 0, "blur_unsure"), (suspicion, "_LEAST_TRUST", 2, "ringing")],
)
def test_a_doubted_psf_gives_way_to_the_restorer_if_that_may_be_used(
    monkeypatch, module, bound, value, code
):
    monkeypatch.setattr(module, bound, value)
    photo = observe(CAT[:160, :180], PSF, 1, mode="reflect").round().astype(np.uint8)
    kept, dropped = (gsure_cli.deblur(photo, learned=each) for each in ("off", "auto"))
    assert code in codes(kept)
    assert "psf_dropped" not in codes(kept)
    (note,) = (each["message"] for each in dropped.findings if each["code"] == "psf_dropped")
    assert f"--psf {kept.psf['kind']}" in note
    np.testing.assert_array_equal(dropped.image, gsure_cli.deblur(photo, "varying").image)
