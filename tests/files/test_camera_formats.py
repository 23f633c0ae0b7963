"""What phones, cameras and scanners write."""

import json
import struct
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image
from PIL.ExifTags import IFD, Base

from gsure_cli.errors import GsureError
from gsure_cli.files.reading import read_picture
from gsure_cli.image.transfer_curve import Srgb
from tests.helpers import colour_scene, gaussian, observe, rms

RGB = observe(colour_scene((40, 56)), gaussian(2), 0).round().astype(np.uint8)
PINNED = "--sigma 2 --solver ssf --lambda 0.1 --iterations 1 --json"


def read(name, limit=1e6):
    return read_picture(Path(name), limit)


@pytest.fixture(autouse=True)
def _in_scratch(gsure):
    """That fixture changes the folder."""


@pytest.mark.parametrize(
    ("ending", "error"), [("avif", 2), ("gif", 6), ("jp2", 0), ("tga", 0), ("pcx", 0)]
)
def test_plain_formats_are_read_and_written_losslessly(gsure, ending, error):
    Image.fromarray(RGB).save(f"a.{ending}", quality=100)
    assert rms(read(f"a.{ending}").raster.pixels - 1.0 * RGB) <= error
    output = json.loads(gsure(f"deblur a.{ending} --psf gaussian:1", PINNED).stdout)["output"]
    assert output in ("a_restored.png", "a_restored.tif")
    with pytest.raises(GsureError, match="--max-pixels"):
        read(f"a.{ending}", 100)


def test_deep_values_keep_their_bits():
    deep = RGB.astype(np.uint16) * 4 + 3
    Path("a.jp2").write_bytes(imagecodecs.jpeg2k_encode(deep, level=0, bitspersample=10))
    Path("a.avif").write_bytes(imagecodecs.avif_encode(deep, level=100, bitspersample=10))
    np.testing.assert_array_equal(read("a.jp2").raster.pixels, deep)
    assert read("a.jp2").raster.white == 1023
    np.testing.assert_allclose(read("a.avif").raster.pixels, deep * (65535 / 1023), atol=1)


def test_an_animation_says_so_and_keeps_its_transparency():
    frames = [
        Image.fromarray(np.dstack([each, 255 * (RGB[..., 0] > 90)]).astype("u1"))
        for each in (RGB, ~RGB)
    ]
    frames[0].save("a.gif", save_all=True, append_images=frames[1:])
    picture = read("a.gif")
    np.testing.assert_array_equal(picture.raster.pixels[..., 3] > 0, RGB[..., 0] > 90)
    assert "only the first" in picture.notes[-1]


def write_dng(name, light):
    mosaic = np.choose(
        np.tile([[0, 1], [1, 2]], np.floor_divide(light.shape[:2], 2)), np.moveaxis(light, 2, 0)
    )
    with tifffile.TiffWriter(name) as file:
        version = [(50706, "B", 4, (1, 4, 0, 0)), (50708, "s", 0, "Box"), (274, "H", 1, 3)]
        version += [(50728, "2I", 3, (1, 1) * 3), (271, "s", 0, "Box"), (272, "s", 0, "Box")]
        file.write(RGB[::4, ::4], subfiletype=1, subifds=1, extratags=version, metadata=None)
        tags = [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2)), (50717, "H", 1, 4000)]
        file.write(mosaic.round().astype("u2"), photometric="cfa", extratags=tags, metadata=None)


@pytest.mark.parametrize("name", ["a.dng", "renamed.tif"])
def test_raw_is_developed_and_restored_in_light(gsure, name):
    grey = RGB[..., [1, 1, 1]] * (255 / RGB[..., 1].max())
    write_dng(name, Srgb(255).to_light(grey) * (1500 / 255))
    log = json.loads(gsure(f"deblur {name} --psf gaussian:0.5 -o b.tif", PINNED).stdout)
    restored = tifffile.imread("b.tif")
    assert (log["linear"], restored.dtype) == (True, np.uint16)
    assert rms(restored[::-1, ::-1] / 257 - grey) < 6


def test_highlights_that_brightening_burns_out_are_named():
    light = np.full((120, 140, 3), 400.0)
    write_dng("flat.dng", light)
    light[60:62, 70:72] = 3000
    write_dng("glint.dng", light)
    flat, glint = (read(name).notes[0] for name in ("flat.dng", "glint.dng"))
    assert flat.endswith("brightened by 2.0 stops")
    assert "2.0 stops, which burnt out 0.0" in glint


# Nothing installed writes HEIC, so these were encoded once, from four flat quarters of 32 by 48.
HEIC = Path(__file__).parent / "samples"
QUARTERS = np.array([[(200, 40, 40), (40, 200, 40)], [(40, 40, 200), (120, 120, 120)]])


def test_heic_is_turned_upright_once_and_keeps_its_exif():
    picture, exif = read(HEIC / "turned.heic"), Image.Exif()
    exif.load(picture.metadata.exif)
    assert picture.raster.size == (96, 64)
    np.testing.assert_allclose(picture.raster.pixels[8::48, 8::32], np.rot90(QUARTERS, -1), atol=2)
    assert (exif[Base.Orientation], exif[Base.Make]) == (1, "Maker")


def test_deep_heic_keeps_its_bits():
    picture = read(HEIC / "deep.heic")
    np.testing.assert_allclose(picture.raster.pixels[8::32, 8::48] / 257, QUARTERS, atol=2)
    assert "10-bit" in picture.notes[0]


@pytest.mark.parametrize(
    ("start", "module", "extra"),
    [(b"\0\0\0\x18ftypheic", "pi_heif", "heif"), (b"FUJIFILMCCD-RAW", "rawpy", "raw")],
)
def test_a_missing_extra_is_named_and_a_damaged_file_too(monkeypatch, start, module, extra):
    Path("a.bin").write_bytes(start + bytes(100))
    with pytest.raises(GsureError, match="damaged"):
        read("a.bin")
    monkeypatch.delitem(sys.modules, f"gsure_cli.files.formats.{extra}")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(GsureError, match=f"with its {extra} extra"):
        read("a.bin")


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"planarconfig": "separate"},
        {"tile": (16, 16), "bigtiff": True},
        {"compression": "jpeg"},
    ],
)
def test_ycbcr_tiff_is_rgb(layout):
    stored = np.asarray(Image.fromarray(RGB).convert("YCbCr"))
    stored = np.moveaxis(stored, 2, 0) if "planarconfig" in layout else stored
    tifffile.imwrite("a.tif", stored, photometric="ycbcr", subsampling=(1, 1), **layout)
    assert rms(read("a.tif").raster.pixels - 1.0 * RGB) < 2.5


def test_subsampled_ycbcr_tiff_is_rgb():
    luma, *chromas = np.moveaxis(np.asarray(Image.fromarray(RGB).convert("YCbCr")), 2, 0)
    lumas = luma.reshape(20, 2, 28, 2).swapaxes(1, 2).reshape(20, 28, 4)
    blocks = np.dstack([lumas, *(each[::2, ::2] for each in chromas)])
    tifffile.imwrite("a.tif", np.resize(blocks, RGB.shape), photometric="ycbcr", subsampling=(1, 1))
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        file.pages.first.tags["YCbCrSubSampling"].overwrite((2, 2))
    assert rms(read("a.tif").raster.pixels - 1.0 * RGB) < 3


@pytest.mark.parametrize("container", [{}, {"bigtiff": True}, {"bigtiff": True, "byteorder": ">"}])
def test_tiff_orientation(container):
    planes = np.moveaxis(RGB, 2, 0)
    tifffile.imwrite("a.tif", planes, photometric="rgb", extratags=[(274, "H", 1, 6)], **container)
    np.testing.assert_array_equal(read("a.tif").raster.pixels, np.rot90(RGB, -1))


@pytest.mark.parametrize(
    ("samples", "colour", "layout"),
    [
        (3, "rgb", "separate"),
        (3, "rgb", "contig"),
        (5, "minisblack", "contig"),
        (2, "minisblack", "separate"),
    ],
)
def test_ome_samples_come_back(gsure, samples, colour, layout):
    pixels = np.stack([RGB[..., [0, 1, 2, 0, 1][:samples]] // (1 + c) for c in range(2)])
    stored, axes = (pixels, "CYXS") if layout == "contig" else (np.moveaxis(pixels, 3, 1), "CSYX")
    tifffile.imwrite(
        "a.ome.tif", stored, photometric=colour, planarconfig=layout, metadata={"axes": axes}
    )
    gsure("deblur a.ome.tif --psf sharp -o b.ome.tif")
    with tifffile.TiffFile("b.ome.tif") as file:
        assert (file.series[0].kind, file.series[0].axes) == ("ome", "CYXS")
        np.testing.assert_array_equal(file.asarray(), pixels)


def test_samples_count_towards_the_limit():
    tifffile.imwrite(
        "a.tif", np.zeros((20, 30, 9), "u1"), photometric="minisblack", planarconfig="contig"
    )
    with pytest.raises(GsureError, match="--max-pixels"):
        read("a.tif", 2000)


def test_imagejs_lut_is_carried_but_not_applied(gsure):
    lut = np.outer([1, 0.5, 0], np.arange(256) * 256).astype("u2")
    tifffile.imwrite("a.tif", RGB[..., 0], imagej=True, colormap=lut, metadata={"unit": "um"})
    tifffile.tiffcomment(
        "a.tif", tifffile.tiffcomment("a.tif").replace("um", "µm").encode("latin1")
    )
    gsure("deblur a.tif --psf sharp -o b.tif")
    with tifffile.TiffFile("b.tif") as file:
        np.testing.assert_array_equal(file.asarray(), RGB[..., 0])
        np.testing.assert_array_equal(file.pages.first.colormap, lut)
        assert file.imagej_metadata["unit"] == "\\u00B5m"


@pytest.mark.parametrize(("raster_type", "corner"), [(1, 0.0), (2, 1.0)])
def test_geotiff_follows_the_scale_and_other_tags_are_kept_or_named(gsure, raster_type, corner):
    matrix = np.array([[30, 3, 0, 500], [6, -30, 0, 900], [0, 0, 0, 0], [0, 0, 0, 1.0]])
    tags = [(33550, "d", 3, (30, 60, 0)), (33922, "d", 6, (2, 4, 0, 500, 900, 0))]
    tags += [
        (34264, "d", 16, tuple(matrix.flat)),
        (34735, "H", 8, (1, 1, 0, 1, 1025, 0, 1, raster_type)),
    ]
    tags += [(269, "s", 0, "Map"), (65010, "H", 1, 7)]
    tifffile.imwrite("a.tif", RGB, extratags=tags, metadata=None)
    log = json.loads(gsure("upscale a.tif --scale 3 -o b.tif", PINNED).stdout)
    with tifffile.TiffFile("b.tif") as file:
        value = file.pages.first.tags.valueof
        assert (value(33550), value(269)) == ((10, 20, 0), "Map")
        assert value(33922)[:2] == (6 + corner, 12 + corner)
        moved = np.reshape(value(34264), (4, 4)) @ [6 + corner, 12 + corner, 0, 1]
    np.testing.assert_allclose(moved, matrix @ [2, 4, 0, 1])
    assert "65010 were left out" in log["warnings"][0]


def test_a_rotation_keeps_the_maker_note_in_place_and_drops_the_thumbnail(gsure):
    def directory(*entries, following=0):
        rows = b"".join(struct.pack(">HHII", *entry) for entry in entries)
        return struct.pack(">H", len(entries)) + rows + struct.pack(">I", following)

    parts = {
        0: b"MM\0*\0\0\0\x08"
        + directory((274, 3, 1, 8 << 16), (IFD.Exif, 4, 1, 60), following=120),
        60: directory((Base.MakerNote, 7, 8, 200), (Base.ExifImageWidth, 3, 1, 56 << 16)),
        120: directory((Base.JpegIFOffset, 4, 1, 220), (Base.JpegIFByteCount, 4, 1, 5)),
        200: b"in place",
        220: b"thumb",
    }
    block = bytearray(225)
    for start, part in parts.items():
        block[start : start + len(part)] = part
    Image.fromarray(RGB).save("a.jpg", exif=b"Exif\0\0" + block)
    gsure("upscale a.jpg --scale 2 -o b.jpg", PINNED)
    with Image.open("b.jpg") as image:
        written, exif = image.info["exif"][6:], image.getexif()
    assert (written.find(b"in place"), b"thumb" in written) == (200, False)
    assert (exif[274], exif.get_ifd(IFD.Exif)[Base.ExifImageWidth]) == (1, 80)
    assert "EXIF MakerNote" in gsure("deblur a.jpg --psf sharp -o b.tif").stderr


def test_metadata_that_the_encoder_refuses_does_not_cost_the_result(gsure):
    tifffile.imwrite(
        "a.tif", RGB, extratags=[(700, "B", 70_000, b"<x>" * 23_333 + b" ")], iccprofile=b"profile"
    )
    assert "refuses the input's XMP data: left" in gsure("deblur a.tif --psf sharp -o b.jpg").stderr
    with Image.open("b.jpg") as image:
        assert image.info["icc_profile"] == b"profile"
