"""The tools that gsure is measured against, on intensities of 0 to 255."""

import numpy as np
from skimage.restoration import richardson_lucy


def bm3d_deblur(data, psf, sigma):
    np.trapz = np.trapezoid  # bm3d still calls the name that NumPy 2.4 removed
    import bm3d

    # Without the channel axis, bm3d broadcasts its noise spectrum into a cube.
    return 255 * bm3d.bm3d_deblurring(data[..., None] / 255, sigma / 255, psf).squeeze()


def padded_richardson_lucy(data, psf, iterations):
    margin = max(psf.shape)
    padded = np.pad(data / 255, margin, mode="edge")
    return 255 * richardson_lucy(padded, psf, iterations)[margin:-margin, margin:-margin]
