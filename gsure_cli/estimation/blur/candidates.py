"""The contract between the estimators of blur and the choice among them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gsure_cli.estimation.blur.pyramid import Pyramid
from gsure_cli.estimation.blur.support import centred, extent
from gsure_cli.estimation.spectra import Periodogram
from gsure_cli.operators.named_psf import NamedPsf
from gsure_cli.operators.rolling import Poses
from gsure_cli.runtime.arrays import Array

#: About this share of the search goes on proposing paths.
PATHS_SHARE = 0.6
# As a share of the peak.
_WINGS = 0.01


@dataclass(frozen=True)
class BlurFeatures:
    """What is known of the picture before any blur is proposed."""

    #: Those of blur that are asked for.
    kinds: Sequence[str]
    #: The largest side of a free-form kernel.
    longest: int
    values: Pyramid
    #: The same in linear light, if the picture may be sRGB.
    light: Pyramid | None
    #: Whether the blur acted on light, if that is known.
    linear: bool | None
    periodogram: Periodogram
    #: Of the noise, at the frequencies that a blur acts on.
    variance: float
    #: The path that small lights drew.
    trail: Array | None
    may_be_print: bool
    #: See `sharpness.subject_blur`.
    subject: Sequence[float]
    #: Hears the finished share of the whole search.
    announce: Callable[[float], None]

    def pyramid(self, is_in_light: bool) -> Pyramid:
        return self.light if is_in_light and self.light else self.values


@dataclass(frozen=True, eq=False)
class Candidate:
    kind: str
    weights: Array
    #: None for a free-form kernel.
    name: NamedPsf | None = None
    #: Whether it acted on light, before a transfer curve made the picture's values.
    is_in_light: bool = False
    #: If the camera also rolled. `weights` is then the path that they were fitted from.
    poses: Poses | None = None

    @classmethod
    def named(cls, psf: NamedPsf) -> "Candidate":
        return cls(psf.kind, psf.draw(), psf)

    @property
    def centred_weights(self) -> Array:
        return self.weights if self.name else centred(self.weights)

    @property
    def extent(self) -> int:
        """Without a named blur's faint wings."""
        return extent(self.weights > _WINGS * self.weights.max() * bool(self.name))

    @property
    def flags(self) -> str:
        """Those that ask for it."""
        return f"--psf {self.name or self.kind}" + " --linear" * self.is_in_light
