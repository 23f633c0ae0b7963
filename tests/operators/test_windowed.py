import numpy as np
import pytest
from scipy import signal

from gsure_cli.operators.kernel import place
from gsure_cli.operators.windowed import make_operator
from tests.helpers import LOPSIDED, apply, dense


@pytest.mark.parametrize("size", [(3, 4), (6, 5), (1, 19)])
def test_open_borders_are_a_valid_convolution(size):
    generator = np.random.default_rng(0)
    psf, scene = generator.random(size), generator.random((30, 37))
    expected = signal.convolve(scene, psf / psf.sum(), "valid")
    operator = make_operator(place(psf), expected.shape, "open")
    grid = np.pad(
        scene, [(0, n - m) for n, m in zip(operator.image_shape, scene.shape, strict=True)]
    )
    grid = np.roll(grid, [-((n - 1) // 2) for n in size], (0, 1))
    np.testing.assert_allclose(apply(operator, grid), operator.pad(expected), atol=1e-5)


@pytest.mark.parametrize(("boundary", "scale"), [("open", 1), ("open", 2), ("periodic", 3)])
def test_adjoint_is_the_transpose(boundary, scale):
    seen = np.random.default_rng(0).random((4, 5)) > 0.3
    operator = make_operator(place(LOPSIDED, scale), seen.shape, boundary, seen)
    forward = dense(lambda image: apply(operator, image), operator.image_shape)
    adjoint = dense(
        lambda data: operator.adjoint(operator.restrict(operator.fourier.spectrum(data))),
        operator.data_shape,
    )
    np.testing.assert_allclose(adjoint, forward.T, atol=1e-6)
    assert np.count_nonzero(np.abs(forward).sum(axis=1) > 0.1) == seen.sum()
