"""The model of one plane: H, the noise, lambda and K, settled on samples of it."""

from dataclasses import dataclass, replace
from typing import Self

from gsure_cli.estimation.blur.given import GIVEN, Psf, narrower
from gsure_cli.estimation.degradation import Degradation
from gsure_cli.estimation.noise.visible import shows_grain
from gsure_cli.image.observation import Observation
from gsure_cli.options.method import Method
from gsure_cli.options.restoration import Options
from gsure_cli.pipeline.estimate import estimate_degradation, with_even_background
from gsure_cli.pipeline.inspect import Plane, inspect
from gsure_cli.pipeline.plan import Plan
from gsure_cli.pipeline.tune import (
    UNTUNED,
    Tuning,
    solver_settings,
    tune,
    with_strength,
)
from gsure_cli.runtime.arrays import Real
from gsure_cli.runtime.progress import Listener
from gsure_cli.solvers.base import SolverSettings
from gsure_cli.tuning.trials import Schedule

# A PSF that was found is dropped if this share of a measurement's samples fails the residual test.
_MOST_UNEXPLAINED = 0.15
_UNPINNED = dict.fromkeys(["lambda_", "iterations", "threshold", "max_iterations"]) | {
    "strength": 1.0
}
# Structure that is left does not speak against a PSF on which so many stars agree.
_MANY_STARS = 12
# A volume's even background is dropped if this share fails.
_MOST_UNDER_BACKGROUND = 0.02


@dataclass(frozen=True)
class Model:
    """With a region's pixels, it is all that `solve.restore_region` needs. It can be pickled."""

    psf: Psf
    degradation: Degradation
    method: Method
    tuning: Tuning
    settings: SolverSettings
    strength: float
    #: For blur that varies: what the restorer read on coarser copies of the whole plane.
    wide_blur: Real | None = None

    @classmethod
    def of(cls, plan: Plan, psf: Psf, degradation: Degradation, tuning: Tuning) -> Self:
        options, method = plan.options, plan.method_for(psf)
        settings = solver_settings(options)
        return cls(psf, degradation, method, tuning, settings, options.strength)

    @property
    def schedule(self) -> Schedule:
        """The tuned one, with the user's correction."""
        return with_strength(self.tuning.schedule, self.strength)


def is_noisy(observation: Observation, model: Model) -> bool:
    """Whether denoising alone would show."""
    return model.degradation.is_noisy and (observation.is_measurement or shows_grain(observation))


def settle(
    plane: Plane, plan: Plan, psf: Psf, listener: Listener, like: Model | None = None
) -> tuple[Observation, Model]:
    """The pixels that count, and their model. A frame of a series may take that of another."""
    observation = inspect(plane, plan, psf, listener)
    if like:
        degradation = replace(like.degradation, saturated_share=observation.saturated_share())
        return observation, replace(like, degradation=degradation)
    plan, degradation = planned_degradation(observation, plan, psf, listener)
    options = plan.options
    if degradation.is_flat or psf.is_nil or psf.is_varying:
        return observation, Model.of(plan, psf, degradation, UNTUNED)

    def tuned_by(options: Options) -> Model:
        found = _tuned(observation, degradation, plan.method, options, plane, listener)
        return Model.of(plan, psf, *found)

    is_guess = observation.is_measurement and options.psf_is("auto") and psf.origin != GIVEN
    if not is_guess:
        return observation, tuned_by(options)
    # A pin has no say in whether the PSF stays.
    trial = tuned_by(options.model_copy(update=_UNPINNED))
    is_well_measured = psf.description.get("count", 0) >= _MANY_STARS
    leaves_structure = trial.tuning.leaves_structure and not is_well_measured
    if trial.tuning.unexplained > _MOST_UNEXPLAINED or leaves_structure:
        return settle(plane, plan, narrower(psf, options, observation.size), listener)
    is_same = all(getattr(options, name) == value for name, value in _UNPINNED.items())
    return observation, trial if is_same else tuned_by(options)


def planned_degradation(
    observation: Observation, plan: Plan, psf: Psf, listener: Listener
) -> tuple[Plan, Degradation]:
    """With the plan that holds once the noise is known."""
    degradation = estimate_degradation(observation, plan, psf, listener)
    if plan.if_exact and degradation.noise.is_exact and not (psf.is_nil or psf.is_varying):
        return planned_degradation(observation, plan.if_exact, psf, listener)
    return plan, degradation


def _tuned(
    observation: Observation,
    degradation: Degradation,
    method: Method,
    options: Options,
    plane: Plane,
    listener: Listener,
) -> tuple[Degradation, Tuning]:
    """Haze from a dense specimen looks like an even background, but then the data lies below it."""
    peak, darkest = plane.peak, plane.darkest or observation
    if observation.ndim == 3 and (even := with_even_background(degradation, darkest)):
        tuning = tune(observation, even, method, options, peak, listener)
        if tuning.unexplained < _MOST_UNDER_BACKGROUND:
            return even, tuning
    return degradation, tune(observation, degradation, method, options, peak, listener)
