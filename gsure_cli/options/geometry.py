"""The values of `--scale`, `--size` and `--region`."""

import math
import re
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from gsure_cli.errors import GsureError
from gsure_cli.options.types import Number, Source

#: Solvers work at whole scales up to the first. Lanczos's filter leads from there to any other.
LARGEST_WHOLE_SCALE, _LARGEST_SCALE = 4, 8
_NUMBERS = r"[-+\d\s.]*(,[-+\d\s.]*)+"


def whole_scale(scale: float) -> int:
    return min(math.ceil(scale), LARGEST_WHOLE_SCALE)


def _whole_if_it_is(scale: float) -> float:
    return round(scale) if math.isclose(scale, round(scale), rel_tol=1e-12) else scale


def _size(value: Any) -> str | None:
    if value is None:
        return None
    is_pair = isinstance(value, list | tuple)
    text = "x".join(str(each or "") for each in value) if is_pair else str(value)
    text = re.sub(r"\s*[X×x]\s*", "x", text.strip())
    if text == "x" or not re.fullmatch(r"([1-9]\d{0,8})?x([1-9]\d{0,8})?", text):
        raise ValueError("should be a width, a height or both, as in 1920x1080, 1920x or x1080")
    return text


def fitting_scale(wanted: str, rows: int, columns: int) -> float:
    """The largest at which a picture fits into a `--size`."""
    sides = zip(wanted.split("x"), (columns, rows), strict=True)
    scale = _whole_if_it_is(min(int(side) / length for side, length in sides if side))
    if not 1 < scale <= _LARGEST_SCALE:
        raise GsureError(
            f"it is {columns}x{rows}, so --size {wanted} means {scale:.3g} times that; "
            f"upscaling takes over 1 and up to {_LARGEST_SCALE} times, so give another size"
        )
    return scale


def is_rectangle(region: Any) -> bool:
    """Whether it is meant as X,Y,W,H, rather than as an image."""
    if isinstance(region, str):
        return bool(re.fullmatch(_NUMBERS, region))
    is_flat = isinstance(region, list | tuple) or getattr(region, "ndim", 0) == 1
    return is_flat and not any(isinstance(each, list | tuple) for each in region)


def _region(value: Any) -> Any:
    if not is_rectangle(value):
        return value
    parts = [str(each).strip() for each in (value.split(",") if isinstance(value, str) else value)]
    if len(parts) != 4 or not all(map(str.isdecimal, parts)) or 0 in map(int, parts[2:]):
        raise ValueError(
            "should be X,Y,W,H in whole pixels, with a width and a height, or an image"
        )
    return ",".join(parts)


Scale = Annotated[Number, Field(ge=1, le=_LARGEST_SCALE), AfterValidator(_whole_if_it_is)]
Size = Annotated[str | None, BeforeValidator(_size)]
#: Text for a rectangle; else a path or an array.
RegionSource = Annotated[Source, AfterValidator(_region)]
