import json

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import gsure_cli
from benchmarks.common import add_noise, as_jpeg, kernel
from tests.helpers import UNTUNED, gain_db, observe, observe_open, photograph


@pytest.mark.parametrize("quality", [None, 85])
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("gaussian:2", {"kind": "gaussian", "sigma": pytest.approx(2, rel=0.15)}),
        ("disk:4.5", {"kind": "disk", "radius": pytest.approx(4.5, rel=0.04)}),
        (
            "motion:13,125",
            {"length": pytest.approx(13, rel=0.05), "angle": pytest.approx(125, abs=3)},
        ),
    ],
)
def test_the_blur_is_found(name, expected, quality):
    data, _ = observe_open(photograph(), kernel(name), 2)
    asked = f"{name.partition(':')[0]}:auto" if quality else "auto"
    result = gsure_cli.deblur(as_jpeg(data, quality) if quality else data, asked, **UNTUNED)
    assert {key: result.psf[key] for key in expected} == expected
    assert not any("fits poorly" in warning for warning in result.warnings)


def test_a_gaussian_is_found_when_upscaling():
    small = observe(photograph(), kernel("gaussian:2.2"), 1, scale=2)
    result = gsure_cli.upscale(small, 2, psf="gaussian:auto", phase="corner", **UNTUNED)
    assert result.psf["sigma"] == pytest.approx(2.2, rel=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_a_planet_gets_a_round_blur(seed):
    radii = np.hypot(*(np.indices((201, 220)) - 103.3)) / 70
    marks = ndimage.gaussian_filter(add_noise(np.zeros(radii.shape), 1, seed), 2)
    globe = 900 + 25000 * (1 - radii**2).clip(0) ** 0.2 * (1 + 0.12 * np.tanh(15 * marks))
    data, truth = observe_open(globe, kernel("moffat:fwhm=4.5"), 60)
    for psf, kinds in (("auto", ["gaussian", "moffat"]), ("moffat:auto", ["moffat"])):
        result = gsure_cli.deblur(data.astype(np.uint16), psf, solver="dct")
        assert result.psf["kind"] in kinds
        assert gain_db(data, result.image, truth) > 2


@pytest.mark.parametrize("scene", ["fluorescence", "photo"])
def test_only_a_photo_is_given_a_streak_unasked(scene):
    data, _ = observe_open(photograph(), kernel("motion:13,125"), 1)
    kind = gsure_cli.deblur(data, scene=scene, **UNTUNED).psf["kind"]
    assert (kind in ("shake", "motion")) == (scene == "photo")
    assert gsure_cli.deblur(data, "motion:auto", scene=scene, **UNTUNED).psf["kind"] == "motion"


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_deep_stack_is_given_no_streak_unasked(gsure, dtype):
    data, _ = observe_open(photograph(), kernel("motion:13,125"), 1)
    planes = np.array([data, data]).clip(0, 255) * (np.iinfo(dtype).max // 255)
    tifffile.imwrite("stack.tif", planes.astype(dtype), metadata=None)
    log = json.loads(gsure("deblur stack.tif --solver dct --iterations 1 --json").stdout)
    assert (log["psf"]["kind"] in ("shake", "motion")) == (dtype == np.uint8)
