"""The scene is decided once, and solvers say which ones they suit."""

import json

import numpy as np
import pytest

import gsure_cli
from benchmarks.sky_fields import random_field
from tests.helpers import UNTUNED, gaussian, observe, photograph

BRIEF = {"iterations": 1}
CONFOCAL = {"psf": "confocal:na=1.4,wavelength=520,excitation=488", "voxel": (0.05, 0.05)}
PHOTO, STARS = observe(photograph((90, 101)), gaussian(1.2)), random_field(200, 96).image


@pytest.mark.parametrize(
    ("image", "options", "scene", "solver"),
    [
        (PHOTO, {}, "photo", "nonlocal"),
        (STARS, {}, "sky", "multiscale"),
        (PHOTO, CONFOCAL, "fluorescence", "curvature"),
        (STARS, CONFOCAL, "fluorescence", "multiscale"),
        (
            np.stack([PHOTO[:30, :33]] * 5),
            {"psf": "gaussian:z=1,xy=1"},
            "fluorescence",
            "curvature",
        ),
        (STARS, {"scene": "photo"}, "photo", "nonlocal"),
        (PHOTO, {"scene": "Sky"}, "sky", "multiscale"),
        (STARS, {"solver": "dct"}, "sky", "dct"),
        (PHOTO, {"solver": "multiscale"}, "sky", "multiscale"),
        (STARS, {"lambda_": 2}, "sky", "multiscale"),
        (STARS, {"lambda_": 2, "scene": "sky"}, "sky", "multiscale"),
    ],
)
def test_the_scene_and_its_solver(image, options, scene, solver):
    result = gsure_cli.deblur(image, **({"psf": "gaussian:1.2"} | BRIEF | options))
    assert (result.scene, result.solver) == (scene, solver)


def test_the_stars_of_a_photo_give_no_psf():
    assert gsure_cli.deblur(STARS, **UNTUNED).psf["kind"] == "stars"
    assert gsure_cli.deblur(STARS, scene="photo", **UNTUNED).psf["kind"] != "stars"


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("brightness", [30, 3000])
def test_lamps_do_not_make_a_star_field_of_a_photo(count, brightness):
    light = 0.01 + 0.5 * (photograph((150, 171)) / 255) ** 2.2
    for row, column in [(30, 140), (110, 25), (70, 90)][:count]:
        light[row : row + 4, column : column + 4] = brightness
    assert gsure_cli.upscale(observe(light, gaussian(0.8), 0.002), 2, **UNTUNED).scene == "photo"


def test_a_solver_refuses_a_scene_that_it_does_not_suit():
    with pytest.raises(
        gsure_cli.UsageError, match=r"sky and fluorescence, not photo; drop --scene"
    ):
        gsure_cli.deblur(STARS, "gaussian:1.2", scene="photo", solver="multiscale")


def test_the_scene_is_printed_logged_and_pinned(gsure):
    np.save("in.npy", STARS)
    run = gsure("deblur in.npy --psf gaussian:1.2 --iterations 1 --json")
    assert json.loads(run.stdout)["scene"] == "sky"
    assert "Scene: sky" in run.stderr
    assert "--scene sky" in run.stderr
