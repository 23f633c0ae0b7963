"""What a file says about its pixels survives restoration, or the loss is stated."""

import json
import sys

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS
from PIL import Image, ImageCms
from PIL.ExifTags import IFD, Base

from tests.helpers import colour_scene, scene

PINNED = "--sigma 2 --solver ssf --lambda 0.1 --iterations 2 --json"
UPSCALE = f"--scale 2 {PINNED}"
DEBLUR = f"--psf gaussian:0.6 {PINNED}"
RGB = colour_scene((20, 26)).astype(np.uint8)
STACK = np.stack([scene((20, 26), seed) for seed in range(6)]).astype(np.uint16)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def warnings(result):
    return " ".join(json.loads(result.stdout)["warnings"])


def save_photo(name):
    exif = Image.Exif()
    exif.update({Base.Orientation: 6, Base.Model: "Box camera"})
    exif.get_ifd(IFD.Exif).update({Base.ExposureTime: 0.25, Base.ExifImageWidth: 26})
    exif.get_ifd(IFD.GPSInfo)[1] = "N"
    Image.fromarray(RGB).save(name, exif=exif.tobytes(), icc_profile=PROFILE, dpi=(300, 150))


@pytest.mark.parametrize("target", ["png", "jpg", "tif", "webp"])
@pytest.mark.parametrize("source", ["jpg", "png", "tif"])
def test_photo_metadata_follows_the_picture(gsure, source, target):
    save_photo(f"a.{source}")
    gsure(f"upscale a.{source} -o b.{target}", UPSCALE)
    with Image.open(f"b.{target}") as image:
        exif = image.getexif()
        assert image.size == (40, 52)
        assert image.info["icc_profile"] == PROFILE
        assert (exif.get(Base.Orientation, 1), exif[Base.Model]) == (1, "Box camera")
        assert exif.get_ifd(IFD.Exif)[Base.ExposureTime] == 0.25
        assert exif.get_ifd(IFD.Exif)[Base.ExifImageWidth] == 40
        assert exif.get_ifd(IFD.GPSInfo)[1] == "N"
        if target != "webp":
            np.testing.assert_allclose(np.array(image.info["dpi"], float), (300, 600), atol=0.1)


def test_losses_are_stated(gsure):
    save_photo("a.jpg")
    assert "ICC profile, EXIF data" in warnings(gsure("deblur a.jpg -o b.bmp", DEBLUR))
    assert warnings(gsure("deblur a.jpg", DEBLUR)) == ""
    Image.fromarray(RGB).convert("RGBA").save("c.png")
    assert "alpha" in warnings(gsure("deblur c.png -o d.jpg", DEBLUR))
    Image.fromarray(STACK[0] * 257).save("e.png")
    assert "multiplied by 0.00389" in warnings(gsure("deblur e.png -o f.bmp", DEBLUR))
    with Image.open("f.bmp") as image:
        assert np.mean(image) == pytest.approx(STACK[0].mean(), abs=1)


def test_impossible_outputs_are_refused(gsure):
    np.save("stack.npy", STACK)
    assert "6 planes" in gsure("deblur stack.npy -o a.png", DEBLUR, status=1).stderr
    np.save("flux.npy", STACK[0] * -1e-12)
    assert "cannot hold" in gsure("deblur flux.npy -o a.png", DEBLUR, status=1).stderr


def test_integer_arrays_are_never_clipped(gsure):
    np.save("soft.npy", STACK[0] + 100)
    np.save("hard.npy", (STACK[0] > 120).astype(np.uint8) * 250)
    gsure("deblur soft.npy hard.npy", DEBLUR, "--iterations 9")
    assert np.load("soft_restored.npy").dtype == np.uint16
    assert np.load("hard_restored.npy").max() > 256


def test_imagej_keeps_axes_and_calibration(gsure):
    metadata = {"axes": "ZCYX", "unit": "um", "spacing": 0.3}
    tifffile.imwrite(
        "a.tif", STACK.reshape(2, 3, 20, 26), imagej=True, resolution=(8, 8), metadata=metadata
    )
    assert "plane by plane" in warnings(gsure("upscale a.tif -o b.tif", UPSCALE))
    with tifffile.TiffFile("b.tif") as tiff:
        assert (tiff.series[0].axes, tiff.series[0].shape) == ("ZCYX", (2, 3, 40, 52))
        assert (tiff.imagej_metadata["unit"], tiff.imagej_metadata["spacing"]) == ("um", 0.3)
        assert tiff.pages.first.resolution == (16, 16)


def test_ome_keeps_axes_and_calibration(gsure):
    metadata = {
        "axes": "CYX",
        "PhysicalSizeX": 0.2,
        "PhysicalSizeZ": 1.0,
        "Channel": {"Name": list("abç")},
    }
    tifffile.imwrite("a.ome.tif", STACK[:3], photometric="minisblack", metadata=metadata)
    gsure("upscale a.ome.tif --dtype float32", UPSCALE)
    with tifffile.TiffFile("a_restored.ome.tif") as tiff:
        pixels = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
        assert tiff.series[0].axes == "CYX"
        np.testing.assert_allclose(tiff.asarray().mean((1, 2)), STACK[:3].mean((1, 2)), atol=0.5)
    assert (pixels["PhysicalSizeX"], pixels["PhysicalSizeZ"], pixels["Type"]) == (0.1, 1, "float")
    assert [channel["Name"] for channel in pixels["Channel"]] == list("abç")


@pytest.mark.parametrize(("phase", "offset"), [("center", 1), ("corner", 0)])
@pytest.mark.parametrize(
    "linear",
    [
        {"CD1_1": 1e-3, "CD1_2": 2e-4, "CD2_1": -1e-4, "CD2_2": 1e-3},
        {"CDELT1": 1e-3, "CDELT2": 2e-3, "PC1_2": 0.2},
    ],
)
def test_fits_coordinates_stay_on_the_sky(gsure, linear, phase, offset):
    cards = {"CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "CRPIX1": 7.0, "CRPIX2": 3.0}
    cards |= {"CRVAL1": 30.0, "CRVAL2": 40.0, "A_ORDER": 2, "B_ORDER": 2, "A_2_0": 1e-3}
    header = fits.Header(cards | linear | {"OBJECT": "Test field"})
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(STACK[0], header)]).writeto("a.fits")
    gsure(f"upscale a.fits -o b.fits --scale 3 --phase {phase}", PINNED)
    data, written = fits.getdata("b.fits", 1, header=True)
    assert (data.dtype, data.shape, written["OBJECT"]) == (np.uint16, (60, 78), "Test field")
    corners = np.array([[0.0, 0], [25, 19]])
    expected = WCS(header).all_pix2world(corners, 0)
    np.testing.assert_allclose(
        WCS(written).all_pix2world(3 * corners + offset, 0), expected, atol=1e-9
    )


def test_fits_without_astropy_says_how_to_get_it(gsure, monkeypatch):
    fits.writeto("a.fits", STACK[0])
    monkeypatch.delitem(sys.modules, "gsure_cli.files.formats.fits", raising=False)
    monkeypatch.setitem(sys.modules, "astropy.io", None)
    assert "pip install astropy" in gsure("deblur a.fits", DEBLUR, status=1).stderr
