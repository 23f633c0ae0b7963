"""One round of blind deconvolution: a cartoon from the kernel, then a kernel from the cartoon."""

from dataclasses import dataclass, replace
from typing import Self

from scipy import ndimage

from gsure_cli.estimation.blur.cartoon import cartoon
from gsure_cli.estimation.blur.kernel_fit import fit_kernel, strong_edges
from gsure_cli.estimation.blur.support import framed, pruned
from gsure_cli.estimation.blur.view import View, Windows
from gsure_cli.runtime.arrays import Array, Real

# The cartoon's weight rises by this many noise variances, so that no grain counts as an edge.
_WEIGHT_OF_NOISE = 2.0
_POLISHING_WEIGHT = 5e-4


@dataclass(frozen=True)
class FitSettings:
    #: See `strong_edges`, `fit_kernel` and `pruned`.
    edge_factor: float
    ridge: float
    damping: float
    threshold: float
    #: How far from the last round's path the new one may lie; None for anywhere.
    reach: int | None = None
    lens: float = 0.0


@dataclass(frozen=True)
class Search:
    """Few edges and a strong ridge push a kernel away from no blur, and leave it thick."""

    #: Of the cartoon.
    first_weight: float
    last_weight: float
    fit: FitSettings


@dataclass(frozen=True)
class Subject:
    """What the picture is taken to show."""

    is_print: bool
    searches: tuple[Search, ...]
    polish: FitSettings
    polishing_rounds: int
    #: In pixels. Thinner things mislead in a photo, and print has nothing else.
    thinnest: int


PHOTO = Subject(
    is_print=False,
    searches=(
        Search(4e-3, 1e-3, FitSettings(0.4, ridge=0.4, damping=1.5, threshold=0.06)),
        Search(1e-2, 7e-4, FitSettings(0.35, ridge=0.25, damping=0.1, threshold=0.055)),
    ),
    polish=FitSettings(0.5, ridge=0.005, damping=0.05, threshold=0.028, reach=2, lens=0.5),
    polishing_rounds=4,
    thinnest=7,
)
#: Letters vanish from reduced copies, which leaves most of the work to the last rounds.
PRINT = Subject(
    is_print=True,
    searches=(Search(1.5e-3, 3e-4, FitSettings(0.35, ridge=0.25, damping=0.2, threshold=0.06)),),
    polish=FitSettings(0.75, ridge=0.05, damping=0.05, threshold=0.05, reach=2),
    polishing_rounds=16,
    thinnest=1,
)


@dataclass(frozen=True)
class Draft:
    view: View
    #: The view's data, with the latest guess at what is not trusted.
    data: Real
    psf: Array

    @classmethod
    def of(cls, windows: Windows, psf: Array) -> Self:
        view = View(windows, psf.shape)
        return cls(view, view.data, psf)


def edges_of(
    draft: Draft, weight: float, settings: FitSettings, subject: Subject
) -> tuple[Real, Real]:
    """The draft's data, with a new guess at what is not trusted; and its cartoon's best edges."""
    view, psf = draft.view, draft.psf
    weight += _WEIGHT_OF_NOISE * view.windows.sigma**2
    image, data = cartoon(view, draft.data, psf, weight, is_print=subject.is_print)
    return data, strong_edges(view, image, psf.shape, settings.edge_factor, subject.thinnest)


def refitted(draft: Draft, weight: float, settings: FitSettings, subject: Subject) -> Draft:
    view, psf = draft.view, draft.psf
    data, edges = edges_of(draft, weight, settings, subject)
    fitted = fit_kernel(view, data, edges, psf, settings.ridge, settings.damping, settings.lens)
    if settings.reach:
        fitted = fitted * ndimage.binary_dilation(psf > 0, iterations=settings.reach)
    return replace(
        draft, data=data, psf=pruned(fitted, settings.threshold) if fitted.any() else psf
    )


def polished(windows: Windows, psf: Array, subject: Subject = PHOTO) -> Array:
    """A kernel that is about right, made as thin and as exact as the picture allows."""
    draft = Draft.of(windows, framed(psf, 3))
    for _ in range(subject.polishing_rounds):
        draft = refitted(draft, _POLISHING_WEIGHT, subject.polish, subject)
    return framed(draft.psf, 0)
