import numpy as np
import pytest
from scipy import ndimage

from gsure_cli.operators.box_mean import box_mean


@pytest.mark.parametrize(("shape", "side"), [((37, 70), 5), ((64, 23), 11), ((4, 9), 11)])
def test_it_agrees_with_scipy(shape, side):
    image = np.random.default_rng(0).normal(size=shape[::-1]).T
    assert box_mean(image, side) == pytest.approx(ndimage.uniform_filter(image, side), abs=1e-6)
