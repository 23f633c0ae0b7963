"""Seeded random numbers: one for a batch, or one for each of its examples."""

import math

import numpy as np
import torch
from torch import Tensor


class Draws:
    """Tensors are `(examples, 1, 1, 1)` unless a shape is given."""

    def __init__(
        self, seed: list[int], examples: int, device: torch.device, finished: float = 1
    ) -> None:
        self.examples, self.device = examples, device
        #: The share of the training that is done, for a simulator that starts with easy cases.
        self.finished = finished
        #: For what a whole batch shares.
        self.shared = np.random.default_rng(seed)
        self._own = torch.Generator(device).manual_seed(int(self.shared.integers(2**62)))

    def chance(self, probability: float) -> bool:
        return self.shared.random() < probability

    def normal(self, *shape: int) -> Tensor:
        size = (self.examples, *(shape or (1, 1, 1)))
        return torch.randn(size, generator=self._own, device=self.device)

    def uniform(self, low: float, high: float, *shape: int) -> Tensor:
        size = (self.examples, *(shape or (1, 1, 1)))
        return low + (high - low) * torch.rand(size, generator=self._own, device=self.device)

    def log_uniform(self, low: float, high: float, *shape: int) -> Tensor:
        return self.uniform(math.log(low), math.log(high), *shape).exp()

    def some(self, probability: float) -> Tensor:
        """1 for the examples that are picked, and 0 for the rest."""
        return (self.uniform(0, 1) < probability).float()
