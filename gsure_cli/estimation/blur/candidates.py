"""The contract between the estimators of blur and the choice among them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gsure_cli.estimation.blur.light_trails import Trail
from gsure_cli.estimation.blur.pyramid import Pyramid
from gsure_cli.estimation.spectra import Periodogram
from gsure_cli.operators.named_psf import NamedPsf
from gsure_cli.runtime.arrays import Array

#: Hears the finished share of the whole search.
Announcer = Callable[[float], None]
#: About this share goes on proposing paths.
PATHS_SHARE = 0.7


@dataclass(frozen=True)
class Clues:
    """What is known of the picture before any blur is proposed."""

    #: Those of blur that are asked for.
    kinds: Sequence[str]
    #: The largest side of a free-form kernel.
    longest: int
    pyramid: Pyramid
    periodogram: Periodogram
    #: Of the noise, at the frequencies that a blur acts on.
    variance: float
    trail: Trail | None
    may_be_print: bool
    has_clipped_lights: bool
    announce: Announcer


@dataclass(frozen=True)
class Candidate:
    kind: str
    weights: Array
    #: None for a free-form kernel.
    name: NamedPsf | None = None
    #: Whether lights in the picture drew it.
    is_trail: bool = False

    @classmethod
    def named(cls, psf: NamedPsf) -> "Candidate":
        return cls(psf.kind, psf.draw(), psf)


#: Proposes blurs, best first. It also sees what the estimators before it have proposed.
Estimator = Callable[[Clues, Sequence[Candidate]], list[Candidate]]
