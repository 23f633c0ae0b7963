"""The undecimated wavelet transform as a Parseval frame: the paper's dictionary D."""

import numpy as np
import pywt

from gsure_cli.errors import UsageError
from gsure_cli.runtime.arrays import Array, Real, Shape
from gsure_cli.runtime.compiled import helper, kernel, scratch
from gsure_cli.runtime.threads import in_parallel


class WaveletFrame:
    """Periodic à trous transform of a stack of planes of any size, with D Dᵀ = I.

    Coefficients are `(planes, bands, rows, columns)`: three detail bands a level, finest
    first, then the low-pass band. The filters are an orthogonal wavelet's over √2.
    """

    ndim = 2

    def __init__(self, wavelet: str = "haar", levels: int = 3) -> None:
        if wavelet not in pywt.wavelist(kind="discrete") or not _is_orthogonal(wavelet):
            raise UsageError(
                f"'{wavelet}' is not an orthogonal PyWavelets filter; "
                "use haar, or one such as db2, sym4 or coif1"
            )
        bank = pywt.Wavelet(wavelet)
        self._filters = (np.array([bank.dec_lo, bank.dec_hi]) / np.sqrt(2)).astype(np.float32)
        self.levels = levels
        self.bands = 3 * levels + 1
        self._spare: dict[Shape, Real] = {}

    def analyse(self, images: Real, out: Real | None = None) -> Real:
        """Dᵀ."""
        images = np.ascontiguousarray(images)
        planes, rows, columns = images.shape
        if out is None:
            out = np.empty((planes, self.bands, rows, columns), np.float32)
        for level in range(self.levels):
            coarse = self._coarse(images.shape, level)
            arguments = (images, self._filters, level, out, coarse, *self._lines(columns, level))
            in_parallel(_split_level, planes * rows, 4 * images.size, *arguments)
            images = coarse
        out[:, -1] = images
        return out

    def synthesise(self, coefficients: Real, out: Real | None = None) -> Real:
        """D."""
        planes, _, rows, columns = coefficients.shape
        if out is None:
            out = np.empty((planes, rows, columns), np.float32)
        coarse = self._coarse(out.shape, self.levels)
        coarse[:] = coefficients[:, -1]
        for level in reversed(range(self.levels)):
            finer = self._coarse(out.shape, level) if level else out
            arguments = (
                coarse,
                coefficients,
                self._filters,
                level,
                finer,
                *self._lines(columns, level),
            )
            in_parallel(_merge_level, planes * rows, 4 * out.size, *arguments)
            coarse = finer
        return out

    def _lines(self, columns: int, level: int) -> list[Real]:
        return 2 * [scratch(columns + (self._filters.shape[1] - 1 << level))]

    def _coarse(self, shape: Shape, level: int) -> Real:
        if shape not in self._spare:
            self._spare[shape] = np.empty((2, *shape), np.float32)
        coarse: Real = self._spare[shape][level % 2]
        return coarse


def _is_orthogonal(wavelet: str) -> bool:
    # Checked on the taps: PyWavelets also calls its approximate Meyer filter orthogonal.
    bank = pywt.Wavelet(wavelet)
    gains: Array = np.abs(np.fft.rfft([bank.dec_lo, bank.dec_hi], 256)) ** 2
    return bool(bank.orthogonal and np.allclose(gains.sum(axis=0), 2, atol=1e-6))


@helper
def _wrap_margins(line: Real, start: int, width: int) -> None:
    """Repeat `line[start : start + width]` periodically over the rest of `line`."""
    for i in range(start - 1, -1, -1):
        line[i] = line[i + width]
    for i in range(start + width, len(line)):
        line[i] = line[i - width]


@helper
def _spread(source: Real, filters: Real, tap: int, low: Real, high: Real) -> None:
    """Add one tap of both filters; tap 0 starts the sums."""
    to_low, to_high = filters[0, tap], filters[1, tap]
    if tap == 0:
        for i in range(len(low)):
            low[i] = to_low * source[i]
            high[i] = to_high * source[i]
    else:
        for i in range(len(low)):
            low[i] += to_low * source[i]
            high[i] += to_high * source[i]


@helper
def _gather(low: Real, high: Real, filters: Real, tap: int, target: Real) -> None:
    """The adjoint of `_spread`."""
    from_low, from_high = filters[0, tap], filters[1, tap]
    if tap == 0:
        for i in range(len(target)):
            target[i] = from_low * low[i] + from_high * high[i]
    else:
        for i in range(len(target)):
            target[i] += from_low * low[i] + from_high * high[i]


@kernel
def _split_level(
    start: int,
    stop: int,
    images: Real,
    filters: Real,
    level: int,
    bands: Real,
    coarse: Real,
    low: Real,
    high: Real,
) -> None:
    _, rows, columns = images.shape
    taps, stride, band = filters.shape[1], 1 << level, 3 * level
    margin = stride * (taps - 1)
    for index in range(start, stop):
        plane, row = divmod(index, rows)
        for tap in range(taps):
            source = images[plane, (row - stride * tap) % rows]
            _spread(source, filters, tap, low[margin:], high[margin:])
        _wrap_margins(low, margin, columns)
        _wrap_margins(high, margin, columns)
        out = bands[plane]
        for tap in range(taps):
            shift = margin - stride * tap
            _spread(low[shift:], filters, tap, coarse[plane, row], out[band + 1, row])
            _spread(high[shift:], filters, tap, out[band, row], out[band + 2, row])


@kernel
def _merge_level(
    start: int,
    stop: int,
    coarse: Real,
    bands: Real,
    filters: Real,
    level: int,
    images: Real,
    low: Real,
    high: Real,
) -> None:
    _, rows, columns = images.shape
    taps, stride, band = filters.shape[1], 1 << level, 3 * level
    for index in range(start, stop):
        plane, row = divmod(index, rows)
        given = bands[plane]
        for tap in range(taps):
            source = (row + stride * tap) % rows
            _gather(coarse[plane, source], given[band, source], filters, tap, low[:columns])
            _gather(given[band + 1, source], given[band + 2, source], filters, tap, high[:columns])
        _wrap_margins(low, 0, columns)
        _wrap_margins(high, 0, columns)
        for tap in range(taps):
            _gather(low[stride * tap :], high[stride * tap :], filters, tap, images[plane, row])
