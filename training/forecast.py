"""Fit the perceptron that forecasts each candidate's gain. Usage: DATA [CACHE].

It reads the judge's opinions, so it is fitted again whenever the judge or the search changes.
"""

import sys
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gsure_cli.estimation.blur.choice import decide
from gsure_cli.estimation.blur.forecast import (
    EVIDENCE_LEVELS,
    RELATIVE,
    WEIGHTS,
    Forecast,
    chance_of_blur,
    expected,
    features,
    reaches,
)
from gsure_cli.learned.judge import opinion_of
from gsure_cli.runtime.arrays import Array
from gsure_cli.runtime.threads import parallel_map
from training.contests import FLOOR, FOR_FORECAST, contests
from training.data import WORK

_FITS, _WIDTH, _STEPS, _DECAY = 16, 24, 600, 0.15
# In deviations of each feature. Without it, the fit leans on details that real photos do not share.
_JITTER = 0.5
# The features that compare candidates get less, since small differences count there.
_RELATIVE_JITTER = 0.2
# The level of the evidence gets more, since real photos show less of it than simulated ones.
_EVIDENCE_JITTER = 1.0
# In dB. Greater gains and losses need not be told apart.
_GAINS = (-5, 12)
# In dB. A loss counts as harm from here on.
_HARMED = -0.5
# A photo is plainly blurred if its edges keep less than this share of their slope.
_BLURRED = 0.6
_INNER = np.s_[..., 3:-3, 3:-3]
_FOLDS = 4


class CandidateSet(NamedTuple):
    kind: str
    #: For each candidate: its features, and its gain.
    rows: Array
    gains: Array
    is_blurred: bool


def _contest(path: Path) -> CandidateSet:
    stored = np.load(path)
    planes, facts = stored["planes"].astype("f4"), stored["facts"]
    opinions = [opinion_of(planes[[0, number + 1]]) for number in range(len(facts))]
    lost, agreed, change = stored["moments"][: len(facts)].astype("f4").swapaxes(0, 1)
    errors = (lost - 2 * agreed + change)[_INNER].mean((1, 2))
    gains = 10 * np.log10((stored["lost"][_INNER].mean() + FLOOR) / (errors + FLOOR))
    rows, is_blurred = features(facts, opinions), bool(stored["kept"] < _BLURRED)
    return CandidateSet(str(stored["kind"]), rows, gains, is_blurred)


def fitted(cases: list[CandidateSet]) -> list[Array]:
    """Several fits, each to a resample of the photos."""
    import torch
    from torch.nn import functional

    torch.set_num_threads(1)
    torch.manual_seed(0)
    rows = np.concatenate([each.rows for each in cases])
    mean, spread = rows.mean(axis=0), rows.std(axis=0)
    inputs = torch.tensor((rows - mean) / spread).float()
    gains = torch.tensor(np.concatenate([each.gains for each in cases]).clip(*_GAINS)).float()
    owners = np.repeat(np.arange(len(cases)), [len(each.rows) for each in cases])
    is_blurred = torch.tensor([each.is_blurred for each in cases])[owners]
    events = torch.stack([gains < _HARMED, is_blurred], 1).float()
    scales = torch.tensor(reaches(rows)).float()
    shares = torch.poisson(torch.ones(_FITS, len(cases)))[:, owners]
    jitters = torch.full(rows.shape[1:], _JITTER)
    jitters[RELATIVE], jitters[EVIDENCE_LEVELS] = _RELATIVE_JITTER, _EVIDENCE_JITTER
    sizes = (rows.shape[1], _WIDTH, _WIDTH, 3)
    layers = [(torch.randn(_FITS, a + 1, b) / a**0.5).requires_grad_() for a, b in pairwise(sizes)]
    adam = torch.optim.AdamW(layers, weight_decay=_DECAY)
    for step in range(_STEPS):
        adam.param_groups[0]["lr"] = 0.02 * (1 - step / _STEPS)
        batch = torch.randint(len(rows), (512,))
        outputs = inputs[batch] + jitters * torch.randn(_FITS, len(batch), rows.shape[1])
        for number, layer in enumerate(layers):
            outputs = (outputs.tanh() if number else outputs) @ layer[:, :-1] + layer[:, -1:]
        forecast = outputs[..., 0] * scales[batch]
        misses = functional.huber_loss(forecast, gains[batch].expand(_FITS, -1), "none")
        surprise = functional.softplus(outputs[..., 1:]) - events[batch] * outputs[..., 1:]
        adam.zero_grad()
        ((misses + surprise.sum(2)) * shares[:, batch]).mean().backward()
        adam.step()
    first, *others = (each.detach().numpy() for each in layers)
    first[:, :-1] /= spread[:, None]
    first[:, -1] -= mean @ first[:, :-1]
    return [first, *others]


def report(cases: list[CandidateSet]) -> None:
    """What the decision that ships gains, on photos that each fit has not seen."""
    outcomes: dict[str, list[list[float]]] = {}
    for fold in range(_FOLDS):
        layers = fitted([each for number, each in enumerate(cases) if number % _FOLDS != fold])
        for case in cases[fold::_FOLDS]:
            row = _outcome(case, expected(case.rows, layers))
            for kind in (case.kind, "all"):
                outcomes.setdefault(kind, []).append(row)
    print("kind: photos; mean gain of the best candidate, and of the one taken; shares that are")
    print("changed, harmed yet good, missed yet good, and mended or sharp yet doubted")
    for kind, rows in sorted(outcomes.items()):
        best, taken, *shares = np.mean(rows, axis=0)
        print(f"{kind}: {len(rows)}; {best:.2f}, {taken:.2f};", *(f"{n:.0%}" for n in shares))


def _outcome(case: CandidateSet, forecasts: list[Forecast]) -> list[float]:
    first = int(np.argmax([each.merit for each in forecasts]))
    takes, stays_blurred = decide([forecasts[first]], chance_of_blur(forecasts), is_vouched=False)
    gain = max(float(case.gains[first]), _GAINS[0]) * takes
    is_good = not (stays_blurred or (takes and forecasts[first].is_doubtful))
    return [
        max(case.gains.max(), 0),
        gain,
        takes,
        is_good and gain < _HARMED,
        is_good and case.is_blurred and abs(gain) <= -_HARMED,
        not is_good and (gain > 1 or not (case.is_blurred or takes)),
    ]


def train(data: Path, cache: Path = WORK) -> None:
    cases = parallel_map(_contest, contests(data, cache, numbers=FOR_FORECAST))
    report(cases)
    np.savez(WEIGHTS, *fitted(cases))


if __name__ == "__main__":
    train(*map(Path, sys.argv[1:]))
