import numpy as np
import pytest

import gsure_cli
from gsure_cli.estimation.blur.linear_light import acted_on_light, pyramid_of_part
from gsure_cli.image.observation import Observation
from gsure_cli.operators.named_psf import parse_psf
from tests.helpers import gain_db, observe_open, photograph

LOPSIDED_DISK = parse_psf("disk:4").draw() * np.linspace(0.8, 1.2, 9)


def photographed(power):
    """With a plain power law, which is only near the sRGB curve."""
    truth = photograph((231, 256))
    light, inner = observe_open((truth / 255) ** power, LOPSIDED_DISK, 0)
    noise = np.random.default_rng(0).normal(0, 1, light.shape)
    photo = (255 * light.clip(0) ** (1 / power) + noise).round().clip(0, 255)
    return photo.astype(np.uint8), 255 * inner ** (1 / power)


@pytest.mark.parametrize("power", [1, 2.2])
def test_the_better_side_of_the_curve_is_taken(power):
    photo, truth = photographed(power)
    found = gsure_cli.deblur(photo, LOPSIDED_DISK)
    other = gsure_cli.deblur(photo, LOPSIDED_DISK, linear=not found.linear)
    assert found.linear == (power > 1)
    assert gain_db(other.image / 1, found.image / 1, truth) > 1


@pytest.mark.parametrize("options", [{"sigma": 1}, {"linear": False}, {"scene": "fluorescence"}])
def test_a_stated_model_and_a_measurement_stay_as_they_are(options):
    assert not gsure_cli.deblur(photographed(2.2)[0], LOPSIDED_DISK, iterations=1, **options).linear


@pytest.mark.parametrize(("lamps", "power"), [(1, 1), (25, 2.2)])
def test_lamps_speak_for_light_only_if_they_rule_the_picture(lamps, power):
    scene, random = 0.4 * photograph((231, 256)) / 255, np.random.default_rng(1)
    light = scene**power
    light[*random.integers(40, 190, (2, lamps))] += 2 if lamps == 1 else 20
    path = parse_psf("motion:13,30").draw()
    blurred = 255 * observe_open(light, path, 0)[0].clip(0, 1) ** (1 / power)
    photo = Observation((blurred + random.normal(0, 1, blurred.shape))[None])
    assert acted_on_light(pyramid_of_part(photo, path, 255), path) == (power > 1)
