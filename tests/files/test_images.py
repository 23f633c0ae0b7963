import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from gsure_cli import GsureError
from gsure_cli.files.picture import Picture
from gsure_cli.files.reading import read_picture
from gsure_cli.files.writing import plan_output
from gsure_cli.image.raster import Raster
from tests.helpers import colour_scene

RGB = colour_scene((12, 17)).astype(np.uint8)
WIDE = ("uint8", "uint16", "int8", "int16", "int32", "float32", "float64")
LOSSLESS = {
    ".png": (WIDE[:2], (1, 2, 3, 4)),
    ".tif": (WIDE, (1, 2, 3, 4)),
    ".ppm": (WIDE[:2], (1, 3)),
    ".bmp": (WIDE[:1], (1, 3)),
    ".webp": (WIDE[:1], (3, 4)),
    ".npy": (WIDE, (1, 3, 4)),
    ".fits": (WIDE, (1,)),
}


def read(path):
    return read_picture(path, 500e6)


def write(path, picture):
    with path.open("w+b") as file:
        plan_output(picture, picture.raster.size, path, None).write(file, picture.raster.pixels)


def png_bytes(width, height, depth, colour_type, rows):
    chunks = [(b"IHDR", struct.pack(">IIBBBBB", width, height, depth, colour_type, 0, 0, 0))]
    chunks += [(b"IDAT", zlib.compress(b"".join(b"\0" + row for row in rows))), (b"IEND", b"")]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
        for name, body in chunks
    )


@pytest.mark.parametrize("suffix", LOSSLESS)
def test_write_then_read_changes_nothing(tmp_path, suffix):
    generator = np.random.default_rng(0)
    dtypes, sample_counts = LOSSLESS[suffix]
    for _ in range(30):
        dtype, samples = np.dtype(generator.choice(dtypes)), generator.choice(sample_counts)
        shape = (*generator.integers(1, 9, 2), *([samples] if samples > 1 else []))
        if dtype.kind == "f":
            pixels = generator.normal(0, 10.0 ** generator.integers(-20, 20), shape).astype(dtype)
        else:
            pixels = generator.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype)
        raster = Raster(pixels, "YXS"[: len(shape)])
        write(tmp_path / f"a{suffix}", Picture(raster))
        back = read(tmp_path / f"a{suffix}").raster
        assert back.axes == raster.axes
        np.testing.assert_array_equal(back.pixels, pixels, strict=True)


def test_sixteen_bit_colour_png_keeps_its_depth(tmp_path):
    pixels = RGB * np.uint16(250) + 7
    rows = [row.astype(">u2").tobytes() for row in pixels]
    (tmp_path / "a.png").write_bytes(png_bytes(17, 12, 16, 2, rows))
    np.testing.assert_array_equal(read(tmp_path / "a.png").raster.pixels, pixels)


@pytest.mark.parametrize(("mode", "key"), [("P", 3), ("L", 90), ("RGB", tuple(RGB[0, 0].tolist()))])
def test_png_transparency_becomes_alpha(tmp_path, mode, key):
    Image.fromarray(RGB).convert(mode).save(tmp_path / "a.png", transparency=key)
    with Image.open(tmp_path / "a.png") as image:
        expected = image.convert("LA" if mode == "L" else "RGBA")
    np.testing.assert_array_equal(read(tmp_path / "a.png").raster.pixels, expected)


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".webp", ".tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_pictures_are_turned_upright(tmp_path, orientation, suffix):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(RGB).save(path := tmp_path / f"a{suffix}", exif=exif)
    with Image.open(path) as image:
        expected = np.asarray(ImageOps.exif_transpose(image))
    write(tmp_path / "b.png", read(path))
    with Image.open(tmp_path / "b.png") as image:
        assert image.getexif().get(274, 1) == 1
        np.testing.assert_array_equal(image, expected)


@pytest.mark.parametrize(
    ("stored", "settings", "expected"),
    [
        (RGB, {"compression": "lzw"}, RGB),
        (RGB.transpose(2, 0, 1), {"photometric": "rgb", "planarconfig": "separate"}, RGB),
        (RGB[..., 0], {"photometric": "miniswhite"}, 255 - RGB[..., 0]),
        (RGB[..., 0] > 99, {"photometric": "miniswhite"}, 255 * (RGB[..., 0] <= 99)),
        (RGB[..., 0] // 16, {"bitspersample": 4}, RGB[..., 0] // 16 * 17),
        (RGB * np.uint16(16), {"bitspersample": 12}, RGB * np.uint16(16)),
        (
            RGB[..., 0] * np.uint16(99),
            {"byteorder": ">", "bigtiff": True},
            RGB[..., 0] * np.uint16(99),
        ),
        (
            RGB[..., 0],
            {
                "photometric": "palette",
                "colormap": np.outer([257, 0, 257], range(256)).astype("u2"),
            },
            RGB[..., :1] * [1, 0, 1],
        ),
        (
            np.dstack([RGB // 5, np.full((12, 17), 51, np.uint8)]),
            {"photometric": "rgb", "extrasamples": ["assocalpha"]},
            np.dstack([RGB // 5 * 5, np.full((12, 17), 51)]),
        ),
    ],
)
def test_tiff_variants_give_the_right_picture(tmp_path, stored, settings, expected):
    tifffile.imwrite(tmp_path / "a.tif", stored, **settings)
    picture = read(tmp_path / "a.tif")
    np.testing.assert_array_equal(picture.raster.pixels, expected)
    write(tmp_path / "b.tif", picture)
    assert read(tmp_path / "b.tif").raster.white == picture.raster.white


@pytest.mark.parametrize("suffix", [".tif", ".jpg"])
def test_cmyk_is_four_inks_and_not_rgba(tmp_path, suffix):
    inks = np.dstack([RGB, RGB[..., 0] // 3])
    Image.frombytes("CMYK", (17, 12), inks.tobytes()).save(path := tmp_path / f"a{suffix}")
    picture = read(path)
    assert (picture.raster.plane_count, picture.raster.has_alpha) == (4, False)
    for name, mode in (("b.tif", "CMYK"), ("b.png", "RGB")):
        write(tmp_path / name, picture)
        with Image.open(path) as original, Image.open(tmp_path / name) as written:
            assert written.mode == mode
            np.testing.assert_allclose(np.asarray(written, int), original.convert(mode), atol=1)


def test_netpbm_keeps_its_maximum(tmp_path):
    (tmp_path / "a.pgm").write_text("P2\n# a comment\n3 1\n1023\n0 500 1023\n")
    picture = read(tmp_path / "a.pgm")
    assert picture.raster.pixels.tolist() == [[0, 500, 1023]]
    write(tmp_path / "b.pgm", picture)
    assert (tmp_path / "b.pgm").read_bytes() == b"P5\n3 1\n1023\n\0\0\x01\xf4\x03\xff"


def test_content_decides_the_format(tmp_path):
    Image.fromarray(RGB).save(tmp_path / "a.JPG", "PNG")
    np.testing.assert_array_equal(read(tmp_path / "a.JPG").raster.pixels, RGB)


@pytest.mark.parametrize("share", [0, 0.002, 0.3, 0.7])
@pytest.mark.parametrize("suffix", [*LOSSLESS, ".jpg"])
def test_truncated_files_give_one_line(tmp_path, suffix, share, capfd):
    noise = np.random.default_rng(0).integers(0, 255, (90, 90, 3), np.uint8)
    write(path := tmp_path / f"a{suffix}", Picture(Raster(noise, "YXS")))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(GsureError, match=rf"^{path}: [^\n]+; [^\n]+$"):
        read(path)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("dialect", [{"imagej": True}, {"ome": True}, {"metadata": None}, {}])
def test_a_truncated_stack_is_not_taken_for_a_shorter_one(tmp_path, dialect):
    tifffile.imwrite(path := tmp_path / "a.tif", np.ones((6, 40, 40), np.uint16), **dialect)
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(GsureError, match="truncated"):
        read(path)


def test_the_pixel_limit_is_read_from_the_header(tmp_path):
    (tmp_path / "a.png").write_bytes(png_bytes(30_000, 20_000, 8, 0, []))
    with pytest.raises(GsureError, match=r"600 megapixels.*--max-pixels"):
        read(tmp_path / "a.png")


@pytest.mark.parametrize("suffix", [*LOSSLESS, ".jpg"])
def test_only_our_pixel_limit_applies(tmp_path, suffix, monkeypatch):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    write(path := tmp_path / f"a{suffix}", Picture(Raster(RGB[..., 0], "YX")))
    assert read_picture(path, 204).raster.size == (12, 17)
    with pytest.raises(GsureError, match="--max-pixels"):
        read_picture(path, 203)


def test_npy_is_never_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([[{}]], object))
    with pytest.raises(GsureError, match="pickled"):
        read(tmp_path / "a.npy")


def test_damaged_exif_is_left_out_with_a_note(tmp_path):
    plain = Picture(Raster(RGB, "YXS"))
    write(tmp_path / "a.png", replace(plain, metadata=replace(plain.metadata, exif=b"nonsense")))
    assert "EXIF" in read(tmp_path / "a.png").notes[0]
