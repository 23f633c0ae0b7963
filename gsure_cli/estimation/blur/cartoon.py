"""The scene's main edges under a kernel: `argmin |k * x - y|² + weight |grad x|₀`.

Solved by half-quadratic splitting (Xu, Zheng and Jia, 2013). In print, strokes are too thin for
that alone, so each pixel that is not bare paper is counted too (Pan, Hu, Su and Yang, 2014).
"""

import numpy as np

from gsure_cli.estimation.blur.view import View, power
from gsure_cli.operators.fourier import multiply_spectrum
from gsure_cli.runtime.arrays import Array, Real
from gsure_cli.runtime.compiled import kernel, scratch

# The splitting's penalty rises by this factor a pass, up to this.
_GROWTH, _LAST_PENALTY = 3.2, 10.0
# The passes after which untrusted data is replaced by its prediction. Later ones barely move it.
_REFILLS = (1,)
# Relative to the gradients': the penalty for leaving the paper, and the weight of an inked pixel.
_PAPER_PENALTY, _INK = 1.5, 6.0
# The quantile of a light page that is taken for its paper.
_PAPER_QUANTILE = 0.7


def cartoon(
    view: View, data: Real, psf: Array, weight: float, *, is_print: bool = False
) -> tuple[Real, Real]:
    """The cartoon, and `data` with what is not trusted predicted from it."""
    transfer = view.transfer(psf)
    passed = power(transfer)
    fit = view.spectrum(data) * transfer.conj()
    penalised = view.laplacian + np.float32(_PAPER_PENALTY * is_print)
    image, kept, penalty, count = data, np.empty_like(data), 2 * weight, 0
    lines = scratch(4, data.shape[-1] + 1)
    while penalty < _LAST_PENALTY:
        _kept_gradients(image, np.float32(weight / penalty), np.float32(penalty), kept, lines)
        if is_print:
            of_paper = _PAPER_PENALTY * penalty
            kept += np.float32(of_paper) * _on_paper(view, image, _INK * weight / of_paper)
        spectrum = view.spectrum(kept)
        spectrum += fit
        multiply_spectrum(spectrum, 1 / (passed + np.float32(penalty) * penalised), spectrum)
        penalty *= _GROWTH
        if count in _REFILLS or penalty >= _LAST_PENALTY:
            data = np.where(view.trusted, data, view.image(spectrum * transfer))
        if count in _REFILLS:
            fit = view.spectrum(data) * transfer.conj()
        image = view.image(spectrum)
        count += 1
    return image, data


def _on_paper(view: View, image: Real, least: float) -> Real:
    """With the paper's level wherever the ink's square is under `least`."""
    sign = np.float32(view.windows.lightness)
    paper = sign * np.float32(np.quantile(sign * view.crop(image)[:, ::3, ::3], _PAPER_QUANTILE))
    ink = sign * (paper - image)
    return np.where(ink > least**0.5, image, paper)


@kernel
def _kept_gradients(
    images: Real, least: np.float32, penalty: np.float32, out: Real, lines: Real
) -> None:
    """`penalty` times the adjoint of the gradient, on those whose square exceeds `least`."""
    count, rows, columns = images.shape
    line, across, down, above = lines[0], lines[1], lines[2], lines[3]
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
                kept = penalty * np.float32(right * right + lower * lower > least)
                across[i + 1], down[i] = right * kept, lower * kept
            across[0] = across[columns]
            target = out[index, row]
            for i in range(columns):
                target[i] = across[i] - across[i + 1] + above[i] - down[i]
