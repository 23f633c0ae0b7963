"""The report's table of what was chosen, with only the rows that apply."""

from gsure_cli.operators.noise_spectrum import NoiseSpectrum
from gsure_cli.options.restoration import NO_PSF
from gsure_cli.pipeline.result import Result
from gsure_cli.pipeline.wording import listed, psf_name

# For each key of the log: its name here, and what it means.
_FACTS = {
    "scene": ("Scene", "The kind of picture, which decides what is assumed of it."),
    "psf": ("PSF", "The point spread function: what the blur makes of one point."),
    "psf_error": ("PSF error", "How far the PSF was doubted. More gives a softer result."),
    "linear": ("Linear light", "The photo's tone curve was undone first."),
    "sigma": ("Noise, σ", "Its standard deviation, in the file's values."),
    "noise_spectrum": (
        "Noise spectrum",
        "Its strength from coarse to fine, as multiples of σ. White noise has 1 throughout.",
    ),
    "gain": ("Gain", "The file's counts for each photon."),
    "solver": ("Solver", "The algorithm that restored the image."),
    "lambda": ("Smoothing, λ", "More gives a calmer picture, and less a sharper, noisier one."),
    "iterations": ("Iterations", "The steps that the solver took."),
    "strength": ("Strength", "Your own correction: above 1 is sharper than the tuned result."),
    "criterion": ("Criterion", "What λ and the iterations were judged by."),
    "strategy": ("Strategy", "How they were searched."),
    "isnr_db": ("True ISNR", "The gain over the input, in decibels. 3 halves the squared error."),
    "psnr_db": ("True PSNR", "Nearness to the reference, in decibels."),
    "seconds": ("Seconds", ""),
}


def fact_rows(result: Result) -> list[tuple[str, str, str]]:
    """Each is a name, a value, and what that means."""
    is_solved, is_searched = result.iterations > 0, len(result.search) > 1
    applies = {
        "psf": result.psf["kind"] != NO_PSF and bool(is_solved or result.learned),
        "psf_error": is_solved and result.psf_error > 0,
        "linear": is_solved and result.linear,
        "solver": is_solved,
        "iterations": result.iterations > 1,
        "strength": result.strength != 1,
        "criterion": is_searched,
        "strategy": is_searched,
    }
    log = result.to_log() | {
        "psf": psf_name(result.psf),
        "sigma": f"{_text(result.sigma)} ({result.sigma_source})",
        "noise_spectrum": result.noise_spectrum and _spectrum_text(result.noise_spectrum),
    }
    return [
        (name, _text(log[key]), meaning)
        for key, (name, meaning) in _FACTS.items()
        if log[key] is not None and applies.get(key, True)
    ]


def _spectrum_text(amplitudes: list[float]) -> str:
    spectrum = NoiseSpectrum.of(amplitudes)
    luminance, chroma = (
        listed(list(each), ".2g") for each in (spectrum.luminance, spectrum.chroma)
    )
    return luminance if luminance == chroma else f"luminance {luminance}; chroma {chroma}"


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return (
            ", ".join(map(_text, value))
            if len(value) <= 3
            else f"{_text(value[0])} to {_text(value[-1])}"
        )
    return f"{value:.4g}" if isinstance(value, float) else str(value)
