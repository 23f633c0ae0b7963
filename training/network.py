"""The one architecture, a U-Net of plain residual blocks, written once for PyTorch and ONNX."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from gsure_cli.runtime.arrays import Array


class Layers(Protocol):
    def convolved(self, name: str, x: Any, width: int, size: int = 3, stride: int = 1) -> Any: ...
    def rectified(self, x: Any) -> Any: ...
    def added(self, x: Any, y: Any) -> Any: ...
    def doubled(self, x: Any) -> Any: ...


@dataclass(frozen=True)
class UNet:
    inputs: int
    outputs: int
    #: Pixels on each axis for one place of the finest level.
    stride: int
    #: For each level: its channels, and its blocks on the way down and up.
    levels: tuple[tuple[int, int, int], ...]

    def __call__(self, layers: Layers, x: Any) -> Any:
        def blocks(name: str, x: Any, width: int, count: int) -> Any:
            for n in range(count):
                inner = layers.rectified(layers.convolved(f"{name}.{n}.open", x, width))
                x = layers.added(x, layers.convolved(f"{name}.{n}.close", inner, width))
            return x

        def level(depth: int, x: Any) -> Any:
            width, down, up = self.levels[depth]
            x = blocks(f"down{depth}", x, width, down)
            if depth + 1 < len(self.levels):
                coarse = layers.convolved(f"halve{depth}", x, self.levels[depth + 1][0], 2, 2)
                coarse = layers.convolved(f"double{depth}", level(depth + 1, coarse), 4 * width, 1)
                x = layers.added(x, layers.doubled(coarse))
            return blocks(f"up{depth}", x, width, up)

        x = layers.convolved("first", x, self.levels[0][0], 2 + self.stride, self.stride)
        return layers.convolved("last", level(0, x), self.outputs)


class TorchLayers:
    """Weights are drawn when a layer is first used."""

    def __init__(self) -> None:
        import torch

        self._torch = torch
        self.weights: dict[str, Any] = {}
        #: If a list, it gets each rectifier's share of places where each channel is active.
        self.activities: list[Any] | None = None

    def convolved(self, name: str, x: Any, width: int, size: int = 3, stride: int = 1) -> Any:
        torch = self._torch
        if name not in self.weights:
            # Each block starts near the identity, and the whole network at no correction.
            gain = 0 if name == "last" else 0.3 if "close" in name or "double" in name else 1
            weights = gain * torch.randn(width, x.shape[1], size, size) / size / x.shape[1] ** 0.5
            self.weights[name] = weights.to(memory_format=torch.channels_last).requires_grad_()
            self.weights[f"{name}.bias"] = torch.zeros(width, requires_grad=True)
        weights, bias = self.weights[name], self.weights[f"{name}.bias"]
        return torch.conv2d(x, weights, bias, stride, (size - stride) // 2)

    def rectified(self, x: Any) -> Any:
        if self.activities is not None:
            self.activities.append((x > 0).float().mean((0, 2, 3)))
        return x.relu_()

    def added(self, x: Any, y: Any) -> Any:
        return x + y

    def doubled(self, x: Any) -> Any:
        return self._torch.pixel_shuffle(x, 2)


class _OnnxLayers:
    def __init__(self) -> None:
        self.nodes: list[Any] = []

    def node(self, kind: str, *inputs: str, **settings: Any) -> str:
        from onnx import helper

        self.nodes.append(
            helper.make_node(kind, inputs, [name := str(len(self.nodes))], **settings)
        )
        return name

    def convolved(self, name: str, x: str, width: int, size: int = 3, stride: int = 1) -> str:
        from onnx import TensorProto

        stored = (self.node("Cast", each, to=TensorProto.FLOAT) for each in (name, f"{name}.bias"))
        pads = [(size - stride) // 2] * 4
        return self.node("Conv", x, *stored, strides=[stride] * 2, pads=pads)

    def rectified(self, x: str) -> str:
        return self.node("Relu", x)

    def added(self, x: str, y: str) -> str:
        return self.node("Add", x, y)

    def doubled(self, x: str) -> str:
        return self.node("DepthToSpace", x, blocksize=2, mode="CRD")


def export(network: UNet, weights: dict[str, Array], path: Path) -> None:
    """Weights are stored in half precision, and computed with in single."""
    from onnx import TensorProto, helper, numpy_helper

    def planes(name: str, count: int) -> Any:
        return helper.make_tensor_value_info(name, TensorProto.FLOAT, [1, count, None, None])

    last = network(layers := _OnnxLayers(), "planes")
    stored = [numpy_helper.from_array(each.astype(np.float16), n) for n, each in weights.items()]
    ends = [planes("planes", network.inputs)], [planes(last, network.outputs)]
    graph = helper.make_graph(layers.nodes, path.stem, *ends, stored)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    path.write_bytes(model.SerializeToString())


def imported(path: Path) -> dict[str, Array]:
    """The weights that `export` stored."""
    from onnx import load, numpy_helper

    stored = load(path).graph.initializer
    return {each.name: numpy_helper.to_array(each).astype(np.float32) for each in stored}
