"""The layers' filters, against SciPy."""

import numpy as np
import pytest
from scipy import ndimage

from gsure_cli.frames.layers import Layers
from tests.helpers import gaussian

LINEAR, CUBIC = np.array([1, 2, 1]) / 4, np.array([1, 4, 6, 4, 1]) / 16


@pytest.mark.parametrize("shape", [(2, 23, 38), (1, 3, 5), (1, 1, 1)])
def test_each_layer_is_the_last_under_a_filter_with_holes(shape):
    image = np.random.default_rng(0).random(shape, np.float32)
    spread = Layers.under(gaussian(1.5), 1.5).beyond(image)
    for layer in range(1, len(spread)):
        step = 2 ** max(layer - 2, 0)
        for axis in (1, 2):
            taps = LINEAR if layer == 1 else np.kron(CUBIC, np.eye(step)[0])[: 4 * step + 1]
            image = ndimage.convolve1d(image, taps, axis, mode="wrap")
        np.testing.assert_allclose(spread[layer], image, rtol=1e-5)


@pytest.mark.parametrize("sigma", [0.5, 2, 3.2, 7])
def test_analysis_is_the_adjoint_of_synthesis(sigma):
    layers, generator = Layers.under(gaussian(sigma, 20), sigma), np.random.default_rng(1)
    light = generator.normal(size=(layers.count, 1, 27, 40)).astype(np.float32)
    image = generator.normal(size=light.shape[1:]).astype(np.float32)
    forward = np.vdot(layers.synthesise(light), image)
    assert np.vdot(light, layers.analyse(image)) == pytest.approx(forward, abs=1e-3)
