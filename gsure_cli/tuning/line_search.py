"""Golden-section search (Kiefer, 1953) on log lambda, finding its own bracket."""

import math
from collections.abc import Callable

from gsure_cli.solvers.base import SearchSpace

_GOLDEN = (1 + math.sqrt(5)) / 2
_DIGITS = 5


def tidy(weight: float) -> float:
    """Round a candidate, so that the lambda people see and pin is the one that ran."""
    return float(f"{weight:.{_DIGITS}g}")


def usual_trials(first_ratio: float, last_ratio: float) -> float:
    """About how many lambdas `minimise` tries."""
    return 4 + max(math.log(2 * math.log(first_ratio, last_ratio), _GOLDEN), 0)


def minimise(
    score: Callable[[float], float], space: SearchSpace, first_ratio: float, last_ratio: float
) -> float:
    """The lambda with the lowest score.

    Walks downhill from the guess in growing strides, the first a factor of `first_ratio`,
    until the score rises or a bound is met. Then narrows the bracket to `last_ratio`, half of it
    on each side: a best that lies close to one end says little of the other side.
    """
    seen: dict[float, float] = {}

    def at(position: float) -> float:
        weight = tidy(math.exp(position))
        if weight not in seen:
            value = score(weight)
            seen[weight] = value if math.isfinite(value) else math.inf
        return seen[weight]

    def beats(challenger: float, holder: float) -> bool:
        held = at(holder)
        return at(challenger) < (held - space.margin * abs(held) if held < math.inf else held)

    def bounded(position: float) -> float:
        return min(max(position, math.log(space.lowest)), math.log(space.highest))

    best = bounded(math.log(space.guess))
    stride = math.log(first_ratio)
    behind = bounded(best + stride)
    if beats(behind, best):
        best, behind = behind, best
    else:
        stride = -stride
    while beats(ahead := bounded(best + stride), best):
        behind, best = best, ahead
        stride *= _GOLDEN

    low, high = sorted((behind, ahead))
    while 2 * max(high - best, best - low) > math.log(last_ratio):
        far = high if high - best > best - low + 1e-9 else low
        trial = best + (far - best) / _GOLDEN**2
        if beats(trial, best):
            best, trial = trial, best
        low, high = (low, trial) if trial > best else (trial, high)
    return tidy(math.exp(best))
