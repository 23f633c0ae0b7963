"""Bring a FITS file's coordinates, sections and companion images onto another pixel grid."""

import math
import re
import warnings
from dataclasses import replace
from string import ascii_uppercase
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.wcs import WCS

from gsure_cli.files.fits_roles import Role, shape_of
from gsure_cli.files.formats.fits import Source, Unit
from gsure_cli.files.picture import Enlargement
from gsure_cli.runtime.arrays import Array, Shape

# For each kind of card, the power of the enlargement that multiplies it.
_POWERS = {
    r"CD\d+_[12][A-Z]?|CD00\d00[12]": -1,
    r"[XY]PIXSZ|[XY]PIXELSZ|PIXSIZE[12]?|PIXSCALE?[12]?|SECPIX[12]?": -1,
    r"PIXAR_SR|PIXAR_A2": -2,
    r"LTM[12]_[12]|[AB]_DMAX|(?:CP|D2IM)ERR[12]|IMAGE[WH]": 1,
}
_DISTORTION = re.compile(r"[AB]P?_(\d+)_(\d+)")
_SECTION = re.compile(r"\[(\d+):(\d+),(\d+):(\d+)\]")
# The others count the detector's pixels, not the image's.
_IMAGE_SECTIONS = re.compile(r"(?:DATA|TRIM|BIAS)SEC.?")
_PER_PIXEL = re.compile(r"/ ?pix|pix\w* ?(?:\*\*|\^)?\(?-1", re.IGNORECASE)
_FLUX = re.compile(
    r"(?:[mun]?Jy|counts?|cts?|adus?|dn|e-?|electrons?|photons?|nanomagg(?:y|ies))"
    r"(?: ?/ ?s(?:ec)?| s-1)?",
    re.IGNORECASE,
)
# In output pixels.
_TOLERANCE = 0.01


def holds_flux_per_pixel(source: Source) -> bool:
    """Rather than a brightness, which is the same on any grid."""
    unit = str(source.header.get("BUNIT", "")).strip()
    return bool(_PER_PIXEL.search(unit) or _FLUX.fullmatch(unit))


def on_new_grid(
    source: Source, size: Shape, enlargement: Enlargement, gain: float
) -> tuple[Source, list[str]]:
    """And warnings. `size` is the old one, and `gain` multiplies the values."""
    notes: list[str] = []

    def followed(units: list[Unit]) -> list[Unit]:
        kept = []
        for unit in units:
            if unit.data is None:
                kept.append(unit)
                if (
                    unit.header.get("XTENSION", "IMAGE") == "IMAGE"
                    and shape_of(unit.header)[:2] == size[::-1]
                ):
                    notes.append(
                        f"the {unit.name or 'unnamed'} extension keeps its old size and grid"
                    )
            elif unit.role is Role.DISTORTION:
                kept.append(_distortions(unit, enlargement))
            elif unit.role is Role.MASK and enlargement.factor > 1:
                flags = _enlarged_flags(unit.data, enlargement.factor)
                kept.append(Unit.of(flags, _header(unit.header, enlargement)))
            else:
                notes.append(
                    f"the {unit.name} extension does not hold on the new grid, and was left out"
                )
        return kept

    header = _header(source.header, enlargement)
    if isinstance(header.get("SATURATE"), int | float):
        header["SATURATE"] *= gain
    new = replace(
        source, header=header, before=followed(source.before), after=followed(source.after)
    )
    for key in _systems(source.header):
        name = f"the coordinates (WCS {key})" if key else "the coordinates (WCS)"
        if (error := _error(source, new, key, size, enlargement)) is None:
            notes.append(f"{name} were scaled, but Astropy cannot read them to check that")
        elif error > _TOLERANCE:
            notes.append(
                f"{name} could not follow the scale, and are "
                f"off by up to {error:.2g} pixels; solve the result anew"
            )
    return new, notes


def _systems(header: Any) -> list[str]:
    """The letters of the coordinate systems; the first has none."""
    keys = "\n".join(header)
    found = [
        key
        for key in ("", *ascii_uppercase)
        if re.search(rf"(?m)^(?:CTYPE|CRPIX|CRVAL|CDELT)[12]{key}$", keys)
    ]
    return found or [""] * ("PLTRAH" in header)


def _header(old: Any, enlargement: Enlargement) -> Any:
    header, factor = old.copy(), enlargement.factor

    def moved(position: float, axis: int) -> float:
        return (position - 1) * factor + 1 + enlargement.origin[2 - axis]  # FITS counts from 1

    for key in _systems(header) if "CTYPE1" in header or "PLTRAH" not in header else ():
        has_matrix = any(re.fullmatch(rf"CD\d+_\d+{key}|CD00\d00\d", card) for card in header)
        # CDELT scales a world axis, which need not be the pixel axis of the same number.
        is_mixed = any(
            re.fullmatch(rf"PC(?:[3-9]_[12]|[12]_[3-9]){key}", card) and header[card]
            for card in header
        )
        for axis in (1, 2):
            header[f"CRPIX{axis}{key}"] = moved(header.get(f"CRPIX{axis}{key}", 0.0), axis)
            if is_mixed and not has_matrix:
                for world in range(1, header["NAXIS"] + 1):
                    card = f"PC{world}_{axis}{key}"
                    header[card] = header.get(card, float(world == axis)) / factor
            elif not has_matrix or f"CDELT{axis}{key}" in header:
                header[f"CDELT{axis}{key}"] = header.get(f"CDELT{axis}{key}", 1.0) / factor
    for card in dict.fromkeys(header):
        value = header.get(card)
        if _IMAGE_SECTIONS.fullmatch(card) and (
            section := _SECTION.fullmatch(str(value).replace(" ", ""))
        ):
            ends = np.reshape(list(map(int, section.groups())), (2, 2))
            header[card] = "[{},{}]".format(*(_range(a, b, factor) for a, b in ends.tolist()))
        elif not isinstance(value, int | float) or isinstance(value, bool):
            continue
        elif card in ("LTV1", "LTV2"):
            header[card] = moved(value, int(card[-1]))
        elif card in ("CNPIX1", "CNPIX2"):  # a scanned plate's corner
            header[card] = (
                moved(value, int(card[-1]))
                + 1.5 * (factor - 1)
                - 2 * enlargement.origin[2 - int(card[-1])]
            )
        elif powers := _DISTORTION.fullmatch(card):
            header[card] = value * factor ** (1 - int(powers[1]) - int(powers[2]))
        elif power := next((p for cards, p in _POWERS.items() if re.fullmatch(cards, card)), 0):
            header[card] = value * factor**power
    return header


def _enlarged_flags(flags: Array, factor: float) -> Array:
    """Each new pixel has those of the old one that its centre lies in."""
    for axis in (-2, -1):
        centres = (np.arange(round(flags.shape[axis] * factor)) + 0.5) / factor
        flags = flags.take(centres.astype(int), axis, mode="clip")
    return flags


def _range(first: int, last: int, factor: float) -> str:
    ends = math.floor((min(first, last) - 1) * factor) + 1, math.floor(max(first, last) * factor)
    return "{}:{}".format(*ends[:: 1 if first <= last else -1])


def _distortions(unit: Unit, enlargement: Enlargement) -> Unit:
    """A table of shifts in pixels, whose world coordinates are the image's pixels."""
    assert unit.data is not None
    header, factor = unit.header.copy(), enlargement.factor
    for axis in (1, 2):
        header[f"CRVAL{axis}"] = (
            (header.get(f"CRVAL{axis}", 0.0) - 1) * factor + 1 + enlargement.origin[2 - axis]
        )
        header[f"CDELT{axis}"] = header.get(f"CDELT{axis}", 1.0) * factor
    return Unit.of(unit.data * np.float32(factor), header)


def _error(
    old: Source, new: Source, key: str, size: Shape, enlargement: Enlargement
) -> float | None:
    """How far a point of the scene moves, by Astropy; None if it cannot read the old system."""
    points = np.reshape(np.meshgrid(*(np.linspace(0, n - 1, 5) for n in size[::-1])), (2, -1)).T

    def world(source: Source, places: Any) -> Any:
        leading = [] if source.before else [fits.PrimaryHDU().header.tostring().encode()]
        stored = b"".join([*leading, *(unit.stored for unit in (*source.before, *source.after))])
        system = WCS(source.header, fits.HDUList.fromstring(stored), key=key or " ")
        return system.all_pix2world(np.pad(places, [(0, 0), (0, system.naxis - 2)]), 0)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            before, beside = world(old, points), world(old, points + 1 / enlargement.factor)
        except Exception:  # Astropy raises many kinds for a faulty header
            return None
        after = world(new, points * enlargement.factor + enlargement.origin[::-1])
        # A step of one pixel along both axes sets the scale.
        errors = np.linalg.norm(after - before, axis=1) / np.linalg.norm(beside - before, axis=1)
    return 2**0.5 * float(np.nan_to_num(errors).max())
