"""Classical interpolation, aligned with the samples that a kernel takes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gsure_cli.image.observation import Observation
from gsure_cli.operators.kernel import Kernel, cubic, lanczos, triangle
from gsure_cli.runtime.arrays import Array

INTERPOLATORS: dict[str, Callable[[Array], Array]] = {
    "bilinear": triangle,
    "bicubic": cubic,
    "lanczos": lanczos,
}
#: What ISNR is measured against when upscaling. When deblurring it is the input itself.
BASELINE = "bicubic"
_TAPS = np.arange(-2, 4)


def interpolate(data: Array, kernel: Kernel, method: str, *, periodic: bool) -> Array:
    """Enlarge the spatial axes by the kernel's scale. At scale 1 the data is returned."""
    if kernel.scale == 1:
        return data
    image = np.asarray(data, np.result_type(data, np.float32))
    for axis, first_sample in enumerate(kernel.sample_position, start=-kernel.ndim):
        size = image.shape[axis]
        position = (np.arange(size * kernel.scale) - first_sample) / kernel.scale
        neighbours = np.floor(position).astype(int) + _TAPS[:, None]
        weights = INTERPOLATORS[method](position - neighbours)
        weights = (weights / weights.sum(axis=0)).astype(image.dtype)
        weights = weights.reshape(weights.shape + (1,) * (-1 - axis))
        enlarged = np.zeros(1, np.float32)
        for index, weight in zip(neighbours, weights, strict=True):
            taken = image.take(index, axis, mode="wrap" if periodic else "clip")
            enlarged = enlarged + weight * taken
        image = enlarged
    return image


def interpolated(observation: Observation, kernel: Kernel, method: str) -> Array:
    periodic = observation.boundary == "periodic"
    # What was set aside is no gap in the untreated picture.
    values = replace(observation, scale=1).with_kept(observation.filled())
    return interpolate(values, kernel, method, periodic=periodic)
