"""Survey the frames, study a few, and add them all up in the way that suits them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from gsure_cli.errors import GsureError
from gsure_cli.merging.agreement import Reference
from gsure_cli.merging.alignment import Aligned, Motion
from gsure_cli.merging.burst import Burst
from gsure_cli.merging.filters import convolved, grey, limited_threads, sampled
from gsure_cli.merging.finer_grid import Samples
from gsure_cli.merging.frames import Converted, Frame, Frames, Record
from gsure_cli.merging.halves import Halves
from gsure_cli.merging.seeing import Seeing
from gsure_cli.merging.shake import Coaddition, find_kernels
from gsure_cli.merging.spectra import are_in_seeing, are_shaken
from gsure_cli.merging.study import OTHER_SCENE, STUDIED, Study, Subject
from gsure_cli.merging.sums import WeightedMean
from gsure_cli.merging.survey import compared, survey
from gsure_cli.operators.named_psf import COADDED, SEEING
from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.runtime.progress import Listener, Progress

# Where no frame agrees with the reference, the base still has this weight.
_LAST_RESORT = 1e-3
# A place counts at most this many times for the energy of its detail.
_MOST_SHARPNESS = 4.0
# Floats are scaled to about this range, by the first of so many frames that has one.
_USUAL_SPAN, _LOOKED_AT = 256, 3
_MERGING = "merging the frames"


@dataclass(frozen=True)
class Stack:
    """One picture, in the base's units. It is NaN where no frame has data."""

    values: Real
    base: int
    records: list[Record]
    #: Of each pixel's noise, over the typical one. None if that is not known.
    relative_variances: Real | None = None
    #: If the frames show their blur: its kind, and the PSF that it leaves in the sum.
    blur: tuple[str, Array] | None = None
    #: If one picture cannot show its noise: the sigma and the spectrum that the frames do.
    noise: tuple[float, tuple[float, ...]] | None = None


def stack(
    frames: Frames, base: int | None, subject_of: Callable[[int], Subject], listener: Listener
) -> Stack:
    """Without a `base`, the sharpest frame is taken. `subject_of` takes a frame's number."""
    if (unit := _unit(frames)) != 1:
        frames = Converted(frames, lambda pixels: pixels / unit)
    with limited_threads():
        burst = _surveyed(Burst(frames, listener), base)
        study = _study(burst, base, subject_of)
        windows, subject = np.array(list(study.windows.values())), study.subject
        if subject.has_stars:
            summed = _summed(study, study.median(), Motion.RIGID)
        elif are_in_seeing(windows, is_planet=subject.is_planet):
            summed = _summed(study, study.mean(), Motion.AIR)
        elif subject.finds_blur and not subject.finer and are_shaken(windows):
            summed = _coadded(study)
        else:
            summed = _summed(study, study.base_alone(), Motion.ANY)
    total = sum(each.weight for each in burst.records)
    for record in burst.records:
        record.weight /= total
    np.multiply(summed.values, unit, out=summed.values)
    return replace(summed, noise=summed.noise and (summed.noise[0] * unit, summed.noise[1]))


def _unit(frames: Frames) -> float:
    """A power of two that brings floats, such as fluxes, to where their squares are safe."""
    for frame in islice(frames.read(), _LOOKED_AT):
        if not frame.fault and frame.pixels.dtype.kind != "f":
            break
        if not frame.fault and (span := float(np.ptp(frame.filled()))):
            return float(2.0 ** round(np.log2(span / _USUAL_SPAN)))
    return 1.0


def _surveyed(burst: Burst, base: int | None) -> Burst:
    surveyed = list(burst.each(survey, None, "looking at the frames"))
    if base is not None and base >= len(surveyed) > 1:
        raise GsureError(f"there is no frame {base}; give --base 0 to {len(surveyed) - 1}")
    burst.records.extend(compared(surveyed, base if len(surveyed) > 1 else None))
    burst.require_several()
    if base is not None and (record := burst.records[base]).left_out:
        raise GsureError(f"the base is unusable ({record.name}: {record.reason}); give another")
    # Video holds grey as three equal channels.
    has_colour = any(each.has_colour and not each.record.left_out for each in surveyed)
    return (
        burst
        if has_colour
        else replace(burst, frames=Converted(burst.frames, lambda e: e[..., :1]))
    )


def _study(burst: Burst, base: int | None, subject_of: Callable[[int], Subject]) -> Study:
    """If most frames show another scene than the sharpest, one of them becomes the base."""
    usable = burst.usable()
    some = {usable[round(place)] for place in np.linspace(0, len(usable) - 1, STUDIED - 1)}

    def around(number: int) -> Study:
        study = Study(burst, number, subject_of(number))
        study.add(some | {number})
        return study

    study = around(burst.sharpest(usable)[0] if base is None else base)
    if base is None and 2 * len(study.windows) < len(some):
        other = around(burst.sharpest(some - set(study.windows))[0])
        study = max(study, other, key=lambda each: len(each.windows))
    burst.leave_out(some - set(study.windows), OTHER_SCENE)
    burst.require_several()
    study.fill_gaps()
    return study


def _summed(study: Study, reference: Reference, motion: Motion) -> Stack:
    """A weighted mean; or on a finer grid, the fit to all samples."""
    records, finer, in_seeing = study.burst.records, study.subject.finer, motion is Motion.AIR

    def weighed(frame: Frame) -> tuple[int, Aligned, Real, float] | None:
        is_base = frame.number == study.base
        own_motion = Motion.RIGID if is_base and not in_seeing else motion
        if not (aligned := study.aligned(frame, reference, own_motion)):
            return None
        weights = aligned.agreement * ~reference.outliers(aligned.values, aligned.inside)
        if motion is Motion.RIGID:
            # Weights that changed from star to star would change their light.
            weights *= records[frame.number].sharpness
        else:
            weights *= aligned.sharpness.clip(None, _MOST_SHARPNESS)
        weights = (weights.clip(_LAST_RESORT) if is_base else weights) * aligned.inside
        variance = (study.sigma(frame.number, aligned.pose) / records[study.base].sigma) ** 2
        return frame.number, aligned, weights / np.float32(variance), variance

    channels = study.values.shape[2]
    total = Samples(finer, channels) if finer else WeightedMean(study.values.shape)
    halves = Halves((*study.window.size, channels))
    seeing = Seeing(grey(study.in_window(reference.values)))
    stream = filter(None, study.burst.each(weighed, study.burst.usable(), _MERGING))
    for number, aligned, weights, variance in stream:
        records[number].weight = float(weights.mean())
        if isinstance(total, Samples):
            own = sampled(weights, places := aligned.places_in_base())
            total.add(aligned.own, places, own if aligned.seen is None else own * aligned.seen)
        else:
            total.add(aligned.values, weights, variance)
        if in_seeing:
            halves.add(window := study.in_window(aligned.values), study.in_window(weights))
            seeing.add(grey(window))
        del aligned, weights  # or the next frame would be aligned beside them
    blur = None
    if in_seeing and study.subject.finds_blur:
        blur = SEEING, seeing.psf(halves.in_grey(), finer.scale if finer else 1)
    variances = None if isinstance(total, Samples) else total.relative_variances()
    noise = halves.noise() if in_seeing and not finer else None
    return Stack(total.values(), study.base, records, variances, blur, noise)


def _coadded(study: Study) -> Stack:
    burst, others = study.burst, set(study.burst.usable()) - {study.base}
    chosen = set(burst.sharpest(others)[: STUDIED - 1])
    study.add(chosen)
    burst.leave_out(others - chosen, f"of shaken frames only the {STUDIED} sharpest are merged")
    burst.leave_out(chosen - set(study.windows), OTHER_SCENE)
    burst.require_several()
    burst.listener(Progress("finding each frame's blur"))
    numbers = burst.usable()
    sigmas = np.array([study.sigma(number, study.poses[number]) for number in numbers])
    kernels = find_kernels(np.array([study.windows[number] for number in numbers]), sigmas)
    coaddition = Coaddition.of(kernels, sigmas**-2)

    def filtered(frame: Frame) -> Real:
        index, record = numbers.index(frame.number), burst.records[frame.number]
        values, record.shift = study.values, (0.0, 0.0)
        record.weight = float(np.square(coaddition.filters[index] * sigmas[index]).sum())
        if frame.number != study.base:
            # Where the frame shows something else, the base stands in for it, blurred alike.
            values = convolved(values, coaddition.as_frame(index, numbers.index(study.base)))
            aligned = study.aligned(frame, Reference(values), Motion.ANY)
            assert aligned
            trust = aligned.agreement * aligned.inside
            for row, wanted, share in zip(values, aligned.values, trust, strict=True):
                row += share[:, None] * (wanted - row)
            del aligned  # it is large
        return convolved(values, coaddition.filters[index])

    total = np.zeros_like(study.values)
    for part in burst.each(filtered, numbers, _MERGING):
        total += part
    return Stack(total, study.base, burst.records, blur=(COADDED, coaddition.cautious_psf()))
