"""3-D PSFs from beads."""

import numpy as np
import pytest

import gsure_cli
from gsure_cli.estimation.blur.given import prepare_psf
from gsure_cli.estimation.blur.measured import MeasuredPsf
from gsure_cli.options.restoration import Options

SIGMAS = np.reshape([2.0, 1.2, 1.5], (3, 1, 1, 1))


def bead(shape, centre=None, size=1.0):
    centre = np.floor_divide(shape, 2) if centre is None else centre
    offsets = (np.indices(shape) - np.reshape(centre, (3, 1, 1, 1))) / (size * SIGMAS)
    return np.exp(-np.sum(offsets**2, axis=0) / 2)


def distance(weights, size=1.0):
    true = bead(weights.shape, size=size)
    return np.abs(weights - true / true.sum()).sum()


def prepared(weights, size=(30, 60, 60), **facts):
    return prepare_psf(MeasuredPsf(weights, **facts), Options(), size)


def test_a_raw_bead_is_freed_centred_and_cropped():
    raw = np.random.default_rng(0).poisson(140 + 9000 * bead((31, 50, 47), (12.4, 30.3, 19.6)))
    psf = prepared(raw)
    assert max(psf.kernel.shape) < 26
    assert distance(psf.kernel.weights) < 0.08
    assert "background of 14" in psf.warnings[0]


@pytest.mark.parametrize("shape", [(9, 7, 7), (12, 10, 14)])
def test_a_computed_psf_is_left_as_it_is(shape):
    psf = prepared(bead(shape))
    assert not psf.warnings
    assert distance(psf.kernel.weights) < 1e-3


def test_it_is_resampled_to_the_images_voxels():
    fine = bead((33, 25, 25), size=2)
    assert distance(prepared(fine, zoom=(0.5, 0.5, 0.5)).kernel.weights) < 0.05


def test_a_psf_deeper_than_the_stack_keeps_what_can_reach_it():
    assert prepared(bead((41, 9, 9), size=5), (4, 60, 60)).kernel.shape == (9, 9, 9)


def test_stars_averages_the_beads_of_a_stack():
    shape, centres = (25, 60, 70), [(11.3, 14.5, 15), (13.6, 44, 20.4), (12, 15.7, 52.2)]
    light = sum(bead(shape, centre) for centre in centres) + 2 * bead(shape, (12, 43, 50), 1.8)
    stack = np.random.default_rng(0).poisson(100 + 5000 * light)
    result = gsure_cli.deblur(stack, "stars", lambda_=3, iterations=1)
    assert (result.is_volume, result.psf["count"]) == (True, 3)
    assert distance(result.kernel) < 0.1
