"""Denoising, from arrays and from files."""

import json
import shlex
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import gsure_cli
from benchmarks.common import add_noise, as_jpeg, read_image
from benchmarks.correlated import demosaiced, resampled
from benchmarks.sky_fields import random_field
from tests.helpers import ROOT, codes, gain_db, photograph, rms


@cache
def cat():
    return 1.0 * read_image(ROOT / "sample_images" / "cat_small.png")[:121, :150]


def blotchy(clean):
    """Noise of a camera's JPEG: coarse in chroma."""
    luminance = ndimage.gaussian_filter(add_noise(np.zeros(clean.shape[:2]), 12, 0), 0.6)
    chroma = ndimage.gaussian_filter(add_noise(0 * clean, 45, 1), (2, 2, 0))
    return as_jpeg(clean + luminance[..., None] + chroma - chroma.mean(2, keepdims=True), 95)


@pytest.mark.parametrize(
    ("spoil", "least_gain"),
    [
        (lambda clean: add_noise(clean, 12, 0), 5),
        (lambda clean: demosaiced(clean, 0, 12), 2.5),
        (lambda clean: resampled(clean, 0, 12), 2.5),
        (blotchy, 2),
    ],
    ids=["white", "demosaiced", "resampled", "blotchy"],
)
@pytest.mark.parametrize("learned", ["auto", "off"])
def test_noise_of_each_kind_is_removed(spoil, least_gain, learned, request):
    if spoil is blotchy and learned == "auto":
        request.applymarker(pytest.mark.xfail(reason="the network smooths fine fur", strict=True))
    result = gsure_cli.denoise(spoil(cat()), reference=cat(), learned=learned)
    assert result.isnr_db > least_gain
    assert (result.verdict, result.psf, result.scene) == ("good", {"kind": "none"}, "photo")


@pytest.mark.parametrize(
    ("noisy", "solver"),
    [(lambda: add_noise(cat(), 12, 0), "nonlocal"), (lambda: blotchy(cat()), "unrolled")],
)
def test_the_network_takes_all_but_white_noise(noisy, solver):
    result = gsure_cli.denoise(noisy(), reference=cat())
    assert (result.solver, result.isnr_db > 1) == (solver, True)


def test_the_spectrum_beats_white_noise_of_the_same_strength():
    noisy = resampled(cat(), 0, 12)
    own, white = (
        gsure_cli.denoise(noisy, noise_spectrum=each, reference=cat()) for each in (None, "white")
    )
    assert white.noise_spectrum is None
    assert own.isnr_db > white.isnr_db + 1


def test_a_clean_picture_is_hardly_changed():
    assert rms(gsure_cli.denoise(cat().astype(np.uint8)).image - cat()) < 2


def test_stars_keep_their_light():
    field = random_field(200, 128)
    clean = ndimage.convolve(field.truth - field.sky, field.psf) + field.sky
    result = gsure_cli.denoise(field.image)
    stretched = (
        np.arcsinh((e - field.sky) / field.sigma) for e in (field.image, result.image, clean)
    )
    assert result.scene == "sky"
    assert gain_db(*stretched) > 4
    assert result.image.sum() == pytest.approx(field.image.sum(), rel=0.005)


def test_deblurring_names_the_command_only_for_a_noisy_picture():
    clean, noisy = (gsure_cli.deblur(add_noise(photograph(), each, 0)) for each in (0.5, 10))
    assert (codes(clean), codes(noisy)) == (["sharp"], ["sharp", "noisy"])
    assert "gsure denoise" in noisy.warnings[-1]


@pytest.mark.parametrize("options", [{"psf": "gaussian:1"}, {"psf": np.ones((3, 3))}, {"scale": 2}])
def test_a_blur_or_a_scale_is_refused(options):
    with pytest.raises(gsure_cli.UsageError, match="not denoising; use gsure"):
        gsure_cli.denoise(cat(), **options)


@pytest.fixture
def noisy_file(gsure):
    Image.fromarray(blotchy(cat()).astype(np.uint8)).save("in.png")


@pytest.mark.usefixtures("noisy_file")
def test_the_repeated_command_and_the_tuned_spec_give_the_same_pixels(gsure):
    run = gsure("denoise in.png --solver dct --report -o first.png")
    first = read_image("first.png")
    assert gain_db(read_image("in.png"), first, cat()) > 1.5
    assert "Scene: photo" in run.stderr
    assert "Noise spectrum" in Path("first.png.html").read_text(encoding="utf-8")
    repeat = shlex.split(run.stderr.partition("Repeat:")[2])
    assert "--noise-spectrum" in repeat
    gsure(*repeat[1:-1], "again.png")
    gsure("tune in.png --psf none --solver dct -o spec.yaml")
    assert Path("spec.yaml").read_text().startswith("# Run: gsure denoise")
    gsure("denoise spec.yaml -o tuned.png")
    for name in ("again.png", "tuned.png"):
        np.testing.assert_array_equal(read_image(name), first)


@pytest.mark.usefixtures("noisy_file")
def test_a_batch_is_denoised(gsure):
    Image.open("in.png").convert("L").save("grey.png")
    run = gsure("denoise in.png grey.png --solver dct --json -o clean/")
    logs = list(map(json.loads, run.stdout.splitlines()))
    assert [len(log["noise_spectrum"]) for log in logs] == [12, 6]
    assert Path("clean/gsure_summary.csv").read_text().count(",restored,") == 2
