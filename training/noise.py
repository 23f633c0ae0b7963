"""Fit the regression of `gsure_cli/estimation/noise/measure.py`. Usage: DATA [CACHE].

Examples are simulated in batches, which are kept in the cache folder, so a run that was stopped
goes on where it was. Empty that folder after a change to the simulator or the features.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gsure_cli.estimation.noise.measure import (
    ESTIMATES,
    ODDS,
    POWERS,
    VARIANCE,
    WEIGHTS,
    WHITE_VARIANCE,
    regress,
)
from gsure_cli.operators.noise_spectrum import KNOTS
from gsure_cli.runtime.arrays import Array
from training.data import TRAINING, WORK
from training.noise_examples import RINGS, examples

_BATCHES, _BATCH_SIZE, _HELD_OUT = 127, 500, 4000
_FITS, _WIDTH, _RESIDUAL_BLOCKS, _DROPOUT = 2, 112, 3, 0.05
_STEPS, _STEP_SIZE, _RATE, _DECAY = 45_000, 256, 3e-3, 0.15
# No estimate counts as surer than this, or a few easy kinds would take all the effort.
_LEAST_SPREAD = 0.01
# From the powers at the knots to those in the middle of each ring.
_TO_RINGS = np.array(
    [np.interp((RINGS[1:] + RINGS[:-1]) ** 2 / 4, KNOTS**2, knot) for knot in np.eye(len(KNOTS))],
    np.float32,
)


def _batch(data: Path, cache: Path, number: int) -> tuple[Array, Array]:
    path = cache / f"noise_{number:03}.npz"
    if not path.exists():
        seeds = range(number * _BATCH_SIZE, (number + 1) * _BATCH_SIZE)
        found = (each for seed in seeds for each in examples(data, seed))
        inputs, targets = (np.array(each, "f4") for each in zip(*found, strict=True))
        np.savez(partly := path.with_name(f"partly_{path.name}"), inputs=inputs, targets=targets)
        partly.rename(path)
    with np.load(path) as file:
        return file["inputs"], file["targets"]


def _loss(outputs: Any, targets: Any) -> Any:
    """Negative log-likelihoods. Errors are taken for Laplace's, so each estimate is a median."""
    import torch

    is_white, is_colour, variance, rings = (
        targets[:, 0],
        targets[:, 1],
        targets[:, 2],
        targets[:, 3:],
    )

    def laplace(estimates: Any, spreads: Any, truth: Any) -> Any:
        scales = spreads.exp() + _LEAST_SPREAD
        return (estimates - truth).abs() / scales + scales.log()

    white, coloured = (
        laplace(outputs[:, n], outputs[:, ESTIMATES + n], variance)
        for n in (WHITE_VARIANCE, VARIANCE)
    )
    powers, spreads = (
        each[:, POWERS].reshape(len(outputs), 2, -1) @ torch.from_numpy(_TO_RINGS)
        for each in (outputs, outputs[:, ESTIMATES:])
    )
    luminance, chroma = laplace(powers, spreads, rings.reshape(powers.shape)).mean(2).T
    coloured = coloured / 2 + 2 * luminance + is_colour * chroma
    kind = torch.nn.functional.binary_cross_entropy_with_logits(outputs[:, ODDS], is_white)
    return 2 * kind + (is_white * white + (1 - is_white) * coloured).mean()


def fit(inputs: Array, targets: Array, seed: int) -> list[Array]:
    """The layers of one of the fits that `regress` averages."""
    import torch

    torch.manual_seed(seed)
    # Features rise and fall together, so their strongest common axes are scaled down.
    mean = inputs.mean(axis=0)
    values, axes = np.linalg.eigh(np.cov(inputs.T))
    whitening = (axes * (values + 10) ** -0.3).astype(np.float32)
    x, y = torch.from_numpy((inputs - mean) @ whitening / 2), torch.from_numpy(targets)
    widths = [len(mean), *[_WIDTH] * (2 * _RESIDUAL_BLOCKS + 1), 1 + 2 * ESTIMATES]
    first, *inner, last = layers = list(map(torch.nn.Linear, widths[:-1], widths[1:]))
    optimiser = torch.optim.AdamW(
        [each for layer in layers for each in layer.parameters()], _RATE, weight_decay=_DECAY
    )
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _RATE, _STEPS, pct_start=0.05)
    for _ in range(_STEPS):
        chosen = torch.randint(len(x), (_STEP_SIZE,))
        hidden = first(x[chosen])
        for widening, narrowing in zip(inner[::2], inner[1::2], strict=True):
            hidden = hidden + narrowing(torch.dropout(widening(hidden).relu(), _DROPOUT, True))
        optimiser.zero_grad()
        _loss(last(hidden), y[chosen]).backward()
        torch.nn.utils.clip_grad_norm_(optimiser.param_groups[0]["params"], 1.0)
        optimiser.step()
        schedule.step()
    matrices = [torch.vstack([each.weight.T, each.bias]).detach().numpy() for each in layers]
    weights = whitening @ matrices[0][:-1] / 2
    return [np.vstack([weights, matrices[0][-1] - mean @ weights]), *matrices[1:]]


def report(layers: list[Array], inputs: Array, targets: Array) -> str:
    outputs, is_white = regress(inputs, layers), targets[:, 0] > 0
    white = (outputs[:, WHITE_VARIANCE] - targets[:, 2])[is_white]
    rings = outputs[:, POWERS][:, : len(KNOTS)] @ _TO_RINGS - targets[:, 3 : 2 + len(RINGS)]
    errors = (50 * np.quantile(abs(each), (0.5, 0.9)) for each in (white, rings[~is_white]))
    return (
        "{:.1%} taken for the wrong kind. Errors of amplitudes, median and at 90%: "
        "white {:.1f}% and {:.1f}%, correlated {:.1f}% and {:.1f}%"
    ).format(np.mean((outputs[:, ODDS] > 0) != is_white), *np.ravel(list(errors)))


def main(data: Path, cache: Path = WORK) -> None:
    cache.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor() as pool:
        batches = list(pool.map(partial(_batch, data / TRAINING, cache), range(_BATCHES)))
    inputs, targets = map(np.concatenate, zip(*batches, strict=True))
    fits = [fit(inputs[_HELD_OUT:], targets[_HELD_OUT:], seed) for seed in range(_FITS)]
    layers = [np.array(each, np.float32) for each in zip(*fits, strict=True)]
    np.savez(WEIGHTS, *layers)
    for name, part in (("Fitted", np.s_[_HELD_OUT:]), ("Held out", np.s_[:_HELD_OUT])):
        print(f"{name}: {report(layers, inputs[part], targets[part])}")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
