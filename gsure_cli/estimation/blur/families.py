"""Search the parametric families for the PSFs that blur-SURE rates best."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from gsure_cli.estimation.blur.blur_sure import BlurSure
from gsure_cli.estimation.blur.candidates import BlurFeatures, Candidate
from gsure_cli.estimation.blur.rings import find_rings
from gsure_cli.estimation.blur.support import likeness
from gsure_cli.estimation.spectra import Periodogram, squared_frequencies
from gsure_cli.operators.kernel import Kernel, place, principal_axes
from gsure_cli.operators.named_psf import NamedPsf
from gsure_cli.operators.shapes import FAMILIES
from gsure_cli.runtime.arrays import Array
from gsure_cli.runtime.threads import parallel_map

# This many of the cepstrum's deepest troughs are tried as streaks.
_CEPSTRAL_PEAKS = 8
# How many of a family's local minima are proposed.
_MINIMA = 2
# A streak is refined by moving its end by each of these in turn, in pixels.
_STREAK_STEPS = (1.0, 0.5, 0.5, 0.25, 0.12)
# Above this rms ripple in the log spectrum's misfit, the blur is not of the fitted family.
_MOST_STRUCTURE = 0.55


@dataclass(frozen=True)
class _Rated:
    psf: NamedPsf
    risk: float


def propose_families(features: BlurFeatures, earlier: Sequence[Candidate]) -> list[Candidate]:
    kinds = [kind for kind in features.kinds if kind in FAMILIES]
    search = FamilySearch(features.periodogram, features.variance, 1, "center")
    found = search.proposals(kinds, [each.weights for each in earlier[:1]])
    found += _every_size(kinds) if features.may_be_print else []
    pyramids = [each for each in (features.values, features.light) if each and "disk" in kinds]
    if read := [each for each in parallel_map(find_rings, pyramids) if each]:
        found.append(max(read, key=lambda each: each.fit).disk)
    return list(map(Candidate.named, found))


def _every_size(kinds: Sequence[str]) -> list[NamedPsf]:
    """The smaller round blurs, for scenes such as print, whose spectrum misleads blur-SURE."""
    disks = (NamedPsf("disk", {"radius": round(1.6 * 1.1**n, 2)}) for n in range(14))
    gaussians = (NamedPsf("gaussian", {"sigma": round(1.25**n, 2)}) for n in range(5))
    return [psf for psf in (*gaussians, *disks) if psf.kind in kinds]


class FamilySearch:
    def __init__(self, periodogram: Periodogram, variance: float, scale: int, phase: str) -> None:
        self._sure = BlurSure(periodogram, variance)
        self._scale, self._phase, self._side = scale, phase, periodogram.side

    def proposals(self, kinds: Sequence[str], hints: Sequence[Array] = ()) -> list[NamedPsf]:
        """Best first. `hints` are free-form kernels that may be of one of the families."""
        found = [each for kind in kinds for each in self._minima(kind, hints)]
        ranked = (each.psf for each in sorted(found, key=lambda each: each.risk))
        return list({str(psf): psf for psf in ranked}.values())

    def fits_poorly(self, psf: NamedPsf) -> bool:
        """The scene's own spectrum is smooth, so it explains only the cepstrum's middle."""
        far = squared_frequencies((self._side, self._side)) > (3.5 / self._side) ** 2
        return bool(np.linalg.norm(self._cepstrum(psf)[far]) > _MOST_STRUCTURE)

    def _minima(self, kind: str, hints: Sequence[Array]) -> list[_Rated]:
        if kind == "motion":
            return self._motions(hints)
        if kind == "moffat":
            return self._by_size(kind, "fwhm", 1.2, self._side / 10, 1.15)
        if kind == "disk":
            return self._by_size(kind, "radius", 1.0, self._side / 6, 1.06)
        return self._by_size(kind, "sigma", 0.35 * self._scale, self._side / 14 * self._scale, 1.15)

    def _kernel(self, psf: NamedPsf) -> Kernel:
        return place(psf.draw(self._scale, self._phase), self._scale, self._phase)

    def _rated(self, kind: str, settings: Iterable[dict[str, float]]) -> list[_Rated]:
        def rate(setting: dict[str, float]) -> _Rated:
            given = FAMILIES[kind].parameters | setting
            psf = NamedPsf(kind, {name: float(f"{value:.4g}") for name, value in given.items()})
            return _Rated(psf, self._sure.risk(self._kernel(psf)))

        return parallel_map(rate, list(settings))

    def _best(self, known: _Rated, settings: Iterable[dict[str, float]]) -> _Rated:
        return min(known, *self._rated(known.psf.kind, settings), key=lambda each: each.risk)

    def _by_size(
        self, kind: str, name: str, least: float, most: float, ratio: float
    ) -> list[_Rated]:
        def refined(best: _Rated) -> _Rated:
            for step in (ratio ** (1 / 3), ratio ** (1 / 9)):
                size = best.psf.parameters[name]
                best = self._best(best, ({name: size * step**move} for move in (-1, 1)))
            return best

        sizes = np.exp(np.arange(np.log(least), np.log(most), np.log(ratio)))
        scan = self._rated(kind, ({name: size} for size in sizes))
        minima = [
            each
            for index, each in enumerate(scan)
            if each.risk <= min(near.risk for near in scan[max(index - 1, 0) : index + 2])
        ]
        return [refined(each) for each in sorted(minima, key=lambda each: each.risk)[:_MINIMA]]

    def _motions(self, hints: Sequence[Array]) -> list[_Rated]:
        def rated(streaks: Iterable[tuple[float, float]]) -> list[_Rated]:
            return self._rated("motion", ({"length": a, "angle": b} for a, b in streaks))

        scan = rated((*product((3.0, 5.0), range(0, 180, 30)), *self._streaks()))
        hinted = rated(map(_likest_streak, hints))
        starts = [*sorted(scan, key=lambda each: each.risk)[:_MINIMA], *hinted]
        return [*map(self._refined_motion, starts), *hinted]

    def _streaks(self) -> list[tuple[float, float]]:
        """A streak's evenly spaced zeros make a trough in the cepstrum, at its own length."""
        cepstrum = self._cepstrum(NamedPsf("gaussian", {"sigma": 0.7}))
        down, across = np.meshgrid(*2 * [np.fft.fftfreq(self._side, 1 / self._side)], indexing="ij")
        lengths = np.hypot(down, across)
        neighbours = [np.roll(cepstrum, shift, (0, 1)) for shift in product((-1, 0, 1), repeat=2)]
        is_trough = (cepstrum <= np.min(neighbours, axis=0)) & (down <= 0) & (lengths >= 4)
        is_trough &= (down < 0) | (across > 0)
        deepest = np.argsort((cepstrum * np.sqrt(lengths))[is_trough], kind="stable")[
            :_CEPSTRAL_PEAKS
        ]
        angles = np.degrees(np.arctan2(-down, across))
        return list(zip(lengths[is_trough][deepest], angles[is_trough][deepest], strict=True))

    def _cepstrum(self, psf: NamedPsf) -> Array:
        """Of what the PSF leaves unexplained."""
        return np.fft.irfft2(self._sure.misfit(self._kernel(psf)))

    def _refined_motion(self, best: _Rated) -> _Rated:
        """Move the streak's end in ever smaller steps."""
        for step in _STREAK_STEPS:
            near = _streaks_near(best.psf.parameters["length"], best.psf.parameters["angle"], step)
            best = self._best(best, ({"length": a, "angle": b} for a, b in near))
        return best


def _streaks_near(length: float, angle: float, step: float) -> list[tuple[float, float]]:
    turn = np.degrees(step / length)
    moves = ((step, 0), (-step, 0), (0, turn), (0, -turn))
    return [(max(length + a, 1.5), (angle + b) % 180) for a, b in moves]


def _likest_streak(path: Array) -> tuple[float, float]:
    """Its length and angle."""

    def match(streak: tuple[float, float]) -> float:
        return likeness(path, NamedPsf("motion", {"length": streak[0], "angle": streak[1]}).draw())

    # A line of length L has a variance of L² / 12 along itself.
    across, along, angle = principal_axes(path**2)
    best = max((12 * (along**2 - across**2)) ** 0.5, 1.5), angle
    for step in (2.0, 1.0, *_STREAK_STEPS):
        best = max(best, *_streaks_near(*best, step), key=match)
    return best
