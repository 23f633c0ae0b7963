"""Resolve the solver, strategy and criterion.

It refuses the pairings of a method, a PSF, a scene and an image that have no meaning.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from gsure_cli import solvers
from gsure_cli.errors import UsageError
from gsure_cli.operators.named_psf import STARS, VARYING, UnknownPsf
from gsure_cli.options.restoration import Options
from gsure_cli.runtime.registry import load
from gsure_cli.solvers.base import Solver
from gsure_cli.tuning import criteria, strategies
from gsure_cli.tuning.criteria.base import Criterion
from gsure_cli.tuning.strategies.base import Strategy

# The options that set lambda and K, or say how they are searched.
_OF_TUNING = (
    "lambda_",
    "iterations",
    "threshold",
    "strategy",
    "lookahead",
    "max_iterations",
    "criterion",
)


@dataclass(frozen=True)
class Method:
    solver: str
    strategy: str
    criterion: str
    #: The risk estimate behind every estimated figure, whichever criterion tunes.
    monitor: str
    warnings: tuple[str, ...]


def solver_class(name: str) -> type[Solver]:
    kind: type[Solver] = load(solvers.__name__, solvers.SOLVERS[name])
    return kind


def strategy_class(name: str) -> type[Strategy]:
    kind: type[Strategy] = load(strategies.__name__, strategies.STRATEGIES[name])
    return kind


def criterion_class(name: str) -> type[Criterion]:
    kind: type[Criterion] = load(criteria.__name__, criteria.CRITERIA[name])
    return kind


def require_fitting_psfs(
    psfs: Sequence[object], options: Options, *, is_deep: bool, is_colour: bool
) -> None:
    """`is_deep`: whether they are 3-D."""
    if is_deep and options.scale > 1:
        raise UsageError(
            "volumes cannot be scaled, and the PSF is 3-D; use gsure deblur, or give a 2-D PSF "
            "to treat each plane alone"
        )
    unknown = [psf.kinds for psf in psfs if isinstance(psf, UnknownPsf)]
    if unknown and len(psfs) > 1 and is_colour:
        raise UsageError("a blur is estimated for all colours together; give --psf once")
    if options.scale > 1 and (VARYING,) in unknown:
        raise UsageError("upscaling finds such blur by itself; drop --psf varying")
    if len(psfs) > 1 and (VARYING,) in unknown:
        raise UsageError("varying blur is restored for all channels alike; give --psf once")
    if options.scale > 1 and not all({"gaussian", STARS} & set(kinds) for kinds in unknown):
        raise UsageError(
            "when upscaling, only a Gaussian can be estimated; use --psf gaussian:auto"
        )


def _require_fitting_geometry(options: Options) -> None:
    if options.scale != options.whole_scale and options.phase == "corner":
        raise UsageError("--phase corner needs a scale of 2, 3 or 4; drop it")
    if options.region is not None and options.scale > 1:
        raise UsageError(
            "a region cannot be enlarged within its picture; crop it, or drop --region"
        )
    if options.region is not None and options.boundary == "periodic":
        raise UsageError("a region does not wrap around; drop --boundary periodic")


def _require_fitting_network(options: Options, solver: str) -> None:
    is_varying = options.psf_is(VARYING)
    if solver_class(solver).network(options.scale) and options.learned == "off":
        what = (
            "--psf varying" if is_varying else "--model" if options.model else f"--solver {solver}"
        )
        raise UsageError(f"{what} needs a trained network; drop it, or --learned off")
    if options.model and solver != solvers.LEARNED:
        raise UsageError(f"--model takes the place of the solver {solver}; drop one of them")
    if solver == solvers.UNROLLED and options.scale > 1:
        raise UsageError("the solver unrolled does not enlarge; drop --solver")
    if is_varying and solver != solvers.LEARNED:
        raise UsageError(f"the solver {solver} needs one PSF, not varying; drop --solver")
    if is_varying and any(getattr(options, name) for name in _OF_TUNING):
        raise UsageError(
            "--psf varying has no lambda or iterations to set or search for; use --strength"
        )
    if solver == solvers.LEARNED and options.linear:
        raise UsageError("the networks read sRGB values, and allow for light; drop --linear")


def choose_method(
    options: Options, name: str, scene: str, *, ndim: int, has_gaps: bool, has_reference: bool
) -> Method:
    """For the solver of that name, on an image of `ndim` spatial axes."""
    solver = solver_class(name)
    if ndim not in solver.ndims:
        raise UsageError(f"the solver {name} restores planes only; for a 3-D PSF, drop --solver")
    if scene not in solver.scenes:
        raise UsageError(
            f"the solver {name} is for the scenes {' and '.join(solver.scenes)}, "
            f"not {scene}; drop --scene"
        )
    _require_fitting_geometry(options)
    _require_fitting_network(options, name)
    has_projection = options.boundary == "periodic" and not has_gaps
    monitor = solver.periodic_criterion if has_projection else "weighted"
    criterion = criterion_class(options.criterion or monitor)
    strategy = options.strategy or ("lookahead" if options.lookahead else "global")
    if strategy_class(strategy).varies_weight and not criterion.ranks_estimates:
        raise UsageError(
            f"the {criterion.name} criterion does not say which of two iterations is better, "
            f"which the {strategy} strategy needs; use --strategy global"
        )
    if criterion.needs_truth and not has_reference:
        raise UsageError(
            f"the {criterion.name} criterion needs the true image; give it with --reference"
        )
    warnings = []
    if criterion.needs_projection and not has_projection:
        warnings.append(
            f"the {criterion.name} criterion is made for a whole image that wraps around, so with "
            "open borders or missing pixels it is only approximate; --criterion weighted is safer"
        )
    return Method(name, strategy, criterion.name, monitor, tuple(warnings))
