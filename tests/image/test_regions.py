import math

import numpy as np
import pytest

from gsure_cli.image.observation import Observation
from gsure_cli.image.regions import Region, cover, unseen_reach
from gsure_cli.image.sampling import sample_regions


def numbered(size):
    return np.arange(math.prod(size), dtype=float).reshape(1, *size)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("size", [(131, 250), (5, 300), (101, 61, 150)])
def test_tiles_keep_each_pixel_once_and_read_their_overlap(size, periodic):
    image, counts = numbered(size), np.zeros(size)
    tiles = cover(size, 50, np.full(len(size), 7), periodic=periodic)
    for tile in tiles:
        counts[tile.kept.index] += 1
        kept = tile.kept.within(tile.read)
        np.testing.assert_array_equal(tile.read.cut(image)[kept.index], image[tile.kept.index])
        spare = np.minimum(kept.corner, np.subtract(tile.read.size, np.add(kept.corner, kept.size)))
        on_border = np.equal(tile.kept.corner, 0) | (np.add(tile.kept.corner, kept.size) == size)
        assert ((spare >= 7) | (on_border & (not periodic))).all()
    assert len(tiles) > 1
    assert (counts == 1).all()


def test_a_region_wraps_around_and_takes_the_truth_along():
    values = numbered((4, 5, 6))
    truth = np.kron(values, np.ones((1, 2, 2, 2)))
    part = Observation(values, values[0] % 3 > 0, truth, 2).within(Region((-1, 3, 0), (2, 4, 5)))
    expected = np.roll(values, (1, -3), (1, 2))[:, :2, :4, :5]
    np.testing.assert_array_equal(part.values, expected)
    np.testing.assert_array_equal(part.seen, expected[0] % 3 > 0)
    np.testing.assert_array_equal(part.truth[:, 1::2, ::2, 1::2], expected)


@pytest.mark.parametrize("size", [(60, 70, 91), (4, 200, 251)])
def test_a_sample_of_a_volume_is_one_column_with_detail(size):
    values = numbered(size)
    values[..., : size[-1] // 2] = 0
    box = sample_regions(Observation(values), 20_000, (3, 3, 2)).values
    assert box.size == pytest.approx(20_000, rel=0.3)
    corner = np.subtract(np.unravel_index(int(box.max()), size), box.shape[1:]) + 1
    np.testing.assert_array_equal(box, values[Region(tuple(corner), box.shape[1:]).index])


def test_a_sample_is_separate_boxes_of_the_image_where_it_has_detail():
    size, psf = (301, 420), (3, 4)
    values = numbered(size)
    values[..., : size[-1] // 2] = 0
    sample = sample_regions(Observation(values, truth=values), 20_000, psf)
    assert sample.seen.sum() == pytest.approx(20_000, rel=0.3)
    np.testing.assert_array_equal(np.isfinite(sample.truth[0]), sample.seen)
    layers = sample.seen.reshape(len(sample.seen), -1).all(axis=1)
    gap, side = unseen_reach(psf, 1)[0], layers.argmin()
    for start in range(0, len(layers), side + gap):
        box = sample.values[:, start : start + side]
        last = np.unravel_index(int(box.max()), size)
        region = Region(tuple(np.subtract(last, box.shape[1:]) + 1), box.shape[1:])
        np.testing.assert_array_equal(box, values[region.index])
        assert not layers[start + side : start + side + gap].any()
