"""The paper's SSF and PCD in plain NumPy and PyWavelets: the reference for tests and timing."""

import numpy as np
import pywt
from scipy.optimize import brentq

SMOOTHING = 0.001


def analyse(image, wavelet="haar", levels=3):
    low, *details = pywt.swt2(image, wavelet, levels, trim_approx=True, norm=True)
    return np.array([band for level in reversed(details) for band in level] + [low])


def synthesise(bands, wavelet="haar"):
    details = [tuple(bands[i : i + 3]) for i in range(len(bands) - 4, -1, -3)]
    return pywt.iswt2([bands[-1], *details], wavelet, norm=True)


def shrink(z, threshold):
    """S(z) and S'(z)."""
    excess = np.abs(z) - threshold - SMOOTHING
    root = np.sqrt(excess**2 + 4 * SMOOTHING * np.abs(z))
    return np.sign(z) * (excess + root) / 2, (1 + (excess + 2 * SMOOTHING) / root) / 2


class PlainSolver:
    """Periodic deblurring with one probe. Sides must be multiples of 8, for PyWavelets."""

    def __init__(self, data, psf, probe, line_search=True):
        self.data, self.probe, self.line_search = data, probe, line_search
        padded = np.zeros(data.shape)
        padded[: psf.shape[0], : psf.shape[1]] = psf / psf.sum()
        impulse_response = np.roll(padded, [-(n // 2) for n in psf.shape], (0, 1))
        self.transfer = np.fft.rfft2(impulse_response)
        norms = (analyse(impulse_response) ** 2).sum(axis=(1, 2), keepdims=True)
        self.steps = 1 / norms if line_search else np.ones_like(norms)
        self.penalised = (np.arange(len(norms)) < len(norms) - 1)[:, None, None]
        self.alpha, self.derivative = self.back(data), self.back(probe)
        self.residual = self.forth(self.alpha) - data

    def forth(self, bands):
        return np.fft.irfft2(np.fft.rfft2(synthesise(bands)) * self.transfer, self.data.shape)

    def back(self, data):
        return analyse(np.fft.irfft2(np.fft.rfft2(data) * self.transfer.conj(), data.shape))

    def step(self, weight, distance=None):
        """Returns mu, which `distance` overrides."""
        thresholds = weight * self.steps * self.penalised
        target, slopes = shrink(self.alpha - self.steps * self.back(self.residual), thresholds)
        direction = target - self.alpha
        change = self.forth(direction)
        if distance is None:
            distance = self._search(weight, direction, change) if self.line_search else 1.0
        pulled = self.derivative - self.steps * self.back(self.forth(self.derivative) - self.probe)
        self.derivative += distance * (slopes * pulled - self.derivative)
        self.alpha += distance * direction
        self.residual += distance * change
        return distance

    def _search(self, weight, direction, change):
        start, curvature = np.vdot(self.residual, change), np.vdot(change, change)

        def slope(distance):
            moved = self.alpha[:-1] + distance * direction[:-1]
            penalty = np.vdot(moved / (SMOOTHING + np.abs(moved)), direction[:-1])
            return start + distance * curvature + weight * penalty

        high = 0.05
        while slope(high) < 0:
            high *= 4
        return brentq(slope, 0, high, rtol=1e-3)
