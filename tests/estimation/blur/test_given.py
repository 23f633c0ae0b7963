import numpy as np
import pytest

from gsure_cli import GsureError
from gsure_cli.estimation.blur.given import prepare_psf
from gsure_cli.estimation.blur.measured import MeasuredPsf
from gsure_cli.operators.named_psf import parse_psf
from gsure_cli.options.restoration import Options
from tests.helpers import gaussian

SPOT = gaussian(1.5, radius=12)


def prepare(weights, size=(99, 99), **options):
    return prepare_psf(MeasuredPsf(np.asarray(weights)), Options(**options), size)


@pytest.mark.parametrize("name", ["ker1", "ker2", "ker5", "disk:4", "box:8", "moffat:3"])
def test_sound_psfs_pass_in_silence(name):
    prepared = prepare(7 * parse_psf(name).draw())
    assert prepared.warnings == []
    assert prepared.kernel.weights.sum() == pytest.approx(1)


def test_an_off_centre_psf_is_reported_and_mended():
    shifted = np.roll(SPOT, (2, -3), (0, 1)) + np.roll(SPOT, (2, -2), (0, 1)) / 4
    (warning,) = prepare(shifted).warnings
    assert all(part in warning for part in ("-2.8", "+2.0", "--center-psf"))
    mended = prepare(shifted, center_psf=True)
    assert mended.warnings == []
    np.testing.assert_allclose(mended.kernel.sample_position, 0, atol=1e-6)


def test_a_pedestal_is_reported_and_mended():
    raw = 625 * SPOT + 3
    (warning,) = prepare(raw).warnings
    assert all(part in warning for part in ("75%", "--psf-background auto"))
    for level in ("auto", 3):
        assert prepare(raw, psf_background=level).kernel.weights.max() == pytest.approx(SPOT.max())


@pytest.mark.parametrize("padding", [(20, 20), (21, 20)])
def test_an_over_large_psf_is_cropped_without_moving(padding):
    prepared = prepare(np.pad(SPOT, padding), size=(20, 20))
    assert max(prepared.kernel.weights.shape) <= 20
    assert "cropped" in prepared.warnings[0]
    np.testing.assert_allclose(prepared.kernel.sample_position, 0, atol=1e-3)


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        (np.zeros((0, 3)), "empty"),
        (np.zeros((3, 3)), "zero"),
        ([[1, -1]], "zero"),
        ([[1, np.nan]], "non-finite"),
        (np.ones((2, 2, 3, 3, 5)), "5 axes"),
        (np.ones((1, 3000)), "limit"),
    ],
)
def test_unusable_psfs_are_refused(weights, cause):
    with pytest.raises(GsureError, match=cause):
        prepare(weights)


@pytest.mark.parametrize("side", [15, 32])
@pytest.mark.parametrize("name", ["gaussian:1.5", "disk:3", "moffat:fwhm=3,beta=2.5"])
def test_an_origin_in_the_corner_is_moved_to_the_middle(name, side):
    drawn = np.pad(parse_psf(name).draw(), 20)
    first = len(drawn) // 2 - side // 2
    centred = drawn[first : first + side, first : first + side]
    plain, wrapped = (
        prepare_psf(MeasuredPsf(each), Options(), (99, 99))
        for each in (centred, np.fft.ifftshift(centred))
    )
    np.testing.assert_allclose(wrapped.kernel.weights, plain.kernel.weights)
    assert "corner" in wrapped.warnings[0]


@pytest.mark.parametrize("psf", [np.eye(15), np.ones((1, 9)), np.diag([9, *[1] * 13, 9])])
def test_a_streak_from_corner_to_corner_stays(psf):
    assert not prepare_psf(MeasuredPsf(psf), Options(), (99, 99)).warnings
