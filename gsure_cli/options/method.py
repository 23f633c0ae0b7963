"""Resolve the solver, strategy and criterion. Meaningless pairings are refused here alone."""

from dataclasses import dataclass

from gsure_cli import solvers
from gsure_cli.errors import UsageError
from gsure_cli.options.restoration import Options
from gsure_cli.runtime.registry import load
from gsure_cli.solvers.base import Solver
from gsure_cli.tuning import criteria, strategies
from gsure_cli.tuning.criteria.base import Criterion
from gsure_cli.tuning.strategies.base import Strategy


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


def choose_method(options: Options, *, has_gaps: bool, has_reference: bool) -> Method:
    solver = solver_class(options.solver)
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
    return Method(options.solver, strategy, criterion.name, monitor, tuple(warnings))
