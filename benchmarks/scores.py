"""Scores that allow for a shift, since nothing says where a blind result lies."""

from itertools import product

import numpy as np
from scipy import fft, ndimage, signal

from benchmarks.tables import publish

# In dB. A smaller gain or loss counts as no change.
_SAME = 0.5
# In pixels: the least that `aligned_error` leaves out on each side.
_BORDER = 20


def _best_corner(image, inner, border, reach, free_gain=False):
    """Where the truth's `inner` part fits the image best, to a whole pixel. Both are grey."""
    products = signal.fftconvolve(image, inner[::-1, ::-1], "valid")
    energies = signal.fftconvolve(image**2, np.ones_like(inner), "valid")
    errors = -(products**2) / energies if free_gain else energies - 2 * products
    allowed = np.s_[border - reach : border + reach + 1]
    errors = errors[allowed, allowed]
    return np.add(np.unravel_index(errors.argmin(), errors.shape), border - reach)


def shifted_psnr(image, truth, border, reach, step=0.25, free_gain=False):
    """Of the channels' mean, at the best shift of up to `reach` pixels, in steps of `step`."""
    image, truth = (np.atleast_3d(each).mean(axis=2) for each in (image, truth))
    inner = truth[border:-border, border:-border]
    nearest = _best_corner(image, inner, border, reach, free_gain)

    def error(corner):
        (row, column), (down, across) = (corner // 1).astype(int), corner % 1
        part = image[row : row + len(inner) + 1, column : column + inner.shape[1] + 1]
        part = (1 - down) * part[:-1] + down * part[1:]
        part = (1 - across) * part[:, :-1] + across * part[:, 1:]
        gain = (part * inner).sum() / (part**2).sum() if free_gain else 1
        return np.mean((gain * part - inner) ** 2)

    moves = np.arange(step - 1, 1, step)
    least = min(error(nearest + np.array([a, b])) for a in moves for b in moves)
    return float(10 * np.log10(255**2 / least))


def aligned_error(image, truth, reach=14):
    """The squared error of all channels at the best shift, to half a pixel, without a border."""
    image, truth = 1.0 * np.atleast_3d(image), 1.0 * np.atleast_3d(truth)
    border, steps = max(_BORDER, reach + 6), (-0.5, 0, 0.5) if reach else (0,)
    inner = np.s_[border:-border, border:-border]
    nearest = border - _best_corner(image.mean(axis=2), truth.mean(axis=2)[inner], border, reach)
    spectrum = fft.rfft2(image, axes=(0, 1))

    def error(step):
        moved = ndimage.fourier_shift(spectrum, (*(nearest + step), 0), image.shape[1], axis=1)
        return np.mean(np.square(fft.irfft2(moved, image.shape[:2], (0, 1)) - truth)[inner])

    return min(map(error, product(steps, repeat=2)))


def outcome(result, before, truth, reach=14):
    """The gain in dB, and whether gsure doubts it."""
    errors = [aligned_error(image, truth, reach) for image in (before, result.image)]
    return 10 * np.log10(errors[0] / errors[1]), result.verdict != "good"


def publish_outcomes(title, outcomes):
    """A row for each named list of outcomes."""
    rows = []
    for name, cases in outcomes.items():
        gains, doubted = np.transpose(cases)
        groups = gains > _SAME, abs(gains) <= _SAME, gains < -_SAME
        counts = (f"{each.sum()} ({doubted[each].sum():.0f})" for each in groups)
        rows.append([name, gains.mean(), gains.min(), *counts])
    publish(title, ["Pictures", "Mean", "Worst", "Better", "Same", "Worse"], rows)
