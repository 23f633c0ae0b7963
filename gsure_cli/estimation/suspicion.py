"""Whether a PSF is to be doubted: from the judge's trust in its result, and from its rivals."""

from dataclasses import dataclass

from gsure_cli.image.findings import Finding, doubt

# A rival PSF gains up to this log likelihood by chance, in nats a pixel.
_CHANCE = 0.002
# A turned PSF that gains this much, in nats a pixel, is proof by itself.
_CLEARLY_TURNED = 0.0013
# A narrower PSF that gains this much, in nats a pixel, is proof by itself.
_CLEARLY_NARROWER = 0.03
# From this `psf_error` on, any gain of a narrower PSF beyond chance makes a doubt.
_LARGE_ERROR = 0.4
# Where less than this share of a change is right, all of it does more harm than none.
_LEAST_TRUST = 0.5
# Where a narrower PSF fits better too, this share of the change must be right.
_TRUST_DESPITE_RIVAL = 0.75


@dataclass(frozen=True)
class Rivals:
    """What the usual mistakes, undone, gain over a given PSF, in nats a pixel."""

    narrower: float = -1.0
    turned: float = -1.0


def suspect_psf(trust: float, rivals: Rivals, psf_error: float) -> list[Finding]:
    """None or one, with the likeliest remedy."""
    # What too wide a PSF cannot explain passes for a large error of it, which calms the ringing.
    is_loose = psf_error > _LARGE_ERROR or trust < _TRUST_DESPITE_RIVAL
    is_suspect = trust < _LEAST_TRUST or (rivals.narrower > _CHANCE and is_loose)
    if rivals.turned > max(0 if is_suspect else _CLEARLY_TURNED, rivals.narrower):
        message = "the PSF fits better when turned by 180°; turn it, or use --psf auto"
        return [doubt("psf_turned", message)]
    if rivals.narrower > (_CHANCE if is_suspect else _CLEARLY_NARROWER):
        message = "a narrower PSF fits better; give a smaller one, or use --psf auto"
        return [doubt("psf_too_wide", message)]
    message = "edges ripple or echo, as under a wrong PSF; check --psf, or try --psf-error 1"
    return [doubt("ringing", message)] if is_suspect else []
