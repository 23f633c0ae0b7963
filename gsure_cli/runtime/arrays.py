"""Names for the array types that cross module borders."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Real: TypeAlias = NDArray[np.float32]
Mask: TypeAlias = NDArray[np.bool_]
# The non-redundant half of an orthonormal DFT over the last two axes.
Spectrum: TypeAlias = NDArray[np.complex64]
Shape: TypeAlias = tuple[int, ...]


def describe_size(shape: Shape) -> str:
    """Rows and columns as people say them: width first."""
    return f"{shape[1]}x{shape[0]}"
