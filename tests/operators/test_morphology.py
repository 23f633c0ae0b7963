import numpy as np
import pytest
from scipy import ndimage

from gsure_cli.operators.morphology import dilated, eroded


@pytest.mark.parametrize("side", [1, 2, 3, 4, 11, 30])
@pytest.mark.parametrize("shape", [(37, 52), (2, 13, 41), (1, 9)])
def test_they_equal_scipys_filters(shape, side):
    mask = np.random.default_rng(side).random(shape) < 0.5 / side**1.5
    kept, axes = mask.copy(), (-2, -1)
    grown = ndimage.maximum_filter(mask, side, mode="nearest", axes=axes)
    assert np.array_equal(dilated(mask, side), grown)
    shrunk = ndimage.minimum_filter(~mask, side, mode="nearest", axes=axes)
    assert np.array_equal(eroded(~mask, side), shrunk)
    assert np.array_equal(mask, kept)
