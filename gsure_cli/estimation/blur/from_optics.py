"""`--psf widefield:` and `confocal:`: what the user leaves out comes from the file."""

from typing import Any

from gsure_cli.errors import GsureError, UsageError
from gsure_cli.image.microscope import Microscope
from gsure_cli.operators import microscope
from gsure_cli.operators.microscope import Optics
from gsure_cli.operators.named_psf import CONFOCAL, OpticalPsf
from gsure_cli.runtime.arrays import Array, Shape

_RANGES = {
    "na": (0.01, 1.8, ""),
    "wavelength": (200, 2000, " nm"),
    "excitation": (200, 2000, " nm"),
    "immersion": (1, 2, ""),
    "sample": (1, 2, ""),
    "depth": (0, 1000, " µm"),
    "pinhole": (0.01, 20, " Airy units"),
}
# Few keep to Nyquist's steps. From this many of them on, restoration suffers.
_UNDERSAMPLED = 1.5
# Below this share of them, a unit is probably wrong.
_OVERSAMPLED = 0.05


def draw_optics(
    psf: OpticalPsf, known: Microscope, channel: int, size: Shape, scale: int
) -> tuple[Array, dict[str, Any], list[str]]:
    """The weights, the log's entry, and warnings. `size` is that of the sharp image."""
    stated = {k: v for k, v in known.of_channel(channel).items() if k in psf.names}
    values = ({"pinhole": 1.0} if psf.kind == CONFOCAL else {}) | stated | psf.parameters
    voxel = known.voxel[-len(size) :] if known.voxel and len(known.voxel) >= len(size) else None
    _require(psf, values, voxel, len(size))
    assert voxel
    values = {name: values[name] for name in psf.names if name in values}
    immersion = values.get("immersion", max(values["na"], 1) + 0.1)
    optics = Optics(**({"immersion": immersion, "sample": immersion} | values))
    warnings = _doubts(optics, voxel, is_flat=len(size) == 2)
    weights = microscope.draw(optics, tuple(step / scale for step in voxel), size)
    description = {"kind": psf.kind, **values, "shape": list(weights.shape)}
    return weights, description | {"pin": str(OpticalPsf(psf.kind, values))}, warnings


def _require(
    psf: OpticalPsf, values: dict[str, float], voxel: tuple[float, ...] | None, ndim: int
) -> None:
    needed = ["na", "wavelength"]
    needed += ["immersion"] * (ndim == 3 or "depth" in values) + ["excitation"] * (
        psf.kind == CONFOCAL
    )
    missing = [name for name in needed if name not in values]
    remedies = [f"add {','.join(f'{name}=...' for name in missing)} to --psf"] * bool(missing)
    if not voxel:
        missing.append("the voxel size" if ndim == 3 else "the pixel size")
        remedies.append(f"give --voxel {'Z,Y,X' if ndim == 3 else 'Y,X'} in µm")
    if missing:
        raise GsureError(
            f"a {psf.kind} PSF needs {' and '.join(missing)}, which the file does not state; "
            f"{', and '.join(remedies)}"
        )
    for name, value in values.items():
        low, high, unit = _RANGES[name]
        if not low <= value <= high:
            raise UsageError(f"PSF '{psf}': {name} is {value:g}; give {low:g} to {high:g}{unit}")
    if values["na"] >= values.get("immersion", 2):
        raise UsageError(
            f"PSF '{psf}': an NA of {values['na']:g} is impossible with an immersion index of "
            f"{values['immersion']:g}; check both (oil has 1.515, water 1.333 and air 1)"
        )


def _doubts(optics: Optics, voxel: tuple[float, ...], *, is_flat: bool) -> list[str]:
    notes = []
    if optics.na > optics.sample:
        notes.append(
            f"an NA of {optics.na:g} cannot be reached in a sample of index "
            f"{optics.sample:g}, so that was used"
        )
    if optics.excitation and optics.excitation > optics.wavelength:
        notes.append(
            "the excitation's wavelength is the longer one; check that they are not swapped"
        )
    steps = {
        "planes": (voxel[0], optics.nyquist[0]),
        "pixels": (max(voxel[-2:]), optics.nyquist[1]),
    }
    for name, (step, limit) in list(steps.items())[is_flat:]:
        if step > _UNDERSAMPLED * limit:
            notes.append(
                f"the image is undersampled: its {name} are {step:.3g} µm apart, and these optics "
                f"need {limit:.2g}; the finest detail cannot be restored"
            )
        elif step < _OVERSAMPLED * limit:
            notes.append(
                f"its {name} are {step:.3g} µm apart, where {limit:.2g} would do; check --voxel"
            )
    return notes
