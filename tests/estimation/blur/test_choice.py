from types import SimpleNamespace

import numpy as np
import pytest

from gsure_cli.estimation.blur import choice
from gsure_cli.estimation.blur.choice import decide
from gsure_cli.estimation.blur.forecast import Forecast
from gsure_cli.estimation.blur.pyramid import Pyramid


@pytest.mark.parametrize(
    ("gain", "blurred", "is_vouched", "takes", "stays_blurred"),
    [
        (3.0, 0.9, False, True, False),
        (0.6, 0.9, False, True, True),
        (0.5, 0.1, False, False, False),
        (1.5, 0.1, False, True, False),
        (-1.0, 0.9, False, False, True),
        (-1.0, 0.9, True, True, True),
        (-1.0, 0.1, True, False, False),
    ],
)
def test_a_blurred_picture_must_gain_to_count_as_mended(
    gain, blurred, is_vouched, takes, stays_blurred
):
    decided = decide([Forecast(gain, 0, 0)], blurred, is_vouched=is_vouched)
    assert decided == (takes, stays_blurred)


@pytest.mark.parametrize("size", [(500, 801), (801, 1000), (1000, 1601)])
def test_the_blur_that_is_left_counts_as_a_share_of_the_picture(monkeypatch, size):
    monkeypatch.setattr(choice, "typical_radius", lambda _: np.sqrt(np.prod(size)) / 200)
    features = SimpleNamespace(values=Pyramid(np.eye(*size, dtype="f4"), None, 1.0))
    left = choice._radius_left(features, SimpleNamespace(level=0, sketch=None))
    assert left == pytest.approx(np.sqrt(400_000) / 200, rel=0.01)
