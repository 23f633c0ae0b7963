"""The optical PSFs, against closed forms."""

import numpy as np
import pytest
from scipy.special import j1

from gsure_cli.operators.kernel import fwhms
from gsure_cli.operators.microscope import Optics, draw

VOXEL, SIZE = (0.05, 0.02, 0.02), (40, 25, 25)


def widths(optics):
    psf = draw(optics, VOXEL, SIZE)
    return fwhms(psf, np.floor_divide(psf.shape, 2)) * VOXEL


@pytest.mark.parametrize(("na", "index"), [(0.8, 1.0), (1.1, 1.333), (1.4, 1.515)])
def test_widths_are_the_textbooks(na, index):
    axial, lateral = 0.88 * 0.52 / (index - np.sqrt(index**2 - na**2)), 0.51 * 0.52 / na
    assert widths(Optics(na, 520, index, index)) == pytest.approx(
        [axial, lateral, lateral], rel=0.05
    )


def test_a_single_plane_is_airys_pattern():
    psf = draw(Optics(1.2, 500, 1.33, 1.33), (0.04, 0.06), (12, 9))
    down, across = np.indices(psf.shape) - np.reshape(psf.shape, (2, 1, 1)) // 2
    argument = np.hypot(0.04 * down, 0.06 * across).clip(1e-9) * 2 * np.pi * 1.2 / 0.5
    np.testing.assert_allclose(psf / psf.max(), (2 * j1(argument) / argument) ** 2, atol=4e-3)


def test_a_closed_pinhole_squares_the_psf_and_an_open_one_passes_it():
    wide = draw(Optics(1.2, 500, 1.33, 1.33), VOXEL, (9, 9, 9))
    for pinhole, power in ((0.01, 2), (20, 1)):
        psf = draw(Optics(1.2, 500, 1.33, 1.33, excitation=500, pinhole=pinhole), VOXEL, (9, 9, 9))
        np.testing.assert_allclose(psf / psf.max(), (wide / wide.max()) ** power, atol=0.03)


def test_depth_under_a_mismatch_stretches_it_about_its_peak():
    deep = Optics(1.3, 520, 1.515, 1.38, depth=15)
    psf = draw(deep, VOXEL, SIZE)
    assert psf.flat[psf.size // 2] > 0.995 * psf.max()
    assert widths(deep)[0] > 1.3 * widths(Optics(1.3, 520, 1.515, 1.38))[0]
    assert np.abs(psf - psf[::-1]).sum() > 0.1
