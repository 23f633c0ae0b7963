import gc
import weakref

import numpy as np

from gsure_cli.estimation.blur.pyramid import Pyramid
from tests.helpers import scene

GREY = scene((500, 620)).astype(np.float32)


def test_windows_lie_where_those_of_the_guide_do():
    rows = np.indices(GREY.shape, np.float32)[0]
    below = Pyramid(rows, None, 1.0, guide=Pyramid(GREY * (rows > 380), None, 1.0))
    above = Pyramid(rows, None, 1.0, guide=Pyramid(GREY * (rows < 120), None, 1.0))
    low, high = (each.windows(0, 5, 10_000).values for each in (below, above))
    assert low.min() > 0 > high.max()


def test_the_picture_is_freed_without_a_collection():
    gc.disable()
    try:
        pyramid = Pyramid(GREY, None, 1.0)
        pyramid.windows(0, 5, 10_000)
        left = weakref.ref(pyramid)
        del pyramid
        assert left() is None
    finally:
        gc.enable()
