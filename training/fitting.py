"""Train a network on one core: seeded, and resumed from its checkpoint if it was stopped.

It goes on from the shipped weights, or starts from nothing if their file is removed.
"""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from gsure_cli.learned.network import WEIGHTS
from gsure_cli.runtime.arrays import Array
from training.network import TorchLayers, UNet, export, imported

CACHE = Path("out/training")
#: A batch of inputs; and from their outputs to what is minimised, and the gains to print.
Lesson = tuple[Any, Callable[[Any], tuple[Any, Any]]]
_RATE, _DECAY, _MOMENTUM, _WARM_UP = 1.6e-3, 0.1, 0.95, 100
# Simulating costs as much as learning, so each example is used a few times from a pool.
_NEW_A_STEP, _POOL = 3, 3000
_CHECKPOINT_EVERY = 500
# Going on takes these shares of the steps and of the rate.
_STEPS_GOING_ON, _RATE_GOING_ON = 0.2, 0.4
# A channel that is active at fewer places is dormant. It is renewed until this share of the run.
_DORMANT, _RENEWED_UNTIL = 0.005, 0.8


@dataclass(frozen=True)
class Course:
    name: str
    network: UNet
    #: From a generator, the data folder and the finished share to input and target planes.
    example: Callable[[Generator, Path, float], tuple[Array, Array]]
    #: From the inputs, outputs and targets to what is minimised, and the gains to print, in dB.
    loss: Callable[[Any, Any, Any], tuple[Any, Any]]
    steps: int
    batch: int


@cache
def _has_bfloat16() -> bool:
    """Emulated, it is slower than single precision."""
    import torch

    return any(has for name, has in torch.cpu.get_capabilities().items() if "bf16" in name)


def _orthogonalised(matrix: Any) -> Any:
    """By the Newton-Schulz iteration of Muon (Jordan et al. 2024)."""
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    x = matrix / (matrix.norm() + 1e-12)
    x = x.bfloat16() if _has_bfloat16() else x
    for _ in range(5):
        gram = x @ x.T
        x = 3.4445 * x + (2.0315 * gram @ gram - 4.775 * gram) @ x
    return x.float()


def _muon_step(weights: Any, momentum: Any, rate: float) -> None:
    momentum.lerp_(weights.grad, 1 - _MOMENTUM)
    ahead = weights.grad.lerp(momentum, _MOMENTUM).permute(0, 2, 3, 1)
    update = _orthogonalised(matrix := ahead.flatten(1)).reshape(ahead.shape).permute(0, 3, 1, 2)
    # This gives the update the size of one of Adam's, so both share a rate.
    weights.data.mul_(1 - rate * _DECAY).sub_(update, alpha=0.2 * rate * max(matrix.shape) ** 0.5)


def _renew_dormant(network: UNet, layers: TorchLayers, inputs: Any) -> None:
    """Small batches silence whole blocks of the coarse levels (Sokar et al. 2023)."""
    import torch

    weights, layers.activities = layers.weights, []
    with torch.no_grad():
        network(layers, inputs)
        blocks = [name.removesuffix("open") for name in weights if name.endswith("open")]
        for block, activity in zip(blocks, layers.activities, strict=True):
            dormant, opening = activity < _DORMANT, weights[f"{block}open"]
            opening[dormant] = torch.randn_like(opening[dormant]) / opening[0].numel() ** 0.5
            weights[f"{block}open.bias"][dormant] = 0
            weights[f"{block}close"][:, dormant] = 0
    layers.activities = None


def train(course: Course, data: Path, cache: Path = CACHE) -> None:
    """From a pool of examples that is renewed as it goes."""
    import torch

    pool, made = deque[list[Array]](maxlen=_POOL), 0

    def example(number: int) -> list[Array]:
        share = 1 if _shipped(course.name).exists() else number / (_NEW_A_STEP * course.steps)
        planes = course.example(np.random.default_rng([1, number]), data, share)
        return [np.ascontiguousarray(np.moveaxis(each, 0, -1), np.float16) for each in planes]

    def lesson(step: int) -> Lesson:
        nonlocal made
        due = max(_POOL // 10 + _NEW_A_STEP * step, made)
        pool.extend(map(example, range(max(made, due - _POOL), due)))
        made, random = due, np.random.default_rng([2, step])
        chosen = [pool[n] for n in random.integers(len(pool), size=course.batch)]
        mirrored = [axis for axis in (2, 3) if random.random() < 0.5]
        stacks = (torch.from_numpy(np.stack(each)) for each in zip(*chosen, strict=True))
        inputs, targets = (each.permute(0, 3, 1, 2).flip(mirrored).float() for each in stacks)
        return inputs, lambda outputs: course.loss(inputs, outputs, targets)

    optimise(course.name, course.network, lesson, course.steps, cache)


def _shipped(name: str) -> Path:
    return WEIGHTS / f"{name}.onnx"


def optimise(
    name: str, network: UNet, lesson: Callable[[int], Lesson], steps: int, cache: Path
) -> None:
    """`lesson` is called with the number of a step."""
    import torch

    torch.set_num_threads(1)
    torch.manual_seed(0)
    network(layers := TorchLayers(), torch.zeros(1, network.inputs, 32, 32))
    weights, highest_rate = layers.weights, _RATE
    if _shipped(name).exists():
        steps, highest_rate = round(_STEPS_GOING_ON * steps), _RATE_GOING_ON * _RATE
        for layer, values in imported(_shipped(name)).items():
            weights[layer].data.copy_(torch.from_numpy(values))
    inner = [n for n, each in weights.items() if each.ndim > 1 and n not in ("first", "last")]
    momenta = {n: torch.zeros_like(weights[n]) for n in inner}
    adam = torch.optim.Adam([weights[n] for n in weights if n not in inner], betas=(0.9, 0.99))
    cache.mkdir(parents=True, exist_ok=True)
    checkpoint, done = cache / f"{name}.pt", 0
    if checkpoint.exists():
        done, saved, momenta, state = torch.load(checkpoint)
        adam.load_state_dict(state)
        for layer, values in saved.items():
            weights[layer].data.copy_(values)

    def write(folder: Path) -> None:
        arrays = {layer: each.detach().numpy() for layer, each in weights.items()}
        export(network, arrays, folder / f"{name}.onnx")

    gains, began = [], time.monotonic()
    for step in range(done + 1, steps + 1):
        inputs, loss_of = lesson(step)
        if step % _CHECKPOINT_EVERY == 1 and step < _RENEWED_UNTIL * steps:
            torch.manual_seed(step)
            _renew_dormant(network, layers, torch.cat([lesson(n)[0] for n in range(4)]))
        with torch.autocast("cpu", torch.bfloat16, _has_bfloat16()):
            outputs = network(layers, inputs)
        loss, gain = loss_of(outputs.float())
        loss.backward()
        gains.append(gain.detach().numpy())
        torch.nn.utils.clip_grad_norm_(weights.values(), 1.0)
        rate = highest_rate * min(step / _WARM_UP, 1 - step / steps)
        adam.param_groups[0]["lr"] = rate / 2
        adam.step()
        for layer in inner:
            _muon_step(weights[layer], momenta[layer], rate)
        for each in weights.values():
            each.grad = None
        if step % _CHECKPOINT_EVERY == 0 or step == steps:
            torch.save(
                (step, weights, momenta, adam.state_dict()), partly := checkpoint.with_suffix("")
            )
            partly.rename(checkpoint)
            write(cache)
            minutes, mean = (time.monotonic() - began) / 60, np.mean(gains, axis=0).round(3)
            print(f"{name}: step {step}, {minutes:.1f} min, gains {mean} dB", flush=True)
            gains.clear()
    write(WEIGHTS)
