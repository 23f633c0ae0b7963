"""What each candidate will gain, from the judge's opinion of its sketch and from its evidence.

A small perceptron does the weighing (`training/forecast.py`).
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special

from gsure_cli.estimation.blur.trials import Trials
from gsure_cli.learned.judge import Opinion, input_planes, opinion_of
from gsure_cli.operators.named_psf import VARYING
from gsure_cli.runtime.arrays import Array, Mask, Real
from gsure_cli.runtime.threads import parallel_map

WEIGHTS = Path(__file__).with_name("forecast.npz")
_WITH_FALLBACK = 0.7
# Beyond this chance of harm, a result is doubted.
_MOST_HARM = 0.12
# Blocks along a window's border are left out.
_INNER = np.s_[..., 2:-2, 2:-2]


class Forecast(NamedTuple):
    #: In dB over the input.
    gain: float
    #: The chance that it loses half a decibel or more.
    harm: float
    #: The share of its change that the judge holds right.
    trust: float

    @property
    def is_doubtful(self) -> bool:
        return self.harm > _MOST_HARM


def forecasts(trials: Trials, *, falls_back: bool) -> list[Forecast]:
    """`falls_back`: whether the result will give way to the input where the judge distrusts it."""

    def opinion(sketch: Real) -> Opinion:
        pairs = zip(trials.windows.values, sketch, strict=True)
        return Opinion(*np.stack([opinion_of(input_planes(*pair)) for pair in pairs], axis=1))

    is_psf = np.array([each.kind != VARYING for each in trials.blurs])
    opinions = parallel_map(opinion, trials.sketches)
    table = expected(features(trials.facts, opinions, is_psf), _weights(), is_psf & falls_back)
    return list(map(Forecast, *table.T.tolist(), (each.mean_trust for each in opinions)))


def expected(rows: Array, layers: Sequence[Array], falls_back: Mask) -> Array:
    """A gain and a harm a row. Falling back would hide a wrong PSF, so it counts only in part."""
    gains, logits = np.hsplit(perceptron(rows, layers), 2)
    shares = np.where(falls_back[:, None], (1 - _WITH_FALLBACK, _WITH_FALLBACK), (1, 0))
    gain = np.sum(gains * reaches(rows) * shares, axis=1)
    return np.column_stack([gain, special.expit(np.where(falls_back, logits[:, 1], logits[:, 0]))])


def reaches(rows: Array) -> Array:
    """Of 0 to 1, without and with falling back: a small change can gain or lose only little."""
    return np.asarray(np.tanh(np.exp(rows[:, -2:] / 2)))


def features(facts: Array, opinions: Sequence[Opinion], is_psf: Mask) -> Array:
    """A row a candidate. `varying` is no rival here, so `--learned off` changes no PSF's row."""
    pooled = np.array(list(map(_pooled, opinions)))
    rivals = pooled[is_psf] if is_psf.any() else pooled
    changes = pooled[:, [5, 2]] - pooled[:, 4:5]
    return np.hstack([facts, pooled, pooled[:, :4] - rivals[:, :4].max(axis=0), changes])


def _pooled(whole: Opinion) -> list[float]:
    """More is better in the first four."""
    opinion = Opinion(*(each[_INNER] if min(each.shape[-2:]) > 6 else each for each in whole))
    trust, before, after, change = opinion
    logs = (np.log(each.mean() + 1e-4) for each in (before, after, change, trust**2 * change))
    log_before, log_after, log_change, log_gained = logs
    return [
        log_before - log_after,
        -log_after,
        log_gained,
        opinion.mean_trust,
        log_before,
        log_change,
        np.log(before / after).mean(),
        np.average(trust < 0.5, weights=change + 1e-12),
        trust.mean(),
    ]


def perceptron(rows: Array, layers: Sequence[Array]) -> Array:
    """The two gains and the two logits of harm, without and with falling back.

    Each layer holds several fits, with its bias as the last row. They are averaged.
    """
    for number, layer in enumerate(layers):
        rows = (np.tanh(rows) if number else rows) @ layer[:, :-1] + layer[:, -1:]
    return np.asarray(rows.mean(axis=0))


@cache
def _weights() -> list[Array]:
    with np.load(WEIGHTS) as stored:
        return list(stored.values())
