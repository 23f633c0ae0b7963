import pytest

from gsure_cli.estimation.blur.choice import decide
from gsure_cli.estimation.blur.forecast import Forecast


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
