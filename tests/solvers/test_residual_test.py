import numpy as np
import pytest
from scipy import ndimage

from gsure_cli.operators.kernel import place
from gsure_cli.operators.noise_spectrum import KNOTS, NoiseSpectrum
from gsure_cli.operators.windowed import make_operator
from gsure_cli.solvers.noise import Noise
from gsure_cli.solvers.problem import Problem
from gsure_cli.solvers.residual_test import ResidualTest
from tests.helpers import LOPSIDED, observe, random_psfs, rms


def posed(data, psf, noise):
    operator = make_operator(place(psf), data.shape, "periodic")
    return Problem(operator, np.float32(data[None]), noise)


def spot(shape, height):
    squares = sum((axis - n // 2) ** 2 for axis, n in zip(np.indices(shape), shape, strict=True))
    return height * np.exp(-squares / (2 * 1.5**2))


@pytest.mark.parametrize("smoothing", [0, 0.7])
def test_noise_passes_whatever_its_level_and_colour_and_thrice_as_much_fails(smoothing):
    generator, shape = np.random.default_rng(0), (201, 230)
    deviations = np.linspace(1, 9, shape[1]) * np.ones(shape)
    noise = ndimage.gaussian_filter(generator.normal(size=shape), smoothing, mode="wrap")
    spectrum = NoiseSpectrum.of(np.exp(-2 * (np.pi * smoothing * KNOTS) ** 2))
    model, nothing = (
        Noise(np.float32(deviations[None] ** 2), 5.0, spectrum),
        np.zeros((1, *shape), "f4"),
    )
    test = ResidualTest(posed(deviations * noise, np.ones((1, 1)), model))
    assert test.share(nothing) == 0
    assert np.var(test.put_back(nothing) / deviations) < 0.02
    assert ResidualTest(posed(3 * deviations * noise, np.ones((1, 1)), model)).share(nothing) > 0.1


@pytest.mark.parametrize(
    ("shape", "psf"),
    [((61, 74), LOPSIDED), ((61, 74), np.ones((1, 1))), ((21, 35, 40), random_psfs(3, 1)[0])],
)
def test_a_spot_that_was_erased_comes_back_in_its_place(shape, psf):
    truth = spot(shape, 8)
    test = ResidualTest(posed(observe(truth, psf, 1), psf, Noise.even(1.0, len(shape))))
    erased = np.zeros((1, *shape), np.float32)
    (back,) = test.put_back(erased)
    assert test.share(erased) > 0 == test.share(back[None])
    assert np.vdot(back, truth) / np.vdot(truth, truth) == pytest.approx(1, abs=0.2)
    assert rms(back[..., :5]) < 0.1


def test_faint_waves_fail_though_no_pixel_does():
    waves = 1.5 * np.sin(np.arange(74) / 4) * np.ones((61, 1))
    test = ResidualTest(posed(observe(waves, LOPSIDED, 1), LOPSIDED, Noise.even(1.0, 2)))
    assert test.share(np.zeros((1, 61, 74), "f4")) > 0.3
    assert test.share(np.float32(waves[None])) == 0


def test_too_wide_a_psf_digs_no_hole_beside_a_star():
    data = observe(spot((61, 74), 3000), LOPSIDED, 1)
    wide = ndimage.gaussian_filter(np.pad(LOPSIDED, 8), 2)
    test, point = ResidualTest(posed(data, wide, Noise.even(1.0, 2))), np.zeros((1, 61, 74), "f4")
    point[0, 30, 37] = data.sum()
    assert test.share(point) > 0.01
    assert test.put_back(point).min() > -3


def test_a_cold_pixel_leaves_no_disk_under_a_wide_psf():
    rows, columns = np.indices((15, 16))
    disk = np.float64(np.hypot(rows - 7, columns - 8) < 6.5)
    data = np.random.default_rng(0).normal(size=(61, 74))
    data[30, 37] = -20
    test = ResidualTest(posed(data, disk / disk.sum(), Noise.even(1.0, 2)))
    assert abs(test.put_back(np.zeros((1, 61, 74), "f4"))).max() < 0.05
