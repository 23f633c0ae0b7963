"""The output of one image, which its planes are solved into."""

from collections.abc import Iterable

from gsure_cli.image.observation import Observation
from gsure_cli.image.raster import Raster
from gsure_cli.image.storage import Output, Piece, Storage
from gsure_cli.pipeline.inputs import Inputs
from gsure_cli.pipeline.model import Model
from gsure_cli.pipeline.plan import Plan
from gsure_cli.pipeline.residual import blank_residual, store_residual
from gsure_cli.pipeline.solve import carry_alpha, solve
from gsure_cli.pipeline.verdict import Scored, Solved
from gsure_cli.runtime.progress import Listener


class Canvas:
    def __init__(
        self, inputs: Inputs, plan: Plan, storage: Storage, *, keeps_residual: bool
    ) -> None:
        self._inputs, self._plan, self._keeps_residual = inputs, plan, keeps_residual
        self.output = Output(inputs.as_stored, inputs.output_size(plan.options.scale), storage)
        #: If it was asked for, and a PSF links the result to the input.
        self.residual: Raster | None = None

    def solve(
        self, index: int, observation: Observation, model: Model, listener: Listener
    ) -> Solved:
        """One plane, and what its result shows as it was stored."""
        inputs, options, degradation = self._inputs, self._plan.options, model.degradation
        self._store(index, solve(observation, model, options, listener))
        carry_alpha(inputs.image, index, model.psf.kernel, options.scale, self.output)

        truth = inputs.truth(index, options.scale)
        is_linked = not self._plan.is_blind(model.psf) and options.scale == options.whole_scale
        is_audited = is_linked and observation.is_measurement and not degradation.is_flat
        keeps_residual = is_linked and self._keeps_residual
        if truth is None and not (is_audited or keeps_residual):
            return Solved()
        part = inputs.selection.box.index if inputs.selection else ...
        restored = self.output.stored(index)[part]
        if keeps_residual:
            self.residual = self.residual or blank_residual(inputs.image)
            target = self.residual.plane(index)[: inputs.image.channels]
            store_residual(observation, restored, degradation, target, inputs.selection)
        scored = None if truth is None else Scored(restored, truth[part], options.scale)
        if not is_audited:
            return Solved(scored)
        from gsure_cli.pipeline.audit import audit  # SciPy's filters are slow to import

        return Solved(scored, audit(observation, restored, degradation))

    def _store(self, index: int, pieces: Iterable[Piece]) -> None:
        if selection := self._inputs.selection:
            plane = self._inputs.image.plane(index)[: self._inputs.image.channels]
            self.output.store_unchanged(index, plane)
            pieces = selection.blended(pieces, plane)
        self.output.store(index, pieces)
