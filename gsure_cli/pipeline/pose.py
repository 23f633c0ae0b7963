"""Between an observation in the file's values and a solver's problem, for tuning and solving."""

from dataclasses import replace

import numpy as np

from gsure_cli.estimation.degradation import Degradation
from gsure_cli.estimation.highlights.bounds import bound_sides
from gsure_cli.estimation.highlights.lamps import lamps_apart
from gsure_cli.estimation.noise.model import EXTENSION
from gsure_cli.estimation.noise.psf_error import ERROR_SPECTRUM
from gsure_cli.estimation.sky.background import first_sky
from gsure_cli.image.observation import Observation
from gsure_cli.image.scene import FLUORESCENCE
from gsure_cli.image.transfer_curve import Anscombe
from gsure_cli.operators.base import Operator
from gsure_cli.operators.windowed import make_operator
from gsure_cli.runtime.arrays import Array, Real, along_channels
from gsure_cli.solvers.base import Solver
from gsure_cli.solvers.noise import Noise
from gsure_cli.solvers.problem import Problem, Sky
from gsure_cli.solvers.richardson_lucy import gather_lights

# In the layer of lamps, errors under this share of the brightest hardly count.
_GLOW = 1 / 255


def pose(observation: Observation, degradation: Degradation, threshold: float) -> Problem:
    """`threshold` is in the file's units."""
    if (lamps := _lamps(observation, degradation)) is not None:
        observation = replace(observation, values=observation.values - lamps)
    values, unit = observation.filled(), degradation.units.unit
    # The unrolled solver has learnt what lies beside a lamp.
    has_flanks = not (degradation.kernel.is_point or degradation.conditions)
    sides = bound_sides(observation, degradation.saturated_share, has_flanks=has_flanks)
    clipped = None if sides is None else sides != 0
    operator = make_operator(
        degradation.kernel, observation.size, observation.boundary, observation.seen, clipped
    )
    data = degradation.encode(values)
    noise = _noise(degradation, operator, observation)
    problem = Problem(operator, operator.embed(data), noise, unit, threshold / unit)
    tones = degradation.tones.normalised(degradation.units)
    problem = replace(
        problem,
        is_measurement=observation.is_measurement,
        tones=tones,
        is_blind=degradation.is_blind,
        conditions=degradation.conditions,
    )
    if degradation.black is not None:
        black = along_channels(degradation.black, observation.ndim)
        problem = replace(problem, darkest=degradation.encode(black))
    if sides is not None:
        bounds = operator.pad(np.where(sides, data, 0))
        problem = replace(problem, bound_sides=operator.pad(sides), bounds=bounds)
    if degradation.has_background:
        width = degradation.psf_sigma
        level = first_sky(problem.extended_data(), width / observation.scale)
        problem = replace(problem, sky=Sky(level, width, observation.scene == FLUORESCENCE))
    return problem


def answer_of(kind: type[Solver], problem: Problem, image: Real) -> Real:
    """From a solver's image on the whole grid: the frame, with whatever has to be put back."""
    if problem.is_measurement and kind.puts_back:
        from gsure_cli.solvers.residual_test import ResidualTest  # SciPy is slow to import

        image = ResidualTest(problem).put_back(image)
    return problem.operator.crop(image)


def in_file_values(answer: Real, observation: Observation, degradation: Degradation) -> Array:
    """A solver's answer to what `pose` made of the same two."""
    values = degradation.of_whole_psf(degradation.decode(answer))
    if (lamps := _lamps(observation, degradation)) is not None:
        operator = make_operator(degradation.kernel, observation.size, observation.boundary)
        values = values + gather_lights(operator, lamps, _GLOW * float(lamps.max()))
    return observation.with_kept(values)


def _lamps(observation: Observation, degradation: Degradation) -> Real | None:
    if degradation.has_background or degradation.conditions:
        return None
    return lamps_apart(observation, degradation.noise.psf_error)


def _noise(degradation: Degradation, operator: Operator, observation: Observation) -> Noise:
    model, passed = degradation.noise, degradation.passed_power
    spectrum = model.spectrum.scaled(passed**-0.5)
    if degradation.mean_sigma is None:
        sigmas = model.working_sigmas / degradation.units.unit * passed**0.5
        return Noise.even(sigmas, operator.ndim, spectrum)

    def padded(variances: Array) -> Real:
        return operator.pad(variances.astype(np.float32), float(variances.max()))

    variances, model_error = degradation.sensor_variances(observation), None
    if model.psf_error:
        errors = degradation.error_variances(observation)
        variances, model_error = variances + errors, (padded(errors), ERROR_SPECTRUM)
    is_photonic = (
        not (model.psf_error or isinstance(degradation.curve, Anscombe))
        and model.source != EXTENSION
    )
    is_plain = model.gain and not (
        model.psf_error or degradation.curve or observation.has_uneven_depth
    )
    of_level = degradation.variances_at if is_plain else None
    return Noise(
        padded(variances), degradation.mean_sigma, spectrum, model_error, is_photonic, of_level
    )
