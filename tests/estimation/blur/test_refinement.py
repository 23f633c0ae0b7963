import numpy as np
import pytest
from scipy import ndimage, signal

from gsure_cli.estimation.blur.linear_light import pyramid_of_part
from gsure_cli.estimation.blur.refinement import refined
from gsure_cli.estimation.blur.support import likeness
from gsure_cli.image.observation import Observation
from tests.helpers import photograph


def hook():
    """Slow at first, then fast, and slow again where it ends."""
    times = np.linspace(0, 1, 400)
    along = np.interp(times, (0, 0.72, 0.88, 1), (0, 0.4, 0.93, 1))
    places = 2 + 14 * along, 9 - 6 * np.sin(2.4 * along) ** 2
    path = ndimage.gaussian_filter(np.histogram2d(*places, [np.arange(20), np.arange(13)])[0], 0.4)
    return np.where(path > 0.01 * path.max(), path, 0) / path.sum()


def pyramid_under(psf, power=1):
    light = signal.convolve((photograph((261, 300)) / 255) ** power, psf / psf.sum(), "valid")
    photo = 255 * light ** (1 / power) + np.random.default_rng(0).normal(0, 1, light.shape)
    return pyramid_of_part(Observation(photo[None]), psf, 255)


@pytest.mark.parametrize("power", [1, 2.2])
def test_a_thick_and_uneven_path_comes_nearer_to_the_true_one(power):
    rough = ndimage.gaussian_filter(hook(), 0.7) * np.linspace(0.6, 1.4, 19)[:, None]
    rough = np.where(rough > 0.02 * rough.max(), rough, 0)
    found = refined(pyramid_under(hook(), power), rough / rough.sum(), is_in_light=power > 1)
    assert 1 - likeness(found, hook()) < (1 - likeness(rough, hook())) / 2


def test_a_path_gets_back_an_end_that_the_search_lost():
    head = hook()[:10]
    found = refined(pyramid_under(hook()), head / head.sum(), is_in_light=False)
    assert np.count_nonzero(found.any(axis=1)) >= 15
    assert 1 - likeness(found, hook()) < (1 - likeness(head, hook())) / 2


def test_a_whole_path_grows_no_tail():
    head = hook()[:10]
    found = refined(pyramid_under(head), head / head.sum(), is_in_light=False)
    assert np.count_nonzero(found.any(axis=1)) <= 12
