"""The patch kernels against loops over SciPy's DCT and NumPy's SVD."""

import numpy as np
import pytest
from scipy.fft import dctn, idctn

from gsure_cli.frames.colour import from_opponent, to_opponent
from gsure_cli.frames.low_rank import shrink_groups
from gsure_cli.frames.matching import MARGIN, Patches, match_patches
from gsure_cli.frames.sliding_dct import shrink_dct
from tests.helpers import observe, scene


def noisy(shape, channels=1):
    return np.stack([observe(scene(shape, seed), sigma=8) for seed in range(channels)]).astype("f4")


def patch(shape, corner, side):
    return np.ix_(*((start + np.arange(side)) % n for start, n in zip(corner, shape, strict=True)))


def corners(group, shape):
    return np.stack(np.divmod(group, shape[1] + 2 * MARGIN), axis=-1) - MARGIN


@pytest.mark.parametrize("shape", [(11, 37), (2, 3), (16, 16)])
def test_sliding_dct(shape):
    image = noisy(shape)[0]
    total, weights = np.zeros(shape), np.zeros(shape)
    for corner in np.ndindex(shape):
        where = patch(shape, corner, 4)
        coefficients = dctn(image[where].astype(float), norm="ortho")
        kept = 1 - 1 / (1 + (coefficients / 20) ** 6)
        kept[0, 0] = 1
        np.add.at(total, where, idctn(coefficients * kept, norm="ortho") / kept.sum())
        np.add.at(weights, where, 1 / kept.sum())
    np.testing.assert_allclose(shrink_dct(image[None], 20.0)[0], total / weights, atol=1e-3)


@pytest.mark.parametrize("patches", [Patches(8, 6), Patches(4, 4)])
def test_matching_finds_the_nearest_patches(patches):
    image = noisy((41, 50))[0]
    groups = match_patches(image, patches, offset=1)
    found = []
    for index in [(0, 0), (3, 5), (6, 8), (2, 1)]:
        members = corners(groups[index], image.shape)
        assert members[0].tolist() == [1 + patches.stride * i for i in index]
        reference = image[patch(image.shape, members[0], patches.side)]
        window = [tuple(members[0] - 16 + move) for move in np.ndindex(32, 32)]
        distance = {
            c: np.sum((image[patch(image.shape, c, patches.side)] - reference) ** 2) for c in window
        }
        found += [tuple(member) in sorted(window, key=distance.get)[:16] for member in members]
        assert len({tuple(member) for member in members}) == 16
    assert np.mean(found) > 0.95


@pytest.mark.parametrize(("patches", "channels"), [(Patches(8, 6), 1), (Patches(4, 4), 2)])
@pytest.mark.parametrize("shape", [(110, 23), (5, 7)])
@pytest.mark.parametrize("threshold", [9.0, 25.0])
def test_group_shrinkage(patches, channels, shape, threshold):
    planes, side = noisy(shape, channels), patches.side
    groups = match_patches(planes[0], patches, offset=3)
    tau = (threshold * (4 + np.sqrt(channels) * side)) ** 2
    removed, weights = np.zeros(planes.shape), np.zeros(shape)
    for group in groups.reshape(-1, 16):
        places = [patch(shape, corner, side) for corner in corners(group, shape)]
        matrix = np.array([[plane[where] for plane in planes] for where in places], float)
        matrix -= matrix.mean(axis=(0, 2, 3), keepdims=True)
        left, values, right = np.linalg.svd(matrix.reshape(16, -1), full_matrices=False)
        sign = 1 - 2 * tau / (tau + values**2)
        for slope in (2, 1.5):
            sign = slope * sign + (1 - slope) * sign**3
        weak = (1 - sign) / 2 if np.linalg.norm(values**2) > 0.4 * tau else np.ones(16)
        weight = 1 / (1 + np.sum(1 - weak))
        for where, part in zip(
            places, ((left * values * weak) @ right).reshape(matrix.shape), strict=True
        ):
            np.add.at(removed, (slice(None), *where), weight * part)
            np.add.at(weights, where, weight)
    shrink_groups(planes, groups, patches, threshold, shrunk := np.empty_like(planes))
    np.testing.assert_allclose(shrunk, planes - removed / weights, atol=0.02)


def test_colour_basis_is_orthonormal_with_luminance_first():
    planes = noisy((5, 7), 3)
    opponent = to_opponent(planes.copy(), 2)
    np.testing.assert_allclose(opponent[0], planes.sum(axis=0) / np.sqrt(3), rtol=1e-5)
    np.testing.assert_allclose((opponent**2).sum(axis=0), (planes**2).sum(axis=0), rtol=1e-5)
    np.testing.assert_allclose(from_opponent(opponent, 2), planes, atol=1e-3)
