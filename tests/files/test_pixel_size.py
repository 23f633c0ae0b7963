import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image

from tests.helpers import gaussian, scene

QUICK = "--sigma 2 --solver dct --lambda 4 --iterations 1 --save-psf used.txt -o out.npy"


def imagej(name, pixels, size):
    tifffile.imwrite(
        f"{name}.tif", pixels, imagej=True, resolution=(1 / size, 1 / size), metadata={"unit": "um"}
    )
    return f"{name}.tif"


def ome(name, pixels, size):
    stated = {
        f"PhysicalSize{axis}{key}": value
        for axis in "XY"
        for key, value in (("", 1000 * size), ("Unit", "nm"))
    }
    tifffile.imwrite(f"{name}.ome.tif", pixels, metadata={"axes": "YX", **stated})
    return f"{name}.ome.tif"


def sky(name, pixels, size):
    turned = np.array([[-0.6, 0.8], [0.8, 0.6]]) * size / 3600
    cards = {f"CD{i + 1}_{j + 1}": turned[i, j] for i, j in np.ndindex(2, 2)}
    fits.writeto(f"{name}.fits", pixels, fits.Header({"CTYPE1": "RA---TAN", **cards}))
    return f"{name}.fits"


def pixscale(name, pixels, size):
    fits.writeto(f"{name}.fits", pixels, fits.Header({"PIXSCALE": size}))
    return f"{name}.fits"


def printed(name, pixels, size):
    Image.fromarray(pixels).save(f"{name}.tif", dpi=(30 / size, 30 / size))
    return f"{name}.tif"


@pytest.mark.parametrize(
    ("image", "psf", "size", "sigma"),
    [
        (imagej, ome, 0.1, 1.25),
        (ome, imagej, 0.3, 3.75),
        (sky, pixscale, 0.1, 1.25),
        (imagej, imagej, 0.2, 2.5),
        (printed, printed, 0.1, 2.5),
        (sky, imagej, 0.1, 2.5),
    ],
)
def test_a_psf_is_resampled_to_the_images_pixels(gsure, image, psf, size, sigma):
    files = image("in", scene().astype("f4"), 0.2), psf("psf", gaussian(2.5, 12).astype("f4"), size)
    said = gsure(f"deblur {files[0]} --psf {files[1]}", QUICK).stderr
    profile = np.loadtxt("used.txt").sum(axis=0)
    distances = np.arange(len(profile)) - len(profile) // 2
    assert np.sqrt(profile @ distances**2) == pytest.approx(sigma, rel=0.04)
    assert profile @ distances == pytest.approx(0, abs=1e-6)
    assert ("resampled" in said) == (sigma != 2.5)


@pytest.mark.parametrize(
    "cards",
    [
        {"PIXELSCL": 0.1},
        {"GS_SCALE": 0.1},
        {"PIX_MAS": 100},
        {"PIXSCALE": (100, "[mas] per pixel")},
        {"CDELT1": 100, "CDELT2": 100, "CUNIT1": "mas"},
        {"DET_SAMP": 2, "OVERSAMP": 4},
    ],
)
def test_the_cards_of_psf_simulators_are_read(gsure, cards):
    unit = fits.PrimaryHDU(gaussian(2.5, 12))
    unit.header.update(cards)
    unit.writeto("psf.fits")
    gsure(f"deblur {sky('in', scene(), 0.2)} --psf psf.fits", QUICK)
    profile = np.loadtxt("used.txt").sum(axis=0)
    distances = np.arange(len(profile)) - len(profile) // 2
    assert np.sqrt(profile @ distances**2) == pytest.approx(1.25, rel=0.04)
