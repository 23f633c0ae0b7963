from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from gsure_cli.estimation.blur import choice
from gsure_cli.estimation.blur.candidates import Candidate
from gsure_cli.estimation.blur.choice import decide
from gsure_cli.estimation.blur.forecast import Forecast
from gsure_cli.estimation.blur.pyramid import Pyramid
from gsure_cli.operators.rolling import Poses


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


@pytest.mark.parametrize(("gain_with_roll", "is_mended"), [(3.0, True), (-0.2, False)])
def test_a_roll_is_undone_or_owned_up_to_though_the_picture_looks_sharp(
    monkeypatch, gain_with_roll, is_mended
):
    path = Candidate("shake", np.ones((3, 5)))
    rolling = replace(path, poses=Poses.at_rest(path.weights))

    def rated(_, level, blurs, __):
        forecast = Forecast(gain_with_roll if blurs[0].poses else 1.5, 0, blurred=0.3)
        return [choice.Rated(blurs[0], forecast, SimpleNamespace(white=None), level)]

    monkeypatch.setattr(choice, "propose", lambda _: {0: [path]})
    monkeypatch.setattr(choice, "_rated", rated)
    monkeypatch.setattr(choice, "_with_roll", lambda *_: rolling)
    monkeypatch.setattr(choice, "_finished", lambda _, blur, __: blur)
    values = Pyramid(np.eye(40, 51, dtype="f4"), None, 0.01)
    chosen = choice.choose_blur(
        SimpleNamespace(values=values, kinds=("shake", "disk"), announce=float)
    )
    assert (chosen.taken.blur is rolling, chosen.stays_blurred) == (is_mended, not is_mended)
