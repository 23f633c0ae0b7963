"""The model of one plane: H, the noise, lambda and K, settled on samples of it."""

from dataclasses import dataclass, replace
from typing import Self

from gsure_cli.estimation.blur.given import Psf
from gsure_cli.estimation.degradation import Degradation
from gsure_cli.image.findings import Gravity
from gsure_cli.image.observation import Observation
from gsure_cli.options.method import Method
from gsure_cli.pipeline.estimate import estimate_degradation
from gsure_cli.pipeline.inspect import Plane, inspect
from gsure_cli.pipeline.plan import Plan
from gsure_cli.pipeline.tune import UNTUNED, Tuning, tune, tuning_findings, with_strength
from gsure_cli.runtime.arrays import Real
from gsure_cli.runtime.progress import Listener
from gsure_cli.solvers.base import SolverSettings
from gsure_cli.tuning.trials import Schedule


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
        settings = SolverSettings(options.wavelet, options.levels, options.model)
        return cls(
            replace(psf, stand_in=None), degradation, method, tuning, settings, options.strength
        )

    @property
    def schedule(self) -> Schedule:
        """The tuned one, with the user's correction."""
        return with_strength(self.tuning.schedule, self.strength)

    @property
    def is_doubted(self) -> bool:
        """Before anything is solved."""
        findings = [
            *self.degradation.noise.findings,
            *tuning_findings(self.tuning, self.degradation),
        ]
        return any(each.gravity is Gravity.DOUBT for each in findings)


def settle(
    plane: Plane, plan: Plan, psf: Psf, listener: Listener, like: Model | None = None
) -> tuple[Observation, Model]:
    """The pixels that count, and their model. A frame of a series may take that of another."""
    observation = inspect(plane, plan, psf, listener)
    if like:
        degradation = replace(like.degradation, saturated_share=observation.saturated_share())
        return observation, replace(like, degradation=degradation)
    degradation, tuning = estimate_degradation(observation, plan, psf, listener), UNTUNED
    if not (degradation.is_flat or psf.is_nil or psf.is_varying):
        tuning = tune(observation, degradation, plan.method, plan.options, plane.peak, listener)
    model = Model.of(plan, psf, degradation, tuning)
    if psf.stand_in and model.is_doubted:
        return settle(plane, plan, psf.stand_in(), listener)
    return observation, model
