"""The Python interface: arrays in, a result out."""

import os
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from gsure_cli.files.inputs import on_its_grid, read_inputs
from gsure_cli.image.raster import Raster
from gsure_cli.options.restoration import Options
from gsure_cli.options.validation import validate
from gsure_cli.pipeline.restore import restore
from gsure_cli.pipeline.result import Result
from gsure_cli.runtime.threads import limit_threads

__all__ = ["Result", "deblur", "denoise", "upscale"]


def deblur(
    image: ArrayLike, psf: ArrayLike | os.PathLike[str] | Sequence[Any] = "auto", **options: Any
) -> Result:
    """Estimate x from `image = psf * x + noise`, tuning whatever is not given.

    Args:
        image: `(rows, columns)`, RGB or RGBA `(rows, columns, 3 or 4)`, or a stack
            `(..., rows, columns)`, in any units. `axes` overrides this reading.
        psf: An array whose origin is index `n // 2`, a name such as `"gaussian:1.6"`,
            or a file. It is normalised to sum 1. `"auto"` finds it from the image.
            One with three axes restores a stack as a volume. A list gives one PSF a channel.
        **options: The command's flags, with underscores. `--lambda` is `lambda_`.

    Returns:
        The log's fields, and `.image` with the input's shape, units and data type.

    Raises:
        UsageError: An option is wrong.
        GsureError: The image cannot be restored.

    The method is that of Giryes, Elad and Eldar, "The projected GSURE for automatic
    parameter tuning in iterative shrinkage methods".
    """
    return _restore("deblur", image, {"psf": psf, **options})


def upscale(image: ArrayLike, scale: float = 1, **options: Any) -> Result:
    """Estimate x from a blurred, noisy image that keeps every `scale`-th pixel of it.

    `scale` is above 1 and up to 8; or give `size`, such as `"1920x1080"`. A `psf` is in output
    pixels. Without one, a trained network judges how a photo was reduced, unless
    `learned="off"`. Everything else is as in `deblur`.
    """
    return _restore("upscale", image, {"scale": scale, **options})


def denoise(image: ArrayLike, **options: Any) -> Result:
    """Estimate x from `image = x + noise`, where the noise may be correlated or a codec's.

    There is no PSF. Everything else is as in `deblur`.
    """
    return _restore("denoise", image, options)


def _restore(command: str, image: ArrayLike, values: dict[str, Any]) -> Result:
    options = validate(Options, values).for_command(command)
    raster = Raster.from_array(image, options.axes)
    options = options.for_size(raster.size)
    with limit_threads(options.threads):
        inputs = read_inputs(raster, options)
        return restore(on_its_grid(inputs, options), options)
