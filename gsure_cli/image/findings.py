"""What was noticed about an image."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import groupby
from typing import Any

from gsure_cli.runtime.arrays import Mask

#: The codes for small and for large parts of a picture that are sharper than its PSF allows.
OVERLAY, UNBLURRED = "overlay", "unblurred"
#: The code for a result that gave way to the input in places.
BLUR_UNKNOWN = "blur_unknown"
STILL_BLURRED = "still_blurred"


class Gravity(IntEnum):
    #: A line in the log.
    DETAIL = 0
    #: It was dealt with, and the summary says so.
    NOTE = 1
    #: The user may want to act.
    WARNING = 2
    #: The result may be worse than the input.
    DOUBT = 3


@dataclass(frozen=True)
class Finding:
    code: str
    message: str
    gravity: Gravity = Gravity.NOTE
    #: Of the pixels, where that applies.
    share: float | None = None
    where: Mask | None = field(default=None, compare=False, repr=False)

    @classmethod
    def at(cls, where: Mask, code: str, what: str, gravity: Gravity = Gravity.NOTE) -> "Finding":
        """`what` goes on from "2% of the pixels"."""
        share = float(where.mean())
        return cls(code, f"{percent(share)} of the pixels {what}", gravity, share, where)

    def to_log(self) -> dict[str, Any]:
        entry = {"code": self.code, "message": self.message, "gravity": self.gravity.name.lower()}
        return entry if self.share is None else {**entry, "share": self.share}


def doubt(code: str, message: str) -> Finding:
    return Finding(code, message, Gravity.DOUBT)


def warning(code: str, message: str) -> Finding:
    return Finding(code, message, Gravity.WARNING)


def percent(share: float) -> str:
    return f"{share:.2%}" if share >= 1e-4 else "under 0.01%"


def as_ranges(numbers: Iterable[int]) -> str:
    """As in "3, 5, 10-40"."""
    steps = groupby(enumerate(sorted(numbers)), lambda pair: pair[1] - pair[0])
    runs = ([number for _, number in run] for _, run in steps)
    return ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)
