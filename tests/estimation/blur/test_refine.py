import numpy as np
import pytest
from scipy import ndimage

from benchmarks.shake_paths import random_path, shaken
from gsure_cli.estimation.blur.pyramid import Pyramid
from gsure_cli.estimation.blur.refine import refined, thickness
from gsure_cli.estimation.blur.support import likeness, pruned
from tests.helpers import photograph


@pytest.mark.parametrize("sigma", [0.6, 0.8, 1.0])
def test_a_path_thickens_by_the_variance_of_a_lens(sigma):
    path = np.pad(random_path(25, 3), 5)
    added = thickness(ndimage.gaussian_filter(path, sigma)) - thickness(path)
    assert added == pytest.approx(sigma**2, rel=0.25)


@pytest.mark.parametrize("seed", range(3))
def test_a_rough_kernel_comes_closer_to_the_path(seed):
    path, generator = random_path(15, seed), np.random.default_rng(seed)
    blurred = shaken(photograph(), path)[0]
    grey = (blurred + generator.normal(0, 1, blurred.shape)).astype("f4")
    rough = ndimage.gaussian_filter(np.pad(path * generator.uniform(0.2, 1, path.shape), 3), 0.8)
    rough = pruned(rough, 0.05)
    found = refined(Pyramid(grey, None, 1.0).windows(0, 15), rough)
    assert 1 - likeness(found, path) < 0.6 * (1 - likeness(rough, path))
