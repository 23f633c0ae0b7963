"""A camera that also rolls."""

import json
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import gsure_cli
from benchmarks.common import add_noise, read_image
from gsure_cli.estimation.blur import choice
from gsure_cli.estimation.blur.candidates import Candidate
from gsure_cli.estimation.blur.forecast import Forecast
from gsure_cli.estimation.blur.pyramid import Pyramid
from gsure_cli.estimation.blur.roll import find_roll
from gsure_cli.operators.rolling import Poses
from tests.helpers import ROOT, gain_db

TIMES = np.linspace(-1, 1, 21)
# Each is a shift down and across, and a roll.
PATH = np.column_stack([5 * TIMES, 4 * TIMES**2 - 1.5, np.radians(1.2) * TIMES])


def shaken(scene, path=PATH):
    middle, total = (np.array(scene.shape) - 1) / 2, 0
    for *shift, angle in path:
        back = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        offset = middle - back @ (middle + shift)
        total += ndimage.affine_transform(scene, back, offset, order=1, mode="reflect")
    return total / len(path)


def poses_of(path):
    weights = np.zeros((len(path), 15, 13))
    weights[np.arange(len(path)), *(np.rint(path[:, :2]).astype(int) + np.array([7, 6])).T] = 1
    return Poses(weights / len(path), path[:, 2])


@pytest.mark.parametrize("place", [(20, 25), (75, 190), (130, 30)])
def test_each_place_has_the_path_that_turning_the_picture_gives(place):
    path, point = np.column_stack([PATH[:, :2].round(), PATH[:, 2]]), np.zeros((151, 221))
    point[place] = 1
    kernel = poses_of(path).kernel_at(point.shape, None, np.add(place, 0.5))
    drawn, true = (
        ndimage.gaussian_filter(each, 1)
        for each in (ndimage.convolve(point, kernel.weights), shaken(point, path))
    )
    assert np.corrcoef(drawn.ravel(), true.ravel())[0, 1] > 0.99


@cache
def photo_and_truth():
    cat = read_image(ROOT / "sample_images" / "cat.png").mean(axis=2)
    truth = np.block([[cat, cat[:, ::-1]], [cat[::-1], cat[::-1, ::-1]]])[30:370, 60:440]
    photo = add_noise(255 * shaken((truth / 255) ** 2.2) ** (1 / 2.2), 1, 0).round().clip(0, 255)
    return photo, truth


def test_the_true_poses_restore_better_than_the_path_at_the_middle(tmp_path):
    (photo, truth), poses = photo_and_truth(), poses_of(PATH)
    np.savez(path := tmp_path / "k.npz", weights=poses.weights, angles=poses.angles)
    rolled, plain = (
        gain_db(photo, gsure_cli.deblur(photo, psf, linear=True, lambda_=1).image, truth)
        for psf in (path, poses.weights.sum(axis=0))
    )
    assert rolled > max(2, plain + 1)


def test_a_roll_is_found_saved_and_repeated(gsure):
    photo, _ = photo_and_truth()
    Image.fromarray(photo.astype(np.uint8)).save("in.png")
    log = json.loads(gsure("deblur in.png -o a.png --json --report --save-psf k.npz").stdout)
    assert log["psf"]["roll"] == pytest.approx(2.2, abs=0.8)
    assert Path("k.npz").read_bytes() == Path("a.png.psf.npz").read_bytes()
    gsure(log["repeat"].removeprefix("gsure").replace("-o a.png", "-o b.png"))
    assert Path("a.png").read_bytes() == Path("b.png").read_bytes()


def test_a_path_that_is_the_same_everywhere_shows_no_roll():
    _, truth = photo_and_truth()
    path = poses_of(PATH).weights.sum(axis=0)
    photo = add_noise(ndimage.convolve(truth, path), 1, 0).astype("f4")
    assert find_roll([(Pyramid(photo, None, 1.0, ends=(0, 255)), path)]) is None


@pytest.mark.parametrize(("bound", "is_kept"), [(41, True), (9, False)])
def test_a_bound_on_the_path_holds_in_the_corners_too(monkeypatch, bound, is_kept):
    monkeypatch.setattr(choice, "find_roll", lambda *_: (poses_of(PATH), None))
    size = SimpleNamespace(size=(340, 380))
    path = choice.Rated(Candidate("shake", np.ones((3, 3))), Forecast(0, 0, 1), None, 0)
    features = SimpleNamespace(
        values=size, pyramid=lambda _: size, light=size, linear=None, longest=bound
    )
    rolled = choice._with_roll(features, [path], lambda _: True)
    assert (rolled is not None) == is_kept


@pytest.mark.parametrize(
    "arrays",
    [
        {"other": np.ones(3)},
        {"weights": np.ones((3, 3)), "angles": np.zeros(3)},
        {"weights": np.ones((2, 3, 3)), "angles": np.array([0, 1.5])},
        {"weights": np.full((1, 3, 3), np.nan), "angles": np.zeros(1)},
    ],
)
def test_another_archive_is_refused(tmp_path, arrays):
    np.savez(path := tmp_path / "k.npz", **arrays)
    with pytest.raises(gsure_cli.GsureError, match=r"k\.npz: it holds no camera poses"):
        gsure_cli.deblur(np.eye(40), path)
