"""A ramp's value is its position, so these show where every sample really lies."""

import numpy as np
import pytest
from PIL import Image

from gsure_cli.operators.blur import Blur
from gsure_cli.operators.interpolation import INTERPOLATORS, interpolate
from gsure_cli.operators.kernel import place
from gsure_cli.operators.named_psf import parse_psf
from tests.helpers import apply, scene


def sampled_positions(kernel):
    operator = Blur(kernel, (40, 40))
    return apply(operator, np.indices(operator.image_shape))[:, 20, 20] - 20 * kernel.scale


@pytest.mark.parametrize("scale", [2, 3, 4])
@pytest.mark.parametrize("size", [(3, 3), (4, 4), (2, 5)])
def test_center_phase_puts_the_middle_on_the_block(size, scale):
    positions = sampled_positions(place(np.ones(size), scale, "center"))
    np.testing.assert_allclose(positions, (scale - 1) / 2, atol=1e-4)


@pytest.mark.parametrize("phase", ["center", "corner"])
@pytest.mark.parametrize("scale", [2, 3, 4])
@pytest.mark.parametrize(
    "name", ["gaussian:1.2", "disk:2.5", "box:3", "motion:7,30", "moffat:2", "airy:2", "bicubic"]
)
def test_named_shapes_are_centred(name, scale, phase):
    kernel = place(parse_psf(name).draw(scale, phase), scale, phase)
    expected = (scale - 1) / 2 if phase == "center" else 0
    np.testing.assert_allclose(sampled_positions(kernel), expected, atol=1e-4)
    np.testing.assert_allclose(kernel.sample_position, expected, atol=1e-9)


@pytest.mark.parametrize("scale", [2, 3, 4])
@pytest.mark.parametrize(("name", "filter"), [("area", Image.BOX), ("bicubic", Image.BICUBIC)])
def test_reductions_match_pillow(name, filter, scale):
    image = scene((12 * scale, 15 * scale)).astype(np.float32)
    ours = apply(Blur(place(parse_psf(name).draw(scale), scale), (12, 15)), image)
    theirs = np.asarray(Image.fromarray(image).resize((15, 12), filter))
    np.testing.assert_allclose(ours[2:-2, 2:-2], theirs[2:-2, 2:-2], atol=1e-3)


@pytest.mark.parametrize("method", INTERPOLATORS)
def test_interpolation_matches_pillow(method):
    data = scene((14, 17)).astype(np.float32)
    ours = interpolate(data, place(np.ones((3, 3)), 3), method, periodic=False)
    theirs = Image.fromarray(data).resize((51, 42), Image.Resampling[method.upper()])
    np.testing.assert_allclose(ours[9:-9, 9:-9], np.asarray(theirs)[9:-9, 9:-9], atol=1e-3)


@pytest.mark.parametrize("name", ["ker4", "ker5"])
def test_interpolation_undoes_the_shift_of_corner_phase(name):
    kernel = place(parse_psf(name).draw(), 2, "corner")
    ramp = np.indices((24, 24))
    enlarged = interpolate(apply(Blur(kernel, (12, 12)), ramp), kernel, "bicubic", periodic=True)
    np.testing.assert_allclose(enlarged[:, 6:-6, 6:-6], ramp[:, 6:-6, 6:-6], atol=1e-4)
