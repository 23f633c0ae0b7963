"""What each image of a FITS file is, and which one a mask or an error map serves."""

import re
from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any

from gsure_cli.runtime.arrays import Shape


class Role(Enum):
    """Each with the words that name it."""

    MASK = "MASKS?|BPM|DQ|DQMASK|BADPIX|FLAGS?|FLG|QUALITY"
    VARIANCE = "VAR|VARIANCE|STAT|MSE|VARIANCEUNCERTAINTY"
    DEVIATION = "ERR|ERRORS?|SIGMA|STDDEV|RMSE?|UNC|UNCERT|UNCERTAINTY|STDDEVUNCERTAINTY"
    INVERSE_VARIANCE = "IVAR|INVVAR|WHT|WGT|WEIGHTS?|INVMSE|INVERSEVARIANCE"
    INVERSE_DEVIATION = "INVRMSE"
    #: A part of the variance, such as JWST's VAR_POISSON.
    NOISE_TERM = r"VAR_[A-Z]+"
    #: A WCS's table.
    DISTORTION = "WCSDVARR|D2IMARR"
    PREVIEW = "THUMBNAIL|PREVIEW"
    IMAGE = "SCI|SCIENCE|IMAGE|DATA|FLUX|PRIMARY"


# The cards that say it outright: ESO's, Astropy's and Rubin's. The most precise come first.
_STATING = ("HDUCLAS3", "HDUCLAS2", "UTYPE", "EXTTYPE")


def name_of(header: Any) -> str:
    return str(header.get("EXTNAME") or header.get("EXTTYPE") or "").strip().upper()


def shape_of(header: Any) -> Shape:
    """From the columns on."""
    return tuple(header[f"NAXIS{axis + 1}"] for axis in range(header.get("NAXIS", 0)))


def role_of(header: Any) -> Role:
    """A name may add a chip's, as in `CCD3.DQ` or `ERR_2`."""
    stated = (str(header.get(key, "")).strip().upper() for key in _STATING)
    words = (*stated, name_of(header), *reversed(_words(header)))
    return next(filter(None, map(_named, words)), Role.IMAGE)


def owners(images: Mapping[int, Any], series: Sequence[int]) -> dict[int, list[int]]:
    """For each mask and error map, the series that it serves. `images` are headers by place."""
    roles = {n: role_of(header) for n, header in images.items()}

    def served(place: int) -> list[int]:
        own = images[place]
        alike = [n for n in series if shape_of(images[n])[:2] == shape_of(own)[:2]]
        kinships = {n: _kinship(own, images[n]) for n in alike}
        best = [n for n in alike if kinships[n] == max(kinships.values())]
        peers = [n for n in images if roles[n] is roles[place]]
        if len(best) < 2 or (peers == [place] and not best[0] < place < best[-1]):
            return best
        if len(peers) == len(best):
            return [best[peers.index(place)]]
        return [max((n for n in best if n < place), default=best[0])]

    others = (Role.IMAGE, Role.DISTORTION, Role.PREVIEW)
    found = {n: served(n) for n in images if roles[n] not in others and n not in series}
    return {n: own for n, own in found.items() if own}


def _kinship(own: Any, image: Any) -> tuple[bool, ...]:
    """Whether a mask or an error map points to that image, from the surest sign to the weakest."""
    return (
        str(own.get("SCIDATA", "?")).strip().upper() == name_of(image),
        own.get("EXTVER", 1) == image.get("EXTVER", 1),
        _chip(own) == _chip(image),
        not name_of(image) or Role.IMAGE in map(_named, _words(image)),
    )


def _named(word: str) -> Role | None:
    return next((role for role in Role if re.fullmatch(role.value, word)), None)


def _words(header: Any) -> list[str]:
    return re.findall(r"[A-Z]+|\d+", name_of(header))


def _chip(header: Any) -> list[str]:
    """The words of its name that say which image it is, rather than what."""
    return [] if _named(name_of(header)) else [each for each in _words(header) if not _named(each)]
