"""Which bits of a FITS mask say that a pixel holds no measurement. Many only describe it."""

import re
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import or_
from typing import Any

import numpy as np

from gsure_cli.runtime.arrays import Array, Mask

# The words that missions use for a pixel without a measurement.
# Any other bit is harmless: filling in a sound pixel could erase a source.
_UNMEASURED = re.compile(
    r"\b(?:BAD\w*|BPM|DEAD|HOT|COLD|DEFECT\w*|NONFUNC\w*|UNUSABLE|UNRESPONSIVE|RESPONSIVITY|NOISY"
    r"|SAT|SATUR\w*|OVERFLOW|BLEED\w*|BLOOM\w*|CR|CRAY|COSMIC\w*|HIT|TRANSIENT|OUTLIER|SNOWBALL"
    r"|PERSIST\w*|INTRP|INTERP\w*|(?:NO|NON|MISSING) ?DATA|\w*NAN|BLANK|INVALID|DO NOT USE"
    r"|DETECTOR|PHANTOM|REFERENCE|SUR ERROR)\b"
)
# These say that something was found there, such as a saturated star's halo.
_FOUND = re.compile(r"\b(?:SOURCE|OBJECT|STAR|DETECTED|DETECTION|TEMPLATE)")
# JWST's DO_NOT_USE and NON_SCIENCE. A ramp that jumped or saturated late still gave a rate.
_JWST = 1 | 512
# HST's warm pixels and cosmic rays that were taken out; and in the infrared, early signal.
_HST_HARMLESS, _HST_EARLY_SIGNAL = 64 | 8192, 2048


def flagged(values: Array, headers: Sequence[Any]) -> Mask:
    """`headers` begin with the mask's own. Where they state no meaning, every bit is bad."""
    if headers[0].get("HDUCLAS3") == "MASKONE":  # ESO's word for a mask of the good pixels
        return np.asarray(values != 1)
    if (bits := _bad_bits(headers)) is None:
        return np.asarray(values != 0)
    return np.asarray(np.nan_to_num(values).astype(np.int64) & bits != 0)


def _named_bits(header: Any) -> Iterator[tuple[int, str]]:
    """The value and the meaning of each bit that a card names."""
    for key, value in header.items():
        if key.startswith("MP_") and isinstance(value, int):  # Rubin, HSC and SPHEREx
            yield 1 << value % 64, key[3:]
        elif named := re.fullmatch(r"MSKN(AM)?(\d+)", key):  # their later files, and Pan-STARRS
            stated = header.get(f"MSK{'VAL' if named[1] else 'M'}{named[2]}")
            yield stated if isinstance(stated, int) else 1 << int(named[2]) % 64, str(value)
        elif named := re.fullmatch(r"(?:M|MASK|FLAG|DQ)?BIT_?(\d+)", key):  # ZTF, and others
            yield 1 << int(named[1]) % 64, value if isinstance(value, str) else header.comments[key]


def _is_unmeasured(meaning: str) -> bool:
    words = re.sub(r"[^A-Z]+", " ", meaning.upper())
    return bool(_UNMEASURED.search(words)) and not _FOUND.search(words)


def _bad_bits(headers: Sequence[Any]) -> int | None:
    def card(key: str) -> Any:
        return next((header[key] for header in headers if key in header), None)

    if isinstance(stated := headers[0].get("QUALMASK"), int):  # ESO
        return stated % 2**63
    for header in headers:
        if named := list(_named_bits(header)):
            bad = (value for value, meaning in named if _is_unmeasured(meaning))
            return reduce(or_, bad, 0) % 2**63
    telescope = str(card("TELESCOP")).strip().upper()
    if telescope == "JWST":
        return _JWST
    if telescope != "HST":
        return None
    serious = stated if isinstance(stated := card("SDQFLAGS"), int) else 0xFFFF
    is_infrared = str(card("DETECTOR")).strip().upper() == "IR"
    return serious & 0xFFFF & ~(_HST_HARMLESS | _HST_EARLY_SIGNAL * is_infrared)
