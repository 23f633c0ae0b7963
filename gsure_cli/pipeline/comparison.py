"""What a comparison returns, and which of its results is best."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from gsure_cli.errors import UsageError
from gsure_cli.estimation.degradation import Degradation
from gsure_cli.image.observation import Observation
from gsure_cli.image.scores import decibels
from gsure_cli.options.method import Method
from gsure_cli.options.restoration import VARIED
from gsure_cli.pipeline.tune import Tuning
from gsure_cli.runtime.arrays import Array
from gsure_cli.tuning.scoreboard import Row

_LOGGED = ("estimated_isnr_db", "isnr_db", "psnr_db", "seconds", "psf", "strength")


@dataclass(frozen=True)
class Entry:
    label: str
    #: None for plain interpolation.
    method: Method | None
    tuning: Tuning
    image: Array
    isnr_db: float | None
    psnr_db: float | None
    #: Not counting runs that an earlier entry had made already.
    seconds: float
    psf: str
    strength: float
    #: Whether a network drew it without a model, so that no risk speaks of it.
    is_blind: bool = False

    @property
    def estimated_isnr_db(self) -> float | None:
        return decibels(*self.tuning.risks)


@dataclass(frozen=True)
class Comparison:
    observation: Observation
    degradation: Degradation
    entries: list[Entry]
    warnings: list[str]
    #: Curves through the first entry's choice.
    by_weight: list[Row]
    by_iteration: list[Row]
    #: Of several PSFs, the one that fits the picture best, if that can be told.
    likeliest_psf: str | None = None

    @property
    def has_several_psfs(self) -> bool:
        return len({entry.psf for entry in self.entries}) > 1

    @property
    def best(self) -> int | None:
        """Its place among the entries. Estimates compare only under one and the same PSF."""
        if self.entries[0].isnr_db is not None:
            best: Entry | None = max(self.entries, key=lambda each: each.isnr_db or 0.0)
        elif any(each.is_blind for each in self.entries):
            return None
        else:
            psf = self.likeliest_psf if self.has_several_psfs else self.entries[0].psf
            rivals = [each for each in self.entries if each.method and each.psf == psf]
            # Even an estimate that is too low to be plausible ranks rightly.
            best = min(
                rivals, key=lambda each: each.tuning.history[-1]["estimated_risk"], default=None
            )
        return next((n for n, each in enumerate(self.entries) if each is best), None)

    def best_in_words(self) -> str:
        if self.best is None and any(each.is_blind for each in self.entries):
            return "none is marked: a network's error cannot be estimated, so judge them by eye"
        if self.best is None:
            return "none is marked: these PSFs cannot be ranked, so judge them by eye"
        entry = self.entries[self.best]
        if entry.isnr_db is not None:
            return f"{entry.label}, which is nearest to the reference"
        reason = (
            "whose PSF fits the image best; estimated gains do not compare between PSFs"
            if self.has_several_psfs
            else "which has the least estimated error"
        )
        return f"{entry.label}, {reason}"

    def rows(self) -> list[Row]:
        best = self.best
        return [_row(entry) | {"best": index == best} for index, entry in enumerate(self.entries)]


def _row(entry: Entry) -> Row:
    schedule = entry.tuning.schedule
    return {
        "method": entry.label,
        **{name: getattr(entry.method, name, None) for name in VARIED},
        "lambda": schedule[-1] if schedule else None,
        "iterations": len(schedule) or None,
        **{name: getattr(entry, name) for name in _LOGGED},
    }


def joined(by_psf: Mapping[str, Comparison]) -> Comparison:
    """Those of one image under several PSFs, as one."""
    first = next(iter(by_psf.values()))
    if len({each.observation.values.shape for each in by_psf.values()}) > 1:
        raise UsageError("some of the PSFs are 3-D and some are not; give all of one kind")

    def labelled(entry: Entry, psf: str, is_alone: bool) -> Entry:
        found = f" ({entry.psf})" * (psf.endswith("auto"))
        return replace(entry, label=psf + found + f" {entry.label}" * (not is_alone), psf=psf)

    entries = [
        labelled(entry, psf, len(each.entries) == 1)
        for psf, each in by_psf.items()
        for entry in each.entries
    ]
    shared = [
        text for text in first.warnings if all(text in each.warnings for each in by_psf.values())
    ]
    own = [
        f"{psf}: {text}"
        for psf, each in by_psf.items()
        for text in each.warnings
        if text not in shared
    ]
    return replace(first, entries=entries, warnings=shared + own, likeliest_psf=_likeliest(by_psf))


def _likeliest(by_psf: Mapping[str, Comparison]) -> str | None:
    # SciPy's filters are slow to import.
    from gsure_cli.estimation.blur.checks import rate_psfs

    # A wrong PSF makes sound pixels look bad, and detail look like noise.
    plain = max((each.observation for each in by_psf.values()), key=lambda o: o.seen_mask().sum())
    if plain.ndim != 2 or plain.scale != 1:
        return None
    models = [each.degradation for each in by_psf.values()]
    kernels = [each.kernel.average.weights for each in models]
    costs = rate_psfs(plain, kernels, min(each.brightness_sigma for each in models))
    return min(zip(costs, by_psf, strict=True))[1] if costs else None
