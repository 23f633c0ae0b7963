"""The camera's motion and the exposure, against maps that SciPy applies."""

import numpy as np
import pytest
from scipy import ndimage

from gsure_cli.merging.filters import smoothed
from gsure_cli.merging.local_motion import smooth_flow
from gsure_cli.merging.registration import Registrar, mapped, shift
from tests.helpers import photograph, rms, scene

SIZE = (151, 190)
CORNERS = np.array([[0.0, 0], [189, 0], [0, 150], [189, 150]])
WORLD = ndimage.gaussian_filter(photograph(), 0.7)


def turned(degrees, zoom=1.0):
    cosine, sine = zoom * np.cos(np.radians(degrees)), zoom * np.sin(np.radians(degrees))
    return shift(95, 75) @ [[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]] @ shift(-95, -75)


def view(world, matrix, seed=0, sigma=2.0):
    """The base's place p lies at `matrix @ p` in it."""
    rows, columns = np.indices(SIZE)
    x, y, w = np.tensordot(np.linalg.inv(matrix), [columns, rows, np.ones(SIZE)], 1)
    values = ndimage.map_coordinates(world, [y / w + 50, x / w + 30], mode="mirror")
    return (values + np.random.default_rng(seed).normal(0, sigma, SIZE)).astype("f4")[..., None]


@pytest.mark.parametrize(
    "matrix",
    [
        shift(3.3, -1.7),
        shift(-41.5, 22.25),
        turned(2) @ shift(5, 1),
        turned(35, 1.1),
        np.array([[1, 0.01, 2], [0, 1, -3], [1.5e-4, -1e-4, 1]]),
    ],
    ids=["shift", "far shift", "roll", "turn and zoom", "perspective"],
)
def test_a_frame_is_placed_to_a_fraction_of_a_pixel(matrix):
    pose = Registrar(view(WORLD, np.eye(3)), has_stars=False)(0.7 * view(WORLD, matrix, 1) + 12)
    assert np.abs(mapped(pose.matrix, CORNERS) - mapped(matrix, CORNERS)).max() < 0.3
    assert pose.exposed(np.full((1, 1, 1), 82, "f4")).item() == pytest.approx(100, abs=1)


@pytest.mark.parametrize("degrees", [0, 180, 67])
def test_stars_place_a_frame_though_its_hot_pixels_stand_still(degrees):
    generator, world = np.random.default_rng(2), np.zeros((256, 256))
    world[*generator.integers(0, 256, (2, 90))] = 10 ** generator.uniform(2.5, 4, 90)
    world, hot = 100 + ndimage.gaussian_filter(world, 1.4), np.zeros((*SIZE, 1), "f4")
    hot[*generator.integers(0, 150, (2, 120))] = 5000
    matrix = turned(degrees) @ shift(6.4, -4.2)
    pose = Registrar(view(world, np.eye(3)) + hot, has_stars=True)(view(world, matrix, 1) + hot)
    assert np.abs(mapped(pose.matrix, CORNERS) - mapped(matrix, CORNERS)).max() < 0.3


def test_another_scene_has_no_pose():
    registrar = Registrar(view(WORLD, np.eye(3)), has_stars=False)
    assert registrar(view(scene((256, 256)), np.eye(3))) is None


def test_ripples_are_followed_and_noise_is_not():
    world, places = scene(SIZE), np.indices(SIZE)
    world = ndimage.gaussian_filter(world + np.random.default_rng(0).normal(0, 40, SIZE), 1.5)
    ripple = np.sin(places[0] / 25)
    noises = np.random.default_rng(1).normal(0, 2, (3, *SIZE))
    images = [
        world,
        world,
        ndimage.map_coordinates(world, [places[0], places[1] - ripple], mode="nearest"),
    ]
    reference, still, moved = (smoothed(e.astype("f4"), 1) for e in images + noises)
    inside = np.ones(SIZE, "f4")
    assert smooth_flow(reference, still, inside).moves is None
    moves = smooth_flow(reference, moved, inside).moves[10:-10, 10:-10]
    assert (rms(moves[..., 0] - ripple[10:-10, 10:-10]) < 0.15, rms(moves[..., 1]) < 0.1) == (
        True,
        True,
    )
