import numpy as np
import pytest
from scipy import ndimage

from benchmarks.common import add_noise, kernel
from benchmarks.shake_paths import random_path, shaken
from gsure_cli.estimation.blur.cartoon import _kept_gradients
from gsure_cli.estimation.blur.evidence import cost
from gsure_cli.estimation.blur.kernel_fit import _MOST_DENSE, fit_kernel, strong_edges
from gsure_cli.estimation.blur.pyramid import Pyramid
from gsure_cli.estimation.blur.support import POINT, centred, rescaled
from gsure_cli.estimation.blur.view import View, Windows
from gsure_cli.estimation.highlights.lamps import lamp_layer
from tests.helpers import LOPSIDED, photograph, scene


def view_of(image):
    values = image[None].astype(np.float32)
    return View(Windows(values, np.ones(values.shape, bool), 0.01), LOPSIDED.shape)


def test_a_view_blurs_as_scipy_does():
    view = view_of(scene((31, 45)) / 255)
    blurred = view.image(view.spectrum(view.data) * view.transfer(LOPSIDED))
    expected = ndimage.convolve(view.data[0], LOPSIDED, mode="wrap")
    np.testing.assert_allclose(blurred[0], expected, atol=1e-4)


def test_a_step_is_a_stronger_edge_than_a_thin_line_of_twice_its_height():
    image = np.zeros((45, 61))
    image[:, 20:], image[:, 40] = 0.3, 0.9
    view = view_of(image)
    down, across = strong_edges(view, view.data, (3, 3), 0.1, 7)[:, 0]
    assert not down.any()
    assert set(np.nonzero(across)[1]) == {19}
    assert across.max() == pytest.approx(0.3)


@pytest.mark.parametrize("most_dense", [0, _MOST_DENSE], ids=["FFT", "dense"])
def test_the_true_edges_give_the_true_kernel(monkeypatch, most_dense):
    monkeypatch.setattr("gsure_cli.estimation.blur.kernel_fit._MOST_DENSE", most_dense)
    view, psf = view_of(scene((61, 75)) / 255), LOPSIDED / LOPSIDED.sum()
    edges = np.stack([np.roll(view.data, -1, axis) - view.data for axis in (1, 2)])
    blurred = ndimage.convolve(view.data, psf[None], mode="wrap")
    fitted = np.full(psf.shape, 1 / psf.size)
    for _ in range(10):
        fitted = fit_kernel(view, blurred, edges, fitted, 0, 10, 0)
    np.testing.assert_allclose(fitted, psf, atol=4e-3)


def test_the_pull_is_the_adjoint_gradient_of_the_kept_edges():
    images = np.random.default_rng(0).normal(size=(2, 7, 11)).astype(np.float32)
    gradients = np.stack([np.roll(images, -1, axis) - images for axis in (1, 2)])
    down, across = gradients * (np.square(gradients).sum(axis=0) > 2)
    kept = np.empty_like(images)
    _kept_gradients(images, np.float32(2), np.float32(3), kept, np.zeros((4, 12), "f4"))
    expected = 3 * (np.roll(down, 1, 1) - down + np.roll(across, 1, 2) - across)
    np.testing.assert_allclose(kept, expected, atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_the_evidence_prefers_the_true_path(seed):
    path = random_path(15, seed)
    blurred = add_noise(shaken(photograph(), path)[0], 1, seed).astype(np.float32)
    windows = Pyramid(blurred, None, 1.0).windows(0, 25)
    rivals = (POINT, path[::-1, ::-1], path.T, rescaled(path, 1.3), kernel("disk:3"))
    assert cost(windows, path) < min(cost(windows, rival) for rival in rivals)


@pytest.mark.parametrize("seed", range(5))
def test_a_found_kernel_does_not_shift_the_picture(seed):
    psf = centred(np.pad(random_path(19, seed), [(0, 7), (4, 0)]))
    offset = np.subtract(ndimage.center_of_mass(psf), np.array(psf.shape) // 2)
    assert np.abs(offset).max() < 0.36


def test_lamps_are_lifted_off_their_background_across_strips():
    picture = np.full((1, 600, 40), 30.0)
    assert lamp_layer(picture + 200, 255) is None
    picture[0, 500:525, 20:23] = 255
    np.testing.assert_allclose(picture - lamp_layer(picture, 255), 30, atol=15)


@pytest.mark.parametrize("thinnest", [1, 7])
def test_the_edges_are_the_best_of_every_direction(thinnest):
    view, factor = view_of(scene((61, 75)) / 255), 0.03
    slopes = np.stack([np.roll(view.data, -1, axis) - view.data for axis in (1, 2)])[:, 0]
    lengths = np.hypot(*slopes)
    *means, mean_length = (ndimage.uniform_filter(each, thinnest) for each in (*slopes, lengths))
    merits = np.square(lengths * np.hypot(*means) / (mean_length + 0.01))
    merits *= view.pad(view.windows.inside(2, 3))[0] & (lengths > 0.01)
    directions = np.rint(np.arctan2(*slopes) / (np.pi / 4)) % 4
    count = int(np.ceil(factor * (5 * 8 * 61 * 75) ** 0.5))
    least = min(np.sort(merits[(directions == n) & (merits > 0)])[-count:][0] for n in range(4))
    chosen = merits >= max(least, 1e-4)
    assert 0 < chosen.sum() < 0.9 * np.count_nonzero(merits)
    edges = strong_edges(view, view.data, (5, 8), factor, thinnest)[:, 0]
    np.testing.assert_allclose(edges, slopes * chosen, atol=1e-6)
