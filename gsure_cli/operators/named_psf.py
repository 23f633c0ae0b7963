"""The text form of a named PSF, such as `motion:15,30` or `gaussian:fwhm=3.8`."""

import math
import re
from dataclasses import dataclass

import numpy as np

from gsure_cli.errors import UsageError
from gsure_cli.image.microscope import CONFOCAL, WIDEFIELD
from gsure_cli.operators.kernel import FWHM_PER_SIGMA
from gsure_cli.operators.shapes import FAMILIES, MAX_PSF_SIDE, Grid
from gsure_cli.runtime.arrays import Array

_SMALLEST_SIZE = 0.01


@dataclass(frozen=True)
class NamedPsf:
    kind: str
    parameters: dict[str, float]

    def __str__(self) -> str:
        if not self.parameters.keys() <= FAMILIES[self.kind].parameters.keys():
            return _with_names(self.kind, self.parameters)
        values = ",".join(repr(value).removesuffix(".0") for value in self.parameters.values())
        return f"{self.kind}:{values}" if values else self.kind

    def draw(self, scale: int = 1, phase: str = "center", ndim: int = 2) -> Array:
        if "z" in self.parameters:
            deep, wide = (NamedPsf(self.kind, {"sigma": self.parameters[n]}) for n in ("z", "xy"))
            plane = wide.draw(scale, phase)
            return np.multiply.outer(deep.draw().sum(axis=0), plane) if ndim == 3 else plane
        family = FAMILIES[self.kind]
        if family.needs_scale and scale == 1:
            raise UsageError(
                f"the PSF '{self.kind}' describes a reduction, so it needs a scale; "
                "use it with gsure upscale"
            )
        weights = family.draw(Grid(scale, phase), **self.parameters)
        return weights / float(weights.sum())


@dataclass(frozen=True)
class OpticalPsf:
    """A microscope's, from as many of its optics as the user gave."""

    kind: str
    parameters: dict[str, float]

    def __str__(self) -> str:
        return _with_names(self.kind, self.parameters)

    @property
    def names(self) -> list[str]:
        pinhole = ["excitation", "pinhole"] if self.kind == CONFOCAL else []
        return ["na", "wavelength", "immersion", "sample", "depth", *pinhole]


def _with_names(kind: str, parameters: dict[str, float]) -> str:
    values = (f"{name}={repr(value).removesuffix('.0')}" for name, value in parameters.items())
    return f"{kind}:{','.join(values)}" if parameters else kind


#: No blur at all. Deblurring leaves such an image as it is.
SHARP = NamedPsf("sharp", {})
#: A free-form kernel, which only estimation gives.
SHAKE = "shake"
#: One that is measured on the picture's stars or beads.
STARS = "stars"
#: Blur that differs from place to place, which no kernel describes.
VARYING = "varying"
#: What merging finds: the PSF of a sum of shaken frames, and that of frames taken through the air.
COADDED, SEEING = "coadded", "seeing"
_ESTIMABLE = ("gaussian", "disk", "motion", SHAKE, STARS)
# In a photo, `auto` takes such a blur for a Gaussian.
_ON_REQUEST = ("moffat",)
# A path of 150 pixels, and its own thickness.
_LONGEST_SHAKE, _SHORTEST_SHAKE = 161, 3


@dataclass(frozen=True)
class UnknownPsf:
    """To be estimated, from among these families."""

    kinds: tuple[str, ...]
    #: The largest side that a free-form kernel's array may have.
    bound: int = MAX_PSF_SIDE

    @property
    def longest(self) -> int:
        """The longest path that is looked for."""
        return _LONGEST_SHAKE if self.bound == MAX_PSF_SIDE else self.bound


def _parse_unknown(text: str) -> UnknownPsf | None:
    kind, _, value = (part.strip() for part in text.lower().partition(":"))
    if (kind, value) == ("auto", ""):
        return UnknownPsf((*_ESTIMABLE, VARYING))
    if kind == SHAKE and value not in ("", "auto"):
        if not (value.isdecimal() and _SHORTEST_SHAKE <= float(value) <= MAX_PSF_SIDE):
            raise UsageError(
                f"PSF '{text}': the kernel's side is a whole number from {_SHORTEST_SHAKE} to "
                f"{MAX_PSF_SIDE}; write it like shake:61"
            )
        return UnknownPsf((SHAKE,), int(value))
    if kind in (STARS, VARYING) and value not in ("", "auto"):
        raise UsageError(f"PSF '{text}': it takes no value; write it like {kind}")
    is_family = kind in (*_ESTIMABLE, *_ON_REQUEST) and value == "auto"
    is_unknown = is_family or kind in (SHAKE, STARS, VARYING)
    return UnknownPsf((kind,)) if is_unknown else None


def is_psf_name(text: str) -> bool:
    kind = text.partition(":")[0].strip().lower()
    return (
        kind in (*FAMILIES, SHAKE, STARS, VARYING, WIDEFIELD, CONFOCAL)
        or _parse_unknown(text) is not None
    )


def parse_named(text: str) -> NamedPsf | OpticalPsf | UnknownPsf:
    """Parse a text that `is_psf_name`."""
    kind = text.partition(":")[0].strip().lower()
    if kind not in (WIDEFIELD, CONFOCAL):
        return _parse_unknown(text) or parse_psf(text)
    example = f"{kind}:na=1.4,wavelength=520,immersion=1.515"
    return OpticalPsf(kind, _values(text, OpticalPsf(kind, {}).names, example))


def parse_psf(text: str) -> NamedPsf:
    """Parse a text that starts with the name of a family."""
    kind = text.partition(":")[0].strip().lower()
    defaults, example = FAMILIES[kind].parameters, FAMILIES[kind].example or kind
    if kind == "gaussian" and re.search(r"\b(z|xy)\s*=", text, re.IGNORECASE):
        defaults, example = {"z": None, "xy": None}, "gaussian:z=2,xy=1"
    values = defaults | _values(text, [*defaults, *FAMILIES[kind].optional], example)
    if missing := [name for name, value in values.items() if value is None]:
        raise UsageError(f"PSF '{text}': {missing[0]} is missing; write it like {example}")
    return NamedPsf(kind, {name: value for name, value in values.items() if value is not None})


def _values(text: str, names: list[str], example: str) -> dict[str, float]:
    """Those after the colon, by name or in the order of `names`."""

    def refuse(cause: str) -> UsageError:
        return UsageError(f"PSF '{text}': {cause}; write it like {example}")

    arguments = text.lower().partition(":")[2].strip()
    given: dict[str, float] = {}
    for position, argument in enumerate(arguments.split(",") if arguments else []):
        if position >= len(names):
            raise refuse("too many values")
        name, _, number = (part.strip() for part in argument.rpartition("="))
        name = name or names[position]
        try:
            value = float(number)
        except ValueError:
            raise refuse(f"'{number}' is not a number") from None
        if name == "fwhm" and "sigma" in names:
            name, value = "sigma", value / FWHM_PER_SIGMA
        if name not in names or name in given:
            raise refuse(f"'{name}' is {'repeated' if name in given else 'not a parameter'}")
        is_size = name not in ("angle", "depth")
        if not math.isfinite(value) or (is_size and not _SMALLEST_SIZE <= value <= 1e6):
            raise refuse(f"{name} is out of range")
        given[name] = value
    return given
