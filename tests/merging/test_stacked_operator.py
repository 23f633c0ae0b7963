"""Adding frames up loses nothing of the stacked H, by dense matrices."""

import numpy as np
from scipy import ndimage

from gsure_cli.merging.finer_grid import FinerGrid, Samples
from gsure_cli.merging.shake import Coaddition
from gsure_cli.tuning.criteria.base import CriterionSettings
from gsure_cli.tuning.criteria.projected import ProjectedGsure
from tests.helpers import dense, periodic_problem, rms, scene
from tests.tuning.test_risk import assert_unbiased, run

SHAPE, SIGMAS = (11, 11), np.array([2.0, 3.0, 5.0])
KERNELS = np.random.default_rng(0).random((3, 5, 5)) ** 6
KERNELS /= KERNELS.sum(axis=(1, 2), keepdims=True)


def matrix(weights):
    return dense(lambda image: ndimage.convolve(image.astype(float), weights, mode="wrap"), SHAPE)


def test_the_sum_has_one_psf_white_noise_and_all_that_the_frames_know():
    coaddition = Coaddition.of(KERNELS, SIGMAS**-2)
    stacked, adding = (
        np.vstack(list(map(matrix, KERNELS))),
        np.hstack(list(map(matrix, coaddition.filters))),
    )
    variances, psf, variance = (
        (SIGMAS**2).repeat(121),
        matrix(coaddition.psf),
        1 / np.sum(SIGMAS**-2),
    )
    np.testing.assert_allclose(adding @ stacked, psf, atol=1e-6)
    np.testing.assert_allclose(adding * variances @ adding.T, variance * np.eye(121), atol=1e-5)
    np.testing.assert_allclose(psf.T @ adding / variance, stacked.T / variances, atol=1e-6)


def test_the_risk_of_the_sum_is_the_error_of_the_stacked_problem():
    coaddition, truth = Coaddition.of(KERNELS, SIGMAS**-2), scene(SHAPE) - 128
    stacked = np.vstack(list(map(matrix, KERNELS)))
    adding = np.hstack(list(map(matrix, coaddition.filters)))
    projection, sigma = np.linalg.pinv(stacked) @ stacked, np.sum(SIGMAS**-2) ** -0.5
    estimates, errors = [], []
    for seed in range(1500):
        frames = np.random.default_rng(seed).normal(stacked @ truth.ravel(), SIGMAS.repeat(121))
        problem = periodic_problem((adding @ frames).reshape(SHAPE), coaddition.psf, sigma)
        criterion = ProjectedGsure(problem, CriterionSettings(seed))
        estimate = run(problem, criterion.probes)
        estimates.append(criterion.score(estimate))
        errors.append(np.mean((projection @ (estimate.image[0] - truth).ravel()) ** 2))
    assert_unbiased(estimates, errors)


def test_samples_anywhere_give_the_scene_on_the_finer_grid():
    def waves(x, y):
        # The second is too fine for one frame.
        return 100 + 30 * np.sin(0.5 * x + 0.3 * y) + 20 * np.cos(3.6 * x - 0.8 * y)

    generator, (rows, columns) = np.random.default_rng(0), np.indices((25, 31))
    samples = Samples(FinerGrid((75, 93), 3, (1.0, 1.0), np.ones((1, 1))), 1)
    for right, down in generator.uniform(-1, 1, (30, 2)):
        places = np.dstack([columns + right, rows + down]).astype("f4")
        values = waves(places[..., :1], places[..., 1:])
        samples.add(values, places, np.ones(rows.shape, "f4"))
    y, x = (np.indices((75, 93)) - 1) / 3
    assert rms((samples.values()[..., 0] - waves(x, y))[6:-6, 6:-6]) < 0.3
