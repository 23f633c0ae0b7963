"""The one architecture, a U-Net of plain residual blocks; and its way to an ONNX file and back."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper
from torch import Tensor, nn


class Level(NamedTuple):
    channels: int
    blocks_down: int
    blocks_up: int


def convolution(
    inputs: int, outputs: int, size: int, stride: int = 1, gain: float = 1
) -> nn.Conv2d:
    layer = nn.Conv2d(inputs, outputs, size, stride, (size - stride) // 2)
    nn.init.normal_(layer.weight, std=gain / size / inputs**0.5)
    nn.init.zeros_(layer.bias)
    return layer


class Block(nn.Module):
    """It starts near the identity."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.open = convolution(channels, channels, 3)
        self.close = convolution(channels, channels, 3, gain=0.3)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.close(self.open(x).relu_())


class Levels(nn.Module):
    """Each has half the resolution of the one before."""

    def __init__(self, levels: Sequence[Level]) -> None:
        super().__init__()
        (channels, down, up), *coarser = levels
        self.down, self.up = (
            nn.Sequential(*(Block(channels) for _ in range(n))) for n in (down, up)
        )
        self.coarse = None
        if coarser:
            self.coarse = nn.Sequential(
                convolution(channels, coarser[0].channels, 2, 2),
                Levels(coarser),
                convolution(coarser[0].channels, 4 * channels, 1, gain=0.3),
                nn.PixelShuffle(2),
            )

    def forward(self, x: Tensor) -> Tensor:
        x = self.down(x)
        return self.up(x if self.coarse is None else x + self.coarse(x))


class UNet(nn.Module):
    """It gives one place for `stride` pixels on each axis, and starts at zero."""

    def __init__(self, inputs: int, outputs: int, stride: int, levels: Sequence[Level]) -> None:
        super().__init__()
        self.first = convolution(inputs, levels[0].channels, 2 + stride, stride)
        self.levels = Levels(levels)
        self.last = convolution(levels[0].channels, outputs, 3, gain=0)

    def forward(self, planes: Tensor) -> Tensor:
        return self.last(self.levels(self.first(planes)))

    def files(self, name: str) -> list["OnnxFile"]:
        return [OnnxFile(name, self, {"planes": torch.zeros(1, self.first.in_channels, 32, 32)})]


class OnnxFile(NamedTuple):
    name: str
    module: nn.Module
    #: Examples, by name. Images may have any size.
    inputs: dict[str, Tensor]

    def export(self, folder: Path, notes: dict[str, str]) -> None:
        """Convolutions are stored in half precision, and computed in single."""
        path = folder / f"{self.name}.onnx"
        sizes = {
            name: {2: f"{name}_rows", 3: f"{name}_columns"}
            for name, example in self.inputs.items()
            if example.ndim == 4
        }
        # The exporter that replaces this one needs a further package.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            torch.onnx.export(
                self.module,
                tuple(self.inputs.values()),
                path,
                input_names=list(self.inputs),
                dynamic_axes=sizes,
                opset_version=17,
                do_constant_folding=False,
                dynamo=False,
            )
        model = onnx.load(path)
        for stored in model.graph.initializer:
            if len(stored.dims) == 4:
                name, values = stored.name, numpy_helper.to_array(stored).astype(np.float16)
                stored.CopyFrom(numpy_helper.from_array(values, f"{name}:half"))
                cast = helper.make_node("Cast", [stored.name], [name], to=onnx.TensorProto.FLOAT)
                model.graph.node.insert(0, cast)
        helper.set_model_props(model, notes)
        onnx.save(model, path)

    def load(self, folder: Path) -> dict[str, str]:
        """Into the module, from what `export` wrote. Gives its notes."""
        model = onnx.load(folder / f"{self.name}.onnx")
        weights = {
            each.name.removesuffix(":half"): torch.tensor(numpy_helper.to_array(each))
            for each in model.graph.initializer
        }
        self.module.load_state_dict(weights)
        return {each.key: each.value for each in model.metadata_props}
