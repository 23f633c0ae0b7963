import numpy as np
import pytest
from scipy import optimize

from gsure_cli.estimation.scene_fit import fit_levels, scene_spectrum


@pytest.mark.parametrize("count", [1, 3])
def test_levels_maximise_whittles_likelihood(count):
    generator = np.random.default_rng(0)
    model = (scene_spectrum((45, 62)) * generator.random((45, 62))).ravel()[1:]
    noise, groups = (
        generator.uniform(1, 4, model.shape),
        generator.integers(count, size=model.shape),
    )
    power = (np.array([3.0, 1, 9])[groups] * model + noise) * generator.exponential(
        size=model.shape
    )
    levels = fit_levels(power, model, noise, groups, count, steps=60)
    for group, level in enumerate(levels):

        def cost(logarithm, own=groups == group):
            expected = np.exp(logarithm) * model[own] + noise[own]
            return np.sum(np.log(expected) + power[own] / expected)

        assert level == pytest.approx(np.exp(optimize.minimize_scalar(cost).x), rel=1e-3)
