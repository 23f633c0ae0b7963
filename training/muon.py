"""Muon (Jordan et al. 2024) for convolutions: momentum, with all singular values set to about 1.

PyTorch's own takes only matrices, and always works in bfloat16, which many processors emulate.
"""

from collections.abc import Iterable

import torch
from torch import Tensor

_MOMENTUM = 0.95
# Small batches make weights wander. With less decay they grow until each block amplifies.
_WEIGHT_DECAY = 0.25
# Of the polynomial in the Newton-Schulz iteration.
_COEFFICIENTS = (3.4445, -4.775, 2.0315)


class Muon(torch.optim.Optimizer):
    def __init__(self, weights: Iterable[Tensor], precision: torch.dtype) -> None:
        super().__init__(weights, {"lr": 0.0})
        self._precision = precision

    @torch.no_grad()
    def step(self) -> None:
        (group,) = self.param_groups
        for shape in {each.shape for each in group["params"]}:
            alike = [each for each in group["params"] if each.shape == shape]
            gradients = torch.stack([each.grad.permute(0, 2, 3, 1) for each in alike])
            momentum = self.state[alike[0]].setdefault("momentum", torch.zeros_like(gradients))
            ahead = gradients.lerp(momentum.lerp_(gradients, 1 - _MOMENTUM), _MOMENTUM).flatten(2)
            updates = self._orthogonalised(ahead).reshape(gradients.shape).permute(0, 1, 4, 2, 3)
            # This gives an update the size of one of Adam's, so that both share a rate.
            size = 0.2 * group["lr"] * max(ahead.shape[1:]) ** 0.5
            for weights, update in zip(alike, updates, strict=True):
                weights.mul_(1 - group["lr"] * _WEIGHT_DECAY).sub_(update, alpha=size)

    def _orthogonalised(self, matrices: Tensor) -> Tensor:
        if matrices.shape[1] > matrices.shape[2]:
            return self._orthogonalised(matrices.mT).mT
        x = (matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)).to(self._precision)
        linear, cubic, quintic = _COEFFICIENTS
        for _ in range(5):
            gram = x @ x.mT
            x = x.baddbmm(gram.baddbmm(gram, gram, beta=cubic, alpha=quintic), x, beta=linear)
        return x.float()
