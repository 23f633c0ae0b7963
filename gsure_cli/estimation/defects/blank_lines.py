"""Rows or columns without any reading, as a scanner or line-by-line registration leaves them."""

import numpy as np

from gsure_cli.estimation.defects.base import Optics, left_out
from gsure_cli.image.findings import Finding
from gsure_cli.image.observation import Observation

# In the nearest lines with readings, under this share of the pixels may be zero. Few photons leave
# more, and may leave a whole line at zero by chance.
_MOST_ZEROS = 0.5


def find_blank_lines(observation: Observation, optics: Optics) -> Observation:
    """Only between lines with readings: along the edge they are a border."""
    if not observation.is_measurement:
        return observation
    is_zero = (observation.values == 0).all(axis=0)
    blank = np.zeros(observation.size, bool)
    for zeros, lines in ((is_zero, blank), (is_zero.T, blank.T)):
        shares = zeros.mean(axis=1)
        read = np.flatnonzero(shares < 1)
        for gap in np.flatnonzero(np.diff(read) > 1):
            before, after = read[gap : gap + 2]
            lines[before + 1 : after] |= max(shares[before], shares[after]) < _MOST_ZEROS
    if not blank.any():
        return observation
    finding = Finding.at(blank, "blank_lines", "lie in lines of zeros, and were filled in")
    return left_out(observation, blank, finding)
