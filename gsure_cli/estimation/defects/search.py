"""Run every detector, in an order where none is misled by what a later one would find."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gsure_cli.estimation.defects.banding import remove_banding
from gsure_cli.estimation.defects.base import Detector, Optics, in_plain_units, set_aside
from gsure_cli.estimation.defects.blank_lines import find_blank_lines
from gsure_cli.estimation.defects.borders import find_borders
from gsure_cli.estimation.defects.clipping import find_clipping
from gsure_cli.estimation.defects.flat_tops import find_flat_tops
from gsure_cli.estimation.defects.spikes import find_spikes
from gsure_cli.estimation.defects.unblurred import find_unblurred
from gsure_cli.image.findings import Finding
from gsure_cli.image.observation import Observation
from gsure_cli.runtime.arrays import Array, Mask
from gsure_cli.runtime.progress import INSPECTING, Listener, Progress, ignore

DETECTORS: tuple[Detector, ...] = (
    find_borders,
    find_blank_lines,
    find_spikes,
    find_clipping,
    find_flat_tops,
    remove_banding,
    find_unblurred,
)
# A picture with a shorter side, in pixels, is too small to tell a defect from its scene.
_LEAST_SIDE = 24
# When a volume is laid out flat, each plane gets this many mirrored rows above and below.
_SPACER_ROWS = 3


def find_defects(
    observation: Observation, optics: Optics, listener: Listener = ignore
) -> Observation:
    if observation.ndim == 2:
        return _searched(observation, optics, DETECTORS, listener)
    from gsure_cli.estimation.defects.dim_planes import even_out_planes  # slow to import

    # Only a volume's sensor has defects.
    return even_out_planes(_by_plane(observation, optics, (find_spikes, find_clipping), listener))


def find_sensor_defects(tile: Observation, optics: Optics) -> Observation:
    """Those that a tile can find by itself, and mend without a seam."""
    return (_searched if tile.ndim == 2 else _by_plane)(tile, optics, (find_spikes,), ignore)


def _by_plane(
    observation: Observation, optics: Optics, detectors: Sequence[Detector], listener: Listener
) -> Observation:
    # Mirrored rows keep each plane apart from the next.
    rows, size = np.s_[..., _SPACER_ROWS:-_SPACER_ROWS, :], observation.size

    def apart(array: Array) -> Array:
        return np.pad(
            array, [(0, 0)] * (array.ndim - 2) + [(_SPACER_ROWS, _SPACER_ROWS), (0, 0)], "reflect"
        )

    def back(mask: Mask | None) -> Mask | None:
        return None if mask is None else mask.reshape(size[0], -1, size[2])[rows]

    seen = None if observation.seen is None else apart(observation.seen)
    flat = replace(observation, values=apart(observation.values), seen=seen, variances=None)
    found = _searched(flat.flattened(), optics, detectors, listener)
    findings = tuple(replace(each, where=back(each.where)) for each in found.findings)
    return replace(
        observation,
        seen=back(found.seen),
        saturation=found.saturation,
        floor=found.floor,
        findings=findings,
    )


def _searched(
    observation: Observation, optics: Optics, detectors: Sequence[Detector], listener: Listener
) -> Observation:
    if min(observation.size) < _LEAST_SIDE:
        return observation
    plain, origin, unit = in_plain_units(observation)
    found = plain
    for count, detector in enumerate(detectors):
        listener(Progress(INSPECTING, count / len(detectors)))
        found = detector(found, optics)
    if plain is observation:
        return found

    def original(level: float | None) -> float | None:
        """Exactly, where some pixels have it."""
        same = observation.values[plain.values == level]
        return float(same[0]) if same.size else None if level is None else origin + unit * level

    values = np.where(
        found.values == plain.values, observation.values, origin + unit * found.values
    )
    saturation = original(found.saturation) or observation.saturation
    return replace(found, values=values, saturation=saturation, floor=original(found.floor))


def without_transparent(observation: Observation, alpha: Array) -> Observation:
    """What cannot be seen may have any colour."""
    hidden = alpha == 0
    if not hidden.any():
        return observation
    finding = Finding.at(hidden, "transparent", "are transparent, and had no say")
    return set_aside(observation, hidden, finding)
