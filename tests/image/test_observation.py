import numpy as np
import pytest

from gsure_cli.image.observation import Observation


@pytest.mark.parametrize("dtype", ["u1", "i2", "f4"])
@pytest.mark.parametrize("level", [-300.0, -0.5, 0.0, 84.25, 85.0, 255.0, 1e6])
def test_a_level_is_reached_as_in_real_numbers(dtype, level):
    values = np.arange(256).reshape(2, 8, 16).astype(dtype)
    seen = np.arange(128).reshape(8, 16) % 3 > 0
    reached = Observation(values, seen).at_least(level)
    assert np.array_equal(reached, (values.astype(float) >= level) & seen)
