"""Fit the perceptron that forecasts each candidate's gain. Usage: DATA [CACHE].

It reads the judge's opinions, so it is fitted again whenever the judge or the search changes.
"""

import sys
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gsure_cli.estimation.blur.choice import CLEAR_GAIN
from gsure_cli.estimation.blur.forecast import WEIGHTS, expected, features, reaches
from gsure_cli.learned.judge import opinion_of
from gsure_cli.operators.named_psf import VARYING
from gsure_cli.runtime.arrays import Array, Mask
from gsure_cli.runtime.threads import parallel_map
from training.contests import FLOOR, contests
from training.data import WORK

_FITS, _WIDTH, _STEPS, _DECAY = 8, 24, 1000, 0.1
# In dB. Greater gains and losses need not be told apart; and a loss counts as harm from here on.
_GAINS, _HARMED = (-3, 12), -0.5
_INNER = np.s_[..., 3:-3, 3:-3]


class CandidateSet(NamedTuple):
    kind: str
    #: For each candidate: its features, and its gains without and with falling back.
    rows: Array
    gains: Array
    is_psf: Mask


def _contest(path: Path) -> CandidateSet | None:
    stored = np.load(path)
    if not len(facts := stored["facts"]):
        return None
    planes, is_psf = stored["planes"].astype("f4"), stored["kinds"] != VARYING
    opinions = [opinion_of(planes[[0, number + 1]]) for number in range(len(facts))]
    lost, agreed, change = stored["moments"][: len(facts)].astype("f4").swapaxes(0, 1)
    trusts = np.array([each.trust for each in opinions])
    errors = np.array([lost - 2 * t * agreed + t**2 * change for t in (1, trusts)])
    ratios = (stored["lost"][_INNER].mean() + FLOOR) / (errors[_INNER].mean((2, 3)) + FLOOR)
    return CandidateSet(
        str(stored["kind"]), features(facts, opinions, is_psf), 10 * np.log10(ratios.T), is_psf
    )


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
    events, scales = (gains < _HARMED).float(), torch.tensor(reaches(rows)).float()
    shares = torch.poisson(torch.ones(_FITS, len(cases)))[:, owners]
    sizes = (rows.shape[1], _WIDTH, _WIDTH, 4)
    layers = [(torch.randn(_FITS, a + 1, b) / a**0.5).requires_grad_() for a, b in pairwise(sizes)]
    adam = torch.optim.AdamW(layers, weight_decay=_DECAY)
    for step in range(_STEPS):
        adam.param_groups[0]["lr"] = 0.02 * (1 - step / _STEPS)
        batch = torch.randint(len(rows), (512,))
        outputs = inputs[batch]
        for number, layer in enumerate(layers):
            outputs = (outputs.tanh() if number else outputs) @ layer[:, :-1] + layer[:, -1:]
        forecast = outputs[..., :2] * scales[batch]
        misses = functional.huber_loss(forecast, gains[batch].expand(_FITS, -1, -1), "none")
        surprise = functional.softplus(outputs[..., 2:]) - events[batch] * outputs[..., 2:]
        adam.zero_grad()
        ((misses.sum(2) + surprise.sum(2)) * shares[:, batch]).mean().backward()
        adam.step()
    first, *others = (each.detach().numpy() for each in layers)
    first[:, :-1] /= spread[:, None]
    first[:, -1] -= mean @ first[:, :-1]
    return [first, *others]


def report(cases: list[CandidateSet], layers: list[Array]) -> None:
    """How often the search proposes a good kernel, apart from how often the choice takes it."""
    print("kind: photos; mean gain of the best candidate, and of the one taken; share of photos")
    print("with one over 1 dB, and of those where the one taken is within 1 dB of it; harmed")
    for kind in sorted({each.kind for each in cases}):
        pairs = []
        for case in (each for each in cases if each.kind == kind):
            forecast, gains = expected(case.rows, layers, case.is_psf)[:, 0], case.gains[:, 1]
            pairs.append(
                (max(gains.max(), 0), gains[forecast.argmax()] * (forecast.max() > CLEAR_GAIN))
            )
        best, taken = np.transpose(pairs)
        near = np.sum((best > 1) & (taken > best - 1)) / max(np.sum(best > 1), 1)
        print(
            f"{kind}: {len(best)}; {best.mean():.2f}, {taken.mean():.2f}; "
            f"{np.mean(best > 1):.0%}, {near:.0%}; {np.mean(taken < _HARMED):.0%}"
        )


def train(data: Path, cache: Path = WORK) -> None:
    cases = [each for each in parallel_map(_contest, contests(data, cache)) if each]
    report(cases[::4], fitted([each for number, each in enumerate(cases) if number % 4]))
    np.savez(WEIGHTS, *fitted(cases))


if __name__ == "__main__":
    train(*map(Path, sys.argv[1:]))
