"""Turn `--psf auto` and its kin into a named PSF, and say how far to trust it."""

import numpy as np

from gsure_cli.errors import GsureError, UsageError
from gsure_cli.estimation.blind import BlindSearch
from gsure_cli.estimation.blocks import Blocks, blocking_sigma
from gsure_cli.estimation.spectra import measure_spectrum
from gsure_cli.operators.kernel import place
from gsure_cli.operators.named_psf import SHARP, NamedPsf, UnknownPsf
from gsure_cli.pipeline.inputs import Inputs
from gsure_cli.pipeline.options import Options
from gsure_cli.pipeline.progress import Listener, Progress
from gsure_cli.pipeline.psf import PreparedPsf, prepare_psf
from gsure_cli.pipeline.survey import Survey
from gsure_cli.pipeline.units import Units

_SEGMENT = 128


def settle_psf(inputs: Inputs, options: Options, listener: Listener) -> PreparedPsf:
    size = inputs.output_size(options.scale)
    if not isinstance(inputs.psf, UnknownPsf):
        return prepare_psf(inputs.psf, options, size)
    listener(Progress("estimating the blur"))
    found, warnings = _estimate(inputs.psf, inputs, options)
    psf = prepare_psf(found, options, size)
    return PreparedPsf(psf.kernel, psf.description | {"pin": str(found)}, warnings + psf.warnings)


def _estimate(unknown: UnknownPsf, inputs: Inputs, options: Options) -> tuple[NamedPsf, list[str]]:
    """One PSF for the image, from its middle plane. Also returns warnings."""
    scale = options.scale
    if scale > 1 and "gaussian" not in unknown.kinds:
        raise UsageError(
            "when upscaling, only a Gaussian can be estimated; use --psf gaussian:auto"
        )
    whole = inputs.excerpt(inputs.image.plane_count // 2, place(np.ones((1, 1))), "open")
    units = Units.of(whole.values, whole.seen)
    if not units.unit:
        return SHARP, []
    survey = Survey(whole, units)
    periodogram = measure_spectrum(survey.luminance, survey.seen, _SEGMENT)
    blocks = Blocks(survey.luminance, survey.seen)
    if periodogram is None or not blocks.count:
        raise GsureError("too little of it is usable to estimate the blur; name a PSF with --psf")

    variance = max(_noise_variance(survey, blocks, options), (survey.floor / survey.unit) ** 2)
    search = BlindSearch(periodogram, variance, scale, options.phase)
    kinds = unknown.kinds if scale == 1 else ("gaussian",)
    best = min(map(search.best, kinds), key=lambda candidate: candidate.risk)
    is_sharp = scale == 1 and search.is_negligible(best)
    found = SHARP if is_sharp else best.psf
    if not search.fits_poorly(best, lenient=is_sharp):
        return found, []
    return found, [
        f"'{found}' is the best PSF found, but it fits poorly; irregular camera shake needs a "
        "kernel file, as in --psf kernel.png"
    ]


def _noise_variance(survey: Survey, blocks: Blocks, options: Options) -> float:
    """Without the PSF. Too low a value makes blur-SURE take noise for sharp detail."""
    if options.noise == "poisson":
        return float(blocks.band_energies(10, 14).mean())
    white, blocking = blocks.white_variance(), blocking_sigma(survey.luminance, survey.seen)
    if blocking or blocks.top_fall() > 2:
        return max(white, blocking**2, blocks.band_variance(5, 6, 0.1))
    return white
