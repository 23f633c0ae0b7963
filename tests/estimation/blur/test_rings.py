import numpy as np
import pytest
from scipy import ndimage, signal

import gsure_cli
from benchmarks.common import add_noise, kernel, lettering
from benchmarks.shake_paths import from_light, to_light
from gsure_cli.estimation.blur.pyramid import Pyramid
from gsure_cli.estimation.blur.rings import find_rings, sized_by_rings
from gsure_cli.operators.kernel import principal_axes
from gsure_cli.operators.named_psf import NamedPsf
from tests.helpers import UNTUNED, gain_db, observe_open, photograph


def best_disk(image):
    return find_rings(Pyramid(image.astype(np.float32), None, 1.0)).disk.parameters


def clouds(shape):
    fields = (add_noise(np.zeros(shape), 1, seed) for seed in range(3))
    return 128 + sum(40 * 3**n * ndimage.gaussian_filter(e, 3**n) for n, e in enumerate(fields))


@pytest.mark.parametrize("radius", [2.5, 4, 7, 11])
@pytest.mark.parametrize(
    "picture", [photograph, lambda: 1.0 * lettering(14)], ids=["photo", "print"]
)
def test_the_radius_is_read_through_a_soft_lens(picture, radius):
    soft = ndimage.gaussian_filter(picture(), 0.7)
    found = best_disk(observe_open(soft, kernel(f"disk:{radius}"), 1)[0])
    assert found["radius"] == pytest.approx(radius, rel=0.07)


def test_a_wide_disk_is_read_on_a_smaller_copy():
    blurred = add_noise(
        signal.fftconvolve(clouds((1101, 1200)), kernel("disk:52"), "valid"), 0.3, 0
    )
    assert best_disk(blurred)["radius"] == pytest.approx(52, rel=0.03)


@pytest.mark.parametrize("angle", [30, 115])
def test_an_oval_is_read_with_its_angle(angle):
    psf = kernel(f"disk:radius=6,oval=1.25,angle={angle}")
    found = best_disk(observe_open(clouds((401, 420)), psf, 0.3)[0])
    assert (found["radius"], found["oval"]) == pytest.approx((6, 1.25), rel=0.06)
    assert found["angle"] == pytest.approx(angle, abs=15)


def test_a_disk_has_the_moments_of_its_rim_and_its_oval():
    # A uniform disk has a variance of r²/4 on each axis, and a pixel adds 1/12.
    across, along, angle = principal_axes(kernel("disk:radius=8,oval=1.44,angle=30"))
    variances = np.array([8 / 1.2, 8 * 1.2]) ** 2 / 4 + 1 / 12
    assert (across**2, along**2, angle) == pytest.approx((*variances, 30), rel=0.01)
    soft = kernel("disk:radius=8,edge=6")
    middle = len(soft) // 2
    np.testing.assert_allclose(
        soft[middle, middle + 4 :] / soft.max(),
        [1, 0.98, 5 / 6, 2 / 3, 1 / 2, 1 / 3, 1 / 6, 0.02],
        atol=0.01,
    )


def test_defocus_in_light_behind_a_soft_lens_is_mostly_told_from_shake():
    told = 0
    for radius in (3, 4, 5.5, 7):
        truth = ndimage.gaussian_filter(photograph(), 0.7)
        light, _ = observe_open(to_light(truth), kernel(f"disk:{radius}"), 0)
        data = np.rint(add_noise(from_light(light), 1, 0)).clip(0, 255).astype(np.uint8)
        result = gsure_cli.deblur(data, solver="dct")
        told += result.psf.get("radius") == pytest.approx(radius, rel=0.08) and result.linear
        assert gain_db(1.0 * data, result.image, truth[8:-8, 8:-8]) > 1
    assert told >= 3


@pytest.mark.parametrize(("guess", "expected"), [(4.6, 4), (3.5, 4), (8, 8)])
def test_the_rings_correct_a_disk_that_is_about_right(guess, expected):
    data = observe_open(ndimage.gaussian_filter(photograph(), 0.7), kernel("disk:4"), 1)[0]
    disk = sized_by_rings(NamedPsf("disk", {"radius": guess}), Pyramid(data.astype("f4"), None, 1))
    assert disk.parameters["radius"] == pytest.approx(expected, rel=0.05)


def test_the_tone_curve_does_not_count_as_an_error_of_the_psf():
    spots = ndimage.gaussian_filter(add_noise(np.zeros((211, 240)), 1, 3), 2)
    light, _ = observe_open(to_light(np.where(spots > 0.1, 235.0, 15)), kernel("disk:4"), 0)
    data = np.rint(add_noise(from_light(light), 1, 0)).astype(np.uint8)
    in_light, in_values = (
        gsure_cli.deblur(data, "disk:4", linear=each, **UNTUNED).psf_error for each in (True, False)
    )
    assert in_light < 0.1 < in_values


def test_the_name_of_a_found_disk_gives_it_again():
    data = observe_open(photograph(), kernel("disk:radius=5,edge=2,oval=1.3,angle=60"), 1)[0]
    found = gsure_cli.deblur(data, "disk:auto", **UNTUNED)
    assert found.psf["oval"] > 1.1
    np.testing.assert_array_equal(
        gsure_cli.deblur(data, found.psf["pin"], **UNTUNED).kernel, found.kernel
    )
