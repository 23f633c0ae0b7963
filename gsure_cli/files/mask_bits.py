"""Which bits of a FITS mask say that a pixel holds no measurement. Many only describe it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gsure_cli.runtime.arrays import Array, Mask

# Rubin and HSC name each bit in a card, as in MP_DETECTED = 5.
_NAMED = "MP_"
_UNMEASURED = ("BAD", "SAT", "INTRP", "CR", "NO_DATA", "UNMASKEDNAN")
# JWST's DO_NOT_USE and NON_SCIENCE. A ramp that jumped or saturated late still gave a rate.
_JWST = 1 | 512
# HST's warm pixels and cosmic rays that were taken out; and in the infrared, early signal.
_HST_HARMLESS, _HST_EARLY_SIGNAL = 64 | 8192, 2048


def flagged(values: Array, headers: Sequence[Any]) -> Mask:
    """`headers` begin with the mask's own. Where they state no meaning, every bit is bad."""
    if (bits := _bad_bits(headers)) is None:
        return np.asarray(values != 0)
    return np.asarray(np.nan_to_num(values).astype(np.int64) & bits != 0)


def _bad_bits(headers: Sequence[Any]) -> int | None:
    def card(key: str) -> Any:
        return next((header[key] for header in headers if key in header), None)

    if any(key.startswith(_NAMED) for header in headers for key in header):
        places = (card(_NAMED + name) for name in _UNMEASURED)
        return sum({1 << place for place in places if isinstance(place, int) and 0 <= place < 63})
    telescope = str(card("TELESCOP")).strip().upper()
    if telescope == "JWST":
        return _JWST
    if telescope != "HST":
        return None
    serious = stated if isinstance(stated := card("SDQFLAGS"), int) else 0xFFFF
    is_infrared = str(card("DETECTOR")).strip().upper() == "IR"
    return serious & 0xFFFF & ~(_HST_HARMLESS | _HST_EARLY_SIGNAL * is_infrared)
