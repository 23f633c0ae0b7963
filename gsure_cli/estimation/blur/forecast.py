"""What each candidate will gain, from the judge's opinion of its sketch and from its evidence.

A small perceptron does the weighing (`training/forecast.py`).
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special

from gsure_cli.estimation.blur.trials import EVIDENCES, Trials
from gsure_cli.learned.judge import Opinion, input_planes, opinion_of
from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.runtime.threads import parallel_map

WEIGHTS = Path(__file__).with_name("forecast.npz")
#: The features that only tell one candidate of a picture from another.
RELATIVE = slice(0, 12)
#: Those that say how much evidence there is for any blur.
EVIDENCE_LEVELS = slice(16, 19)
# Those that mark the restorer and a free-form kernel, and the evidence less its price.
_VARYING, _SHAKE, _PAID_EVIDENCE = 6, 7, 17
# In dB: a PSF's credit for having a name, and again for having the most evidence.
_CREDIT = 0.4
# Beyond this chance of harm, a result is doubted.
_MOST_HARM = 0.2
# Blocks along a window's border are left out.
_INNER = np.s_[..., 2:-2, 2:-2]


class Forecast(NamedTuple):
    #: In dB over the input.
    gain: float
    #: The chance that it loses half a decibel or more.
    harm: float
    #: The chance that the picture is plainly blurred, as this candidate's trial shows it.
    blurred: float
    #: In dB: what speaks for it besides, since a wrong kernel can flatter the judge.
    credit: float = 0.0

    @property
    def merit(self) -> float:
        """What candidates are ranked by."""
        return self.gain + min(self.credit, max(self.gain, 0))

    @property
    def is_doubtful(self) -> bool:
        return self.harm > _MOST_HARM


def chance_of_blur(of_one_picture: Sequence[Forecast]) -> float:
    return float(np.mean([each.blurred for each in of_one_picture]))


def forecasts(trials: Trials) -> list[Forecast]:
    def opinion(sketch: Real) -> Opinion:
        pairs = zip(trials.windows.values, sketch, strict=True)
        return Opinion(*np.stack([opinion_of(input_planes(*pair)) for pair in pairs], axis=1))

    return expected(features(trials.facts, parallel_map(opinion, trials.sketches)), _weights())


def expected(rows: Array, layers: Sequence[Array]) -> list[Forecast]:
    gains, *logits = perceptron(rows, layers).T
    is_psf, is_named = rows[:, _VARYING] == 0, ~rows[:, [_VARYING, _SHAKE]].any(axis=1)
    evidences = np.where(is_psf, rows[:, _PAID_EVIDENCE], -np.inf)
    credits = _CREDIT * (1.0 * is_named + is_psf * (evidences == evidences.max()))
    columns = gains * reaches(rows), *special.expit(logits), credits
    return list(map(Forecast, *(each.tolist() for each in columns)))


def reaches(rows: Array) -> Array:
    """A factor of 0 to 1 on each row's gain: a small change can gain or lose only little."""
    return np.asarray(np.tanh(np.exp(rows[:, -1] / 2)))


def features(facts: Array, opinions: Sequence[Opinion]) -> Array:
    """A row a candidate. It begins with how far that lags behind the best of them."""
    pooled = np.array(list(map(_pooled, opinions)))
    merits = np.hstack([facts[:, EVIDENCES], pooled[:, :4]])
    best = np.broadcast_to(pooled[:, [0, 2]].max(axis=0), (len(pooled), 2))
    change = pooled[:, 5:6] - pooled[:, 4:5]
    return np.hstack([merits - merits.max(axis=0), facts, pooled, best, change])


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
    """For each row: the gain, and the logits of harm and of blur.

    Each layer holds several fits, with its bias as the last row. They are averaged.
    """
    for number, layer in enumerate(layers):
        rows = (np.tanh(rows) if number else rows) @ layer[:, :-1] + layer[:, -1:]
    return np.asarray(rows.mean(axis=0))


@cache
def _weights() -> list[Array]:
    with np.load(WEIGHTS) as stored:
        return list(stored.values())
