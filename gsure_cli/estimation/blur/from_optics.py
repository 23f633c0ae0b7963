"""`--psf widefield:` and `confocal:`: what the user leaves out comes from the file."""

from typing import Any

from gsure_cli.errors import GsureError, UsageError
from gsure_cli.image.microscope import CONFOCAL, TRANSMITTED, Channel, Microscope
from gsure_cli.operators import microscope
from gsure_cli.operators.microscope import Optics
from gsure_cli.operators.named_psf import OpticalPsf
from gsure_cli.runtime.arrays import Array, Shape

# The least and the greatest plausible value of each parameter, and its unit.
_RANGES = {
    "na": (0.01, 1.8, ""),
    "wavelength": (200, 2000, " nm"),
    "excitation": (200, 2000, " nm"),
    "immersion": (1, 2, ""),
    "sample": (1, 2, ""),
    "depth": (0, 1000, " µm"),
    "pinhole": (0.01, 20, " Airy units"),
}
# Restoration suffers where a voxel is longer than this many Nyquist steps.
_UNDERSAMPLED = 1.5
# A voxel that is shorter than this share of a Nyquist step is probably in a wrong unit.
_OVERSAMPLED = 0.05
# A volume of this size cuts no PSF short.
_ANY_SIZE = (1000, 1000, 1000)


def draw_optics(
    psf: OpticalPsf, known: Microscope, channel: int, size: Shape, scale: int
) -> tuple[Array, dict[str, Any], list[str]]:
    """The weights, the log's entry, and warnings. `size` is that of the sharp image."""
    own = known.of_channel(channel)
    values, voxel = _settled(psf, known, own, len(size))
    immersion = values.get("immersion", max(values["na"], 1) + 0.1)
    optics = Optics(**({"immersion": immersion, "sample": immersion} | values))
    warnings = _doubts(optics, voxel, is_flat=len(size) == 2, is_section=known.is_section)
    if psf.kind == CONFOCAL and "pinhole" in own.doubts.keys() - psf.parameters.keys():
        warnings.append(
            f"{own.doubts['pinhole']}, so 1 Airy unit was used; add pinhole=... to --psf"
        )
    steps = tuple(step / scale for step in voxel)
    if known.is_section:
        # Beside the section, the sample is taken to be what it is within.
        weights = microscope.draw(optics, (*steps, steps[1]), (*size, size[1])).sum(axis=1)
    else:
        weights = microscope.draw(optics, steps, _ANY_SIZE if len(size) == 3 else size)
    description = {"kind": psf.kind, **values, "shape": list(weights.shape)}
    return weights, description | {"pin": str(OpticalPsf(psf.kind, values))}, warnings


def stated_psf(known: Microscope, ndim: int) -> OpticalPsf | None:
    """If the file says what kind of microscope it is, and all that its PSF needs."""
    if not known.mode:
        return None
    psf = OpticalPsf(known.mode, {})
    try:
        for each in known.channels:
            if each.mode != TRANSMITTED:
                _settled(psf, known, each, ndim)
    except GsureError:
        return None
    return psf


def _settled(
    psf: OpticalPsf, known: Microscope, channel: Channel, ndim: int
) -> tuple[dict[str, float], tuple[float, ...]]:
    """The optics and the voxel."""
    given = ({"pinhole": 1.0} if psf.kind == CONFOCAL else {}) | channel.values | psf.parameters
    values = {name: given[name] for name in psf.names if name in given}
    voxel = known.voxel[-ndim:] if known.voxel and len(known.voxel) >= ndim else None
    needed = ["na", "wavelength"]
    needed += ["immersion"] * (ndim == 3 or known.is_section or "depth" in values)
    needed += ["excitation"] * (psf.kind == CONFOCAL)
    missing = [name for name in needed if name not in values]
    remedies = [f"add {','.join(f'{name}=...' for name in missing)} to --psf"] * bool(missing)
    unclear = [channel.doubts[name] for name in missing if name in channel.doubts]
    if unclear:
        remedies.append("repeat --psf for each channel")
    if not voxel:
        missing.append("the voxel size" if ndim == 3 else "the pixel size")
        remedies.append(f"give --voxel {'Z,Y,X' if ndim == 3 else 'Y,X'} in µm")
    if missing or not voxel:
        cause = f"but {unclear[0]}" if unclear else "which the file does not state"
        raise GsureError(
            f"a {psf.kind} PSF needs {' and '.join(missing)}, {cause}; {', and '.join(remedies)}"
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
    return values, voxel


def _doubts(
    optics: Optics, voxel: tuple[float, ...], *, is_flat: bool, is_section: bool
) -> list[str]:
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
        "pixels": (voxel[-1] if is_section else max(voxel[-2:]), optics.nyquist[1]),
    }
    for name, (step, limit) in list(steps.items())[is_flat and not is_section :]:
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
