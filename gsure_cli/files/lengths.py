"""Units of length and of time, as OME, OME-Zarr and ImageJ spell them."""

import re
import unicodedata

_PREFIXES = {
    "Y yotta": 24, "Z zetta": 21, "E exa": 18, "P peta": 15, "T tera": 12, "G giga": 9,
    "M mega": 6, "k kilo": 3, "h hecto": 2, "da deca": 1, " ": 0, "d deci": -1, "c centi": -2,
    "m milli": -3, "μ micro": -6, "n nano": -9, "p pico": -12, "f femto": -15, "a atto": -18,
    "z zepto": -21, "y yocto": -24,
}  # fmt: skip
_OTHERS = {
    "um micron": 1.0, "Å angstrom ångström": 1e-4, "thou": 25.4, "pt": 25400 / 72,
    "li": 25400 / 12, "in inch inche": 25400.0, "ft foot feet": 304800.0, "yd yard": 914400.0,
    "mi mile": 1609344e3, "ua": 1.495978707e17, "ly": 9.4607304725808e21,
    "pc parsec": 3.0856775814913673e22,
}  # fmt: skip
_MICRONS = {name: size for names, size in _OTHERS.items() for name in names.split()} | {
    prefix + base: 10.0 ** (power + 6)
    for names, power in _PREFIXES.items()
    for prefix, bases in zip(names.split(" "), (["m"], ["meter", "metre"]), strict=True)
    for base in bases
}
_SECONDS = {"sec": 1.0, "msec": 1e-3, "min": 60.0, "minute": 60.0, "h": 3600.0, "hr": 3600.0}
_SECONDS |= {"hour": 3600.0, "d": 86400.0, "day": 86400.0, "us": 1e-6} | {
    prefix + base: 10.0**power
    for names, power in _PREFIXES.items()
    for prefix, base in zip(names.split(" "), ("s", "second"), strict=True)
}


def seconds(unit: object) -> float | None:
    """How many make one of the unit. None for whatever is no time."""
    return _looked_up(unit, _SECONDS)


def microns(unit: object) -> float | None:
    """How many make one of the unit. None for `pixel`, and whatever else is no length."""
    return _looked_up(unit, _MICRONS)


def _looked_up(unit: object, sizes: dict[str, float]) -> float | None:
    # ImageJ escapes as Java does. Normalising joins the two micro signs, and the two Ångströms.
    text = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda found: chr(int(found[1], 16)), str(unit))
    text = unicodedata.normalize("NFKC", text.strip())
    return sizes.get(text) or sizes.get(text.lower().removesuffix("s"))
