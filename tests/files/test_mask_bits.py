import numpy as np
import pytest
from astropy.io import fits

from gsure_cli.files.mask_bits import flagged

RUBIN = {"MP_BAD": 0, "MP_SAT": 1, "MP_EDGE": 4, "MP_DETECTED": 5, "MP_NO_DATA": 8, "MP_CR": 31}


@pytest.mark.parametrize(
    ("own", "primary", "bad", "sound"),
    [
        ({}, {}, [1, 32, 0.5], [0]),
        (RUBIN, {}, [1, 2, 256, 33, -(2**31)], [0, 16, 32, 48]),
        ({"MP_DETECTED": 0, "MP_BAD": 5}, {}, [32], [1]),
        ({"MP_HOT": 10, "MP_FULLSAMPLE": 12, "MP_SOURCE": 21}, {}, [1024], [2**12, 2**21]),
        ({"MSKN0000": "NO_DATA", "MSKN0003": "DETECTED", "MSKM0003": 8}, {}, [1], [8]),
        ({"MSKNAM00": "STARCORE", "MSKVAL00": 4, "MSKNAM01": "SAT", "MSKVAL01": 32}, {}, [32], [4]),
        ({"BIT01": (1, "CONTAINS A DETECTION"), "BIT09": (9, "DEAD")}, {}, [512, 514], [2]),
        ({}, {"MBIT_0": "BRIGHT", "MBIT_1": "SATUR_G"}, [2], [1]),
        ({"QUALMASK": 6}, {}, [2, 4], [1, 8]),
        ({"HDUCLAS3": "MASKONE"}, {}, [0], [1]),
        ({}, {"TELESCOP": "JWST"}, [1, 3, 512], [2, 4, 2**20]),
        ({}, {"TELESCOP": "HST", "DETECTOR": "UVIS"}, [4, 16, 256, 2048, 4096], [64, 8192]),
        ({}, {"TELESCOP": "HST", "DETECTOR": "IR"}, [4, 32], [2048, 8192]),
        ({"SDQFLAGS": 31743}, {"TELESCOP": "HST"}, [16], [1024]),
    ],
)
def test_bits_count_by_their_stated_meaning(own, primary, bad, sound):
    headers = [fits.Header(), fits.Header()]
    for header, cards in zip(headers, (own, primary), strict=True):
        for key, value in cards.items():
            header[f"HIERARCH {key}" if len(key) > 8 else key] = value
    found = flagged(np.array(bad + sound), headers)
    assert found.tolist() == [True] * len(bad) + [False] * len(sound)
