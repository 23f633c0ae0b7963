"""Search the parametric families for the PSF that blur-SURE rates best."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import product

import numpy as np

from gsure_cli.estimation.blur_sure import BlurSure
from gsure_cli.estimation.spectra import Periodogram, squared_frequencies
from gsure_cli.operators.kernel import Kernel, centroid, place
from gsure_cli.operators.named_psf import SHARP, NamedPsf
from gsure_cli.runtime.arrays import Array
from gsure_cli.runtime.threads import parallel_map

_CEPSTRAL_PEAKS = 8
# Sharp photographs lower the risk by less than this share, or show less blur than this
# Gaussian sigma, which is that of an ordinary lens.
_LEAST_GAIN, _LEAST_WIDTH = 0.07, 0.65
# The rms fine structure of the misfit, above which the blur is of another shape.
_MOST_STRUCTURE = 0.55
# A sharp image hides none of its own structure under noise, so it is allowed more.
_MOST_SHARP_STRUCTURE = 0.62


@dataclass(frozen=True)
class Candidate:
    psf: NamedPsf
    risk: float


class BlindSearch:
    def __init__(self, periodogram: Periodogram, variance: float, scale: int, phase: str) -> None:
        self._sure = BlurSure(periodogram, variance)
        self._scale, self._phase, self._side = scale, phase, periodogram.side

    def kernel(self, psf: NamedPsf) -> Kernel:
        return place(psf.draw(self._scale, self._phase), self._scale, self._phase)

    def best(self, kind: str) -> Candidate:
        searches: dict[str, Callable[[], Candidate]] = {
            "gaussian": self._gaussian,
            "disk": self._disk,
            "motion": self._motion,
        }
        return searches[kind]()

    def is_negligible(self, found: Candidate) -> bool:
        weights = self.kernel(found.psf).weights
        offsets = np.indices(weights.shape) - np.reshape(centroid(weights), (2, 1, 1))
        width = np.sqrt((offsets**2 * weights).sum() / 2)
        untouched = self._sure.risk(self.kernel(SHARP))
        return bool(width < _LEAST_WIDTH or untouched - found.risk < _LEAST_GAIN * abs(untouched))

    def fits_poorly(self, found: Candidate, *, lenient: bool) -> bool:
        """The scene's own spectrum is smooth, so it explains only the cepstrum's middle."""
        far = squared_frequencies((self._side, self._side)) > (3.5 / self._side) ** 2
        limit = _MOST_SHARP_STRUCTURE if lenient else _MOST_STRUCTURE
        return bool(np.linalg.norm(self._cepstrum(found.psf)[far]) > limit)

    def _rated(self, kind: str, settings: Iterable[dict[str, float]]) -> list[Candidate]:
        """Best first."""

        def rate(setting: dict[str, float]) -> Candidate:
            psf = NamedPsf(kind, {name: float(f"{value:.4g}") for name, value in setting.items()})
            return Candidate(psf, self._sure.risk(self.kernel(psf)))

        return sorted(parallel_map(rate, list(settings)), key=lambda candidate: candidate.risk)

    def _one_size(self, kind: str, name: str, least: float, most: float, ratio: float) -> Candidate:
        sizes = np.exp(np.arange(np.log(least), np.log(most), np.log(ratio)))
        best = self._rated(kind, ({name: size} for size in sizes))[0]
        for step in (ratio ** (1 / 3), ratio ** (1 / 9)):
            near = [best.psf.parameters[name] * step**move for move in (-1, 1)]
            best = min(
                best, *self._rated(kind, ({name: size} for size in near)), key=lambda c: c.risk
            )
        return best

    def _gaussian(self) -> Candidate:
        return self._one_size(
            "gaussian", "sigma", 0.35 * self._scale, self._side / 14 * self._scale, 1.15
        )

    def _disk(self) -> Candidate:
        return self._one_size("disk", "radius", 1.0, self._side / 6, 1.06)

    def _motion(self) -> Candidate:
        short = product((3.0, 5.0), range(0, 180, 30))
        settings = [
            {"length": length, "angle": angle} for length, angle in (*short, *self._streaks())
        ]
        starts = self._rated("motion", settings)[:2]
        return min(map(self._refined_motion, starts), key=lambda candidate: candidate.risk)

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
        return np.fft.irfft2(self._sure.misfit(self.kernel(psf)))

    def _refined_motion(self, best: Candidate) -> Candidate:
        """Move the streak's end in ever smaller steps."""
        for step in (1.0, 0.5, 0.5, 0.25, 0.12):
            length, angle = best.psf.parameters.values()
            turn = np.degrees(step / length)
            moves = ((step, 0), (-step, 0), (0, turn), (0, -turn))
            near = ({"length": max(length + a, 1.5), "angle": (angle + b) % 180} for a, b in moves)
            best = min(best, self._rated("motion", near)[0], key=lambda candidate: candidate.risk)
        return best
