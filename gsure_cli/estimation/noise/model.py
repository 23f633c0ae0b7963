"""The noise of a plane or a volume: a variance for each pixel, times a power spectrum."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.image.findings import Finding
from gsure_cli.operators.noise_spectrum import WHITE, NoiseSpectrum
from gsure_cli.runtime.arrays import Array, along_channels

#: Where a level comes from: the user, the image, or the file's header or variance extension.
STATED, ESTIMATED, HEADER, EXTENSION = "given", "estimated", "header", "extension"
#: Or the difference between two halves of a merged picture's frames.
HALVES = "halves"
# The variance is at least that of this many photons, since a pixel among dark neighbours may still
# catch one.
_FEWEST_PHOTONS = 0.3


@dataclass(frozen=True)
class NoiseModel:
    """`variance = gain * (signal - offset) + sigma²`, in the file's units."""

    #: One a channel.
    sigmas: Array
    source: str
    gain: float | None = None
    offset: float = 0.0
    #: Solvers assume at least this sigma, whatever was given.
    floor: float = 0.0
    #: In multiples of each pixel's deviation.
    spectrum: NoiseSpectrum = WHITE
    #: See `psf_error.py`.
    psf_error: float = 0.0
    findings: tuple[Finding, ...] = ()

    @property
    def working_sigmas(self) -> Array:
        return np.maximum(self.sigmas, self.floor)

    @property
    def is_exact(self) -> bool:
        """Whether white noise is all that parts the data from the blurred scene."""
        return self.spectrum.is_white and not self.psf_error

    def noting(self, finding: Finding) -> Self:
        return replace(self, findings=(*self.findings, finding))

    def variances(self, signal: Array, unit: float) -> Array:
        """In multiples of `unit` squared."""
        read = (along_channels(self.working_sigmas, signal.ndim - 1) / unit) ** 2
        if not self.gain:
            return read
        photon = self.gain / unit
        return (
            np.maximum(photon * (signal - self.offset) / unit, _FEWEST_PHOTONS * photon**2) + read
        )


def per_channel(sigmas: tuple[float, ...], channels: int) -> Array:
    if len(set(sigmas)) > 1 and len(sigmas) != channels:
        raise GsureError(
            f"sigma lists {len(sigmas)} values for {channels} channel(s); give one, or one each"
        )
    return np.resize(sigmas, channels).astype(np.float64)
