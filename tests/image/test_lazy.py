"""Views of an array that stays in its file, against NumPy's."""

import pickle

import numpy as np
import pytest

from gsure_cli.image import lazy as module
from gsure_cli.image.lazy import lazy, slabs

STORED = np.arange(3 * 4 * 5 * 7).reshape(3, 4, 5, 7)


def random_index(generator, shape):
    def part(length):
        start = int(generator.integers(length))
        stop, step = int(generator.integers(start + 1, length + 2)), int(generator.integers(1, 3))
        return (start - length, slice(start, stop, step), slice(None, None, -step), slice(None))[
            generator.integers(4)
        ]

    parts = list(map(part, shape))
    first = int(generator.integers(len(shape) + 1))
    return (None, *parts[:first]) if generator.random() < 0.5 else (..., *parts[first:])


@pytest.mark.parametrize("seed", range(4))
def test_views_of_views_read_what_numpy_gives(seed):
    generator = np.random.default_rng(seed)
    for _ in range(100):
        view, wanted = lazy(STORED.__getitem__, STORED.shape, STORED.dtype), STORED
        for _ in range(3):
            order = generator.permutation(wanted.ndim).tolist()
            index = random_index(generator, wanted.transpose(order).shape)
            view, wanted = view.transpose(order)[index], wanted.transpose(order)[index]
        assert view.shape == wanted.shape
        np.testing.assert_array_equal(np.asarray(pickle.loads(pickle.dumps(view))), wanted)


def test_values_go_back_where_the_view_lies():
    view = np.moveaxis(lazy(STORED.__getitem__, STORED.shape, STORED.dtype), 1, 3)[
        None, 2, 1:4, :, 2:
    ]
    box, values = view.as_stored(np.asarray(view))
    np.testing.assert_array_equal(values, STORED[box])


def test_slabs_come_in_order(monkeypatch):
    monkeypatch.setattr(module, "_SLAB_BYTES", 8 * 75)
    pieces = list(slabs(lazy(STORED.__getitem__, STORED.shape, STORED.dtype)))
    assert max(each.size for each in pieces) == 70
    np.testing.assert_array_equal(np.concatenate(pieces, axis=None), STORED.ravel())
