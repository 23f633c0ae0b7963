import numpy as np
import pytest

from gsure_cli.files.mask_bits import flagged

RUBIN = {"MP_BAD": 0, "MP_SAT": 1, "MP_EDGE": 4, "MP_DETECTED": 5, "MP_NO_DATA": 8, "MP_CR": 31}


@pytest.mark.parametrize(
    ("own", "primary", "bad", "sound"),
    [
        ({}, {}, [1, 32, 0.5], [0]),
        (RUBIN, {}, [1, 2, 256, 33, -(2**31)], [0, 16, 32, 48]),
        ({"MP_DETECTED": 0, "MP_BAD": 5}, {}, [32], [1]),
        ({}, {"TELESCOP": "JWST"}, [1, 3, 512], [2, 4, 2**20]),
        ({}, {"TELESCOP": "HST", "DETECTOR": "UVIS"}, [4, 16, 256, 2048, 4096], [64, 8192]),
        ({}, {"TELESCOP": "HST", "DETECTOR": "IR"}, [4, 32], [2048, 8192]),
        ({"SDQFLAGS": 31743}, {"TELESCOP": "HST"}, [16], [1024]),
    ],
)
def test_bits_count_by_their_stated_meaning(own, primary, bad, sound):
    found = flagged(np.array(bad + sound), [own, primary])
    assert found.tolist() == [True] * len(bad) + [False] * len(sound)
