"""The scene's main edges under a kernel: `argmin |k * x - y|² + weight |grad x|₀`.

Solved by half-quadratic splitting (Xu, Zheng and Jia, 2013).
"""

import numpy as np

from gsure_cli.estimation.blur.view import View, power
from gsure_cli.operators.fourier import to_spectrum
from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.runtime.compiled import kernel

# The pull towards the kept gradients rises by this factor a pass, up to this.
_STIFFENING, _STIFFEST = 2.5, 30.0
# The passes after which untrusted data is replaced by its prediction. Later ones barely move it.
_REFILLS = (1, 3)


def cartoon(view: View, data: Real, psf: Array, weight: float) -> tuple[Real, Real]:
    """The cartoon, and `data` with what is not trusted predicted from it."""
    transfer = view.transfer(psf)
    passed = power(transfer)
    fit = to_spectrum(data) * transfer.conj()
    image, pulled, pull, count = data, np.empty_like(data), 2 * weight, 0
    while pull < _STIFFEST:
        _pull_of_edges(image, np.float32(weight / pull), np.float32(pull), pulled)
        spectrum = to_spectrum(pulled)
        spectrum += fit
        spectrum *= np.reciprocal(passed + np.float32(pull) * view.laplacian)
        pull *= _STIFFENING
        if count in _REFILLS or pull >= _STIFFEST:
            data = np.where(view.trusted, data, view.image(spectrum * transfer))
        if count in _REFILLS:
            fit = to_spectrum(data) * transfer.conj()
        image = view.image(spectrum)
        count += 1
    return image, data


@kernel
def _pull_of_edges(images: Real, least: np.float32, pull: np.float32, out: Real) -> None:
    """`pull` times the adjoint of the gradient, on the gradients whose square exceeds `least`."""
    count, rows, columns = images.shape
    line = np.empty(columns + 1, np.float32)
    across = np.empty(columns + 1, np.float32)
    down, above = np.zeros(columns, np.float32), np.zeros(columns, np.float32)
    for index in range(count):
        for row in range(-1, rows):
            below = images[index, (row + 1) % rows]
            here = images[index, row]
            for i in range(columns):
                line[i] = here[i]
            line[columns] = line[0]
            down, above = above, down
            for i in range(columns):
                right, lower = line[i + 1] - line[i], below[i] - line[i]
                kept = pull * np.float32(right * right + lower * lower > least)
                across[i + 1], down[i] = right * kept, lower * kept
            across[0] = across[columns]
            target = out[index, row]
            for i in range(columns):
                target[i] = across[i] - across[i + 1] + above[i] - down[i]
