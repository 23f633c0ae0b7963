"""FITS as observatories and amateurs write it."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS, DistortionLookupTable
from PIL import Image

from gsure_cli.files.formats import fits_grid
from tests.helpers import colour_scene, gaussian, observe, rms, scene

IMAGE = scene((20, 26)).astype("f4")
PINNED = "--sigma 2 --solver ssf --lambda 0.1 --iterations 1 --json"
SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 30.0, "CRVAL2": 40.0}
PLACED = SKY | {"CRPIX1": 7.0, "CRPIX2": 3.0}
TURNED = {"PC1_1": -2e-4, "PC1_2": 1e-4, "PC2_1": 1e-4, "PC2_2": 2e-4}


def warnings(result):
    return " ".join(json.loads(result.stdout)["warnings"])


def plate():
    cards = {"PLTRAH": 2, "PLTRAM": 3, "PLTRAS": 4.0, "PLTDECSN": "+", "PLTDECD": 5, "PLTDECM": 6}
    cards |= {"PLTDECS": 7.0, "XPIXELSZ": 25.0, "YPIXELSZ": 25.0, "CNPIX1": 4000, "CNPIX2": 9000}
    cards |= {f"PPO{n}": 175_000.0 * (n % 3 == 0) for n in range(1, 7)}
    terms = {1: 67.2, 2: 0.3, 4: 1e-3}
    return cards | {f"AMD{axis}{n}": terms.get(n, 0.0) for axis in "XY" for n in range(1, 21)}


def with_tables():
    system = WCS(fits.Header(PLACED | TURNED))
    shifts = np.random.default_rng(0).random((2, 5, 6), np.float32)
    system.cpdis1, system.cpdis2 = (
        DistortionLookupTable(s, (1, 1), (1, 1), (5, 5)) for s in shifts
    )
    return system.to_fits()


@pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")
@pytest.mark.parametrize("phase", ["center", "corner"])
@pytest.mark.parametrize(
    ("cards", "key"),
    [
        ({f"{name}B": value for name, value in (PLACED | TURNED).items()}, "B"),
        (SKY | {"CDELT1": 1e-3, "CDELT2": 2e-3, "CROTA2": 20.0}, " "),
        (PLACED | TURNED | {"CTYPE3": "FREQ", "CRVAL3": 1.0, "PC3_1": 0.01, "PC1_3": 1e-3}, " "),
        (plate(), " "),
        (None, " "),
    ],
)
def test_every_kind_of_wcs_follows_the_scale(gsure, cards, key, phase):
    units = fits.HDUList([fits.PrimaryHDU(header=fits.Header(cards))]) if cards else with_tables()
    units[0].data = np.stack([IMAGE, IMAGE]) if cards and "CTYPE3" in cards else IMAGE
    units.writeto("a.fits")
    assert "WCS" not in warnings(
        gsure(f"upscale a.fits --scale 3 --phase {phase} -o b.fits", PINNED)
    )
    points, worlds = np.array([[0.0, 0], [25, 19], [11, 4]]), []
    for name, places in (("a", points), ("b", 3 * points + (phase == "center"))):
        with fits.open(f"{name}.fits") as file:
            system = WCS(file[0].header, file, key=key)
        worlds.append(system.all_pix2world(np.pad(places, [(0, 0), (0, system.naxis - 2)]), 0))
    np.testing.assert_allclose(*worlds, rtol=0, atol=1e-7)


def test_a_wcs_that_did_not_follow_or_cannot_be_read_is_reported(gsure, monkeypatch):
    fits.writeto("a.fits", IMAGE, fits.Header(PLACED | TURNED))
    fits.writeto("b.fits", IMAGE, fits.Header(PLACED | {"CTYPE1": "RA---XYZ"}))
    assert "cannot read them" in warnings(gsure("upscale b.fits --scale 2", PINNED))
    monkeypatch.setattr(fits_grid, "_header", lambda header, _: header.copy())
    assert "could not follow the scale" in warnings(gsure("upscale a.fits --scale 2", PINNED))


@pytest.mark.parametrize(
    ("unit", "ratio"), [("Jy/pixel", 1), ("ADU", 1), ("MJy/sr", 4), ("Jy/beam", 4)]
)
def test_flux_sections_and_companions_follow_the_scale(gsure, unit, ratio):
    flags = (IMAGE > 150).astype("i2")
    science = fits.ImageHDU(
        IMAGE.astype("u2"), fits.Header({"BUNIT": unit, "DATASEC": "[5:26,20:1]"})
    )
    others = fits.ImageHDU(IMAGE / 70, name="ERR"), fits.ImageHDU(flags, name="DQ")
    fits.HDUList([fits.PrimaryHDU(), science, *others]).writeto("a.fits")
    fits.writeto("none.fits", 0 * flags)
    said = warnings(gsure("upscale a.fits --scale 2 --mask none.fits -o b.fits", PINNED))
    with fits.open("b.fits") as file:
        assert file[1].data.sum() == pytest.approx(ratio * IMAGE.sum(), rel=0.02)
        assert (len(file), file[1].header["DATASEC"]) == (3, "[9:52,40:1]")
        np.testing.assert_array_equal(file["DQ"].data[1::2, ::2], flags)
    assert "the ERR extension" in said


@pytest.mark.parametrize("ending", ["fits", "fits.gz"])
def test_carried_units_keep_their_bytes(gsure, ending):
    scaled = fits.ImageHDU(IMAGE.copy(), name="MODEL")
    scaled.scale("int16", bscale=0.05, bzero=100)
    table = fits.BinTableHDU.from_columns([fits.Column("x", "E", array=IMAGE[0])])
    units = fits.HDUList([fits.PrimaryHDU(IMAGE), scaled, fits.CompImageHDU(IMAGE), table])
    units.writeto("a.fits", checksum=True)
    Path("a.fits.gz").write_bytes(gzip.compress(stored := Path("a.fits").read_bytes()))
    gsure(f"deblur a.{ending} --psf gaussian:1 -o b.fits", PINNED)
    assert Path("b.fits").read_bytes().endswith(stored[5760:])
    with fits.open("b.fits") as file:
        assert (len(file), file[0].verify_checksum()) == (4, 1)


@pytest.mark.parametrize(("name", "is_image"), [("ERR", False), ("DQ", False), ("SCI", True)])
def test_only_a_further_image_is_said_to_be_left(gsure, name, is_image):
    other = fits.ImageHDU(np.full(scene().shape, 2.0 * (name != "DQ")), name=name)
    fits.HDUList([fits.PrimaryHDU(observe(scene())), other]).writeto("a.fits")
    said = gsure("deblur a.fits --psf ker4 --solver dct --lambda 4 --iterations 1").stderr
    assert ("only the first" in said) == is_image


def test_a_folder_takes_compressed_files_and_names_the_rest(gsure):
    Path("in").mkdir()
    fits.writeto("in/a.fits.gz", IMAGE)
    fits.CompImageHDU(IMAGE.astype("i2")).writeto("in/b.fits.fz")
    Path("in/notes.txt").write_text("clear sky")
    assert "notes.txt" in gsure("deblur in --psf sharp -o out").stderr
    np.testing.assert_array_equal(fits.getdata("out/a_restored.fits"), IMAGE)
    np.testing.assert_array_equal(fits.getdata("out/b_restored.fits"), IMAGE.astype("i2"))
    for name in ("c.fits.gz", "c.fits.fz"):
        gsure(f"deblur in/a.fits.gz --psf sharp -o {name}")
        np.testing.assert_array_equal(fits.getdata(name), IMAGE)


def test_three_planes_are_colours_unless_they_are_something_else(gsure):
    colours = np.moveaxis(colour_scene((20, 26)), 2, 0).astype("u1")
    fits.writeto("a.fits", colours)
    gsure("deblur a.fits --psf sharp -o b.png")
    np.testing.assert_array_equal(np.moveaxis(np.asarray(Image.open("b.png")), 2, 0), colours)
    Path("a.yaml").write_text(
        "input: a.fits\npsf: sharp\nplanes: [{sigma: 1}, {sigma: 2}, {sigma: 3}]"
    )
    assert len(json.loads(gsure("deblur a.yaml --json").stdout)["planes"]) == 3
    fits.setval("a.fits", "CTYPE3", value="WAVE")
    assert "plane by plane" in gsure("deblur a.fits --psf sharp").stderr


@pytest.mark.parametrize(
    "cards",
    [
        {"BAYERPAT": "GRBG"},
        {"BAYERPAT": "RGGB", "XBAYROFF": 1},
        {"BAYERPAT": "BGGR", "ROWORDER": "BOTTOM-UP"},
    ],
)
def test_a_mosaic_becomes_colour(gsure, cards):
    colours = np.multiply.outer([3, 2, 1], observe(scene((20, 27)), gaussian(3), 0))
    mosaic = np.choose(np.tile([[1, 0], [2, 1]], (10, 14))[:, :27], colours)
    fits.writeto("a.fits", mosaic, fits.Header(cards))
    gsure("deblur a.fits --psf sharp -o b.fits")
    data, header = fits.getdata("b.fits", header=True)
    assert rms(data / colours - 1) < 0.02
    assert "BAYERPAT" not in header
