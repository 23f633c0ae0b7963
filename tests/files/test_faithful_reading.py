"""What a file marks or means beyond its plain values: gaps, colour spaces and layouts."""

import bz2
import io
import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image

import gsure_cli
from gsure_cli.files.matrix import parse_matrix
from gsure_cli.files.reading import read_picture
from gsure_cli.image.transparency import stretched
from tests.helpers import colour_scene, gain_db, gaussian, observe, photograph, scene

QUICK = "--psf gaussian:1.2 --solver dct --sigma 2 --lambda 4 --iterations 2"
GREY = observe(scene(), gaussian(1.2), mode="reflect")
RGB = colour_scene().astype(np.uint8)
GAP = np.zeros(GREY.shape, bool)
GAP[40:48, 50:61] = True


def read(name):
    return read_picture(Path(name), 1e9)


@pytest.mark.parametrize(
    ("dtype", "value", "text"),
    [
        ("f4", -9999, "-9999"),
        ("f4", np.finfo("f4").min, "-3.40282e+38"),
        ("f4", np.nan, "nan"),
        ("i2", -32768, "-32768"),
        ("u1", 0, "0"),
    ],
)
def test_geotiffs_gaps_have_no_say_and_come_back(gsure, dtype, value, text):
    pixels = GREY.astype(dtype)
    tifffile.imwrite("plain.tif", pixels)
    np.save("gap.npy", GAP)
    pixels[GAP] = value
    tifffile.imwrite("a.tif", pixels, extratags=[(42113, "s", 0, text, True)])
    gsure("deblur a.tif -o b.tif", QUICK)
    gsure("deblur plain.tif --mask gap.npy -o masked.tif --learned off", QUICK)
    result = tifffile.imread("b.tif")
    np.testing.assert_array_equal(result[GAP], pixels[GAP])
    np.testing.assert_allclose(result[~GAP], tifffile.imread("masked.tif")[~GAP], atol=1)
    gsure("upscale a.tif --scale 2 -o c.tif", QUICK)
    larger = tifffile.imread("c.tif")
    np.testing.assert_array_equal(
        (larger == value) | (larger != larger), np.kron(GAP, np.ones((2, 2)))
    )


@pytest.mark.parametrize(("dtype", "blank"), [("i2", -32768), ("u2", 32767), ("f4", None)])
def test_fits_blanks_come_back(gsure, dtype, blank):
    unit = fits.PrimaryHDU(pixels := GREY.astype(dtype))
    pixels[GAP] = np.nan if blank is None else blank + 32768 * (dtype == "u2")
    unit.header.update({"BLANK": blank} if blank else {})
    unit.writeto("a.fits")
    gsure("deblur a.fits -o b.fits --scene photo", QUICK)
    with fits.open("b.fits", do_not_scale_image_data=True) as (written,):
        assert written.header.get("BLANK") == blank
        np.testing.assert_array_equal((written.data == blank) | np.isnan(written.data), GAP)
    assert gain_db(GREY[~GAP], fits.getdata("b.fits")[~GAP], scene()[~GAP]) > 2


def test_a_format_without_room_for_the_gaps_value_says_so(gsure):
    pixels = np.where(GAP, -9999, GREY).astype("f4")
    tifffile.imwrite("a.tif", pixels, extratags=[(42113, "s", 0, "-9999", True)])
    assert "no-data value, -9999" in gsure("deblur a.tif -o b.png", QUICK).stderr


def test_fits_images_are_series_and_bzip2_is_read_and_written(gsure):
    units = [
        fits.PrimaryHDU(GREY),
        fits.ImageHDU(np.ones_like(GREY), name="ERR"),
        fits.ImageHDU(GREY.T),
    ]
    fits.HDUList(units).writeto(packed := io.BytesIO())
    Path("a.fits.bz2").write_bytes(bz2.compress(packed.getvalue()))
    gsure("deblur a.fits.bz2 --series 1 --format fits.bz2", QUICK)
    with fits.open("a_s1_restored.fits.bz2") as written:
        assert [each.shape for each in written] == [(), GREY.T.shape]
        assert gain_db(GREY.T, written[1].data, scene().T) > 2


@pytest.mark.parametrize(("order", "scale"), [("<", "-1.0"), (">", "1")])
@pytest.mark.parametrize("pixels", [GREY, RGB / 255])
def test_pfm_starts_at_the_bottom(gsure, pixels, order, scale):
    header = f"P{'F' if pixels.ndim == 3 else 'f'}\n{pixels.shape[1]} {len(pixels)}\n{scale}\n"
    Path("a.pfm").write_bytes(header.encode() + pixels[::-1].astype(f"{order}f4").tobytes())
    np.testing.assert_array_equal(read("a.pfm").raster.pixels, pixels.astype("f4"))


@pytest.mark.parametrize(
    ("dtype", "is_packed"), [("u1", False), ("u1", True), (">u2", True), (">f4", False)]
)
def test_psd_keeps_its_depth_and_profile(gsure, dtype, is_packed):
    pixels = (RGB * (1 if dtype == "u1" else 211.0)).astype(dtype)
    rows = [row.tobytes() for plane in np.moveaxis(pixels, 2, 0) for row in plane]
    if is_packed:
        rows = list(map(imagecodecs.packbits_encode, rows))
        rows.insert(0, np.array(list(map(len, rows)), ">u2").tobytes())
    resource = b"8BIM" + struct.pack(">H2xI", 1039, 7) + b"profile\0"
    header = struct.pack(
        ">4sH6xHIIHH4xI", b"8BPS", 1, 3, *RGB.shape[:2], 8 * pixels.itemsize, 3, len(resource)
    )
    Path("a.psd").write_bytes(header + resource + struct.pack(">4xH", is_packed) + b"".join(rows))
    picture = read("a.psd")
    np.testing.assert_array_equal(picture.raster.pixels, pixels)
    assert picture.metadata.icc == b"profile"
    if dtype == "u1":
        with Image.open("a.psd") as image:
            np.testing.assert_array_equal(image, pixels)


def test_deep_white_is_white():
    assert stretched(np.array([0, 65472]) >> 6, 10).tolist() == [0, 65535]


def test_an_hdr_colour_space_is_carried_or_named(gsure):
    settings = {"level": 100, "bitspersample": 10, "primaries": 9, "transfer": 16}
    Path("a.avif").write_bytes(imagecodecs.avif_encode(RGB.astype("u2") * 4, **settings))
    assert "colour space" not in gsure("deblur a.avif -o b.png", QUICK).stderr
    assert b"cICP\x09\x10\x00\x01" in Path("b.png").read_bytes()
    assert "HDR colour space: left out" in gsure("deblur b.png -o c.tif", QUICK).stderr


def test_profiles_that_decoders_skip_are_found(gsure):
    Image.fromarray(RGB).save("a.jp2")
    data = Path("a.jp2").read_bytes()
    box, header = data.index(b"colr") - 4, data.index(b"jp2h") - 4
    length = (int.from_bytes(data[header : header + 4]) + 3).to_bytes(4)
    own = struct.pack(">I4sB2x", 18, b"colr", 2) + b"profile"
    Path("a.jp2").write_bytes(
        data[:header] + length + data[header + 4 : box] + own + data[box + 15 :]
    )
    Image.fromarray(RGB).save("a.gif")
    block = b"\x21\xff\x0bICCRGBG1012\x04prof\x03ile\0"
    Path("a.gif").write_bytes(Path("a.gif").read_bytes()[:-1] + block + b";")
    header = struct.pack("<IiiHH40x4s52xII4x", 124, 1, 1, 1, 24, b"DEBM", 128, 7)
    Path("a.bmp").write_bytes(
        struct.pack("<2sI4xI", b"BM", 149, 138) + header + bytes(4) + b"profile"
    )
    assert [read(f"a.{each}").metadata.icc for each in ("jp2", "gif", "bmp")] == [b"profile"] * 3


@pytest.mark.parametrize(("compression", "cause"), [(52546, "JPEG XL"), (1, "does not know")])
def test_a_raw_file_that_fails_is_told_by_its_cause(gsure, compression, cause):
    marks = [(50706, "B", 4, (1, 7, 0, 0))] * (compression > 1)
    with tifffile.TiffWriter("a.dng") as file:
        file.write(RGB[:4, :4], subfiletype=1, subifds=1, extratags=marks, metadata=None)
        file.write(
            RGB[:16, :16].astype("u2"),
            photometric=34892,
            planarconfig="contig",
            compression=compression,
        )
    assert cause in gsure("deblur a.dng", status=1).stderr


@pytest.mark.parametrize("mark", [",", ";", "\t", " , "])
@pytest.mark.parametrize(
    "matrix",
    [np.eye(3), np.eye(4)[::-1], [[0, 0, 0], [0, 2, 3], [0, 0, 0]], [[1, 0, 2], [3, 4, 0]]],
)
def test_blank_cells_are_zeros(matrix, mark):
    text = "\n".join(mark.join(f"{n:g}" if n else "" for n in row) for row in matrix)
    np.testing.assert_array_equal(parse_matrix(text, Path("a.csv")), matrix)


@pytest.mark.parametrize(
    "text", ["1,2,\n3,4,\n,,", "\t1\t\t2\n\t3\t\t4\t", "|1|2|\n|3|4|", "1;2;\n3;4"]
)
def test_indents_and_closing_separators_are_no_cells(text):
    assert parse_matrix(text, Path("a.csv")).tolist() == [[1, 2], [3, 4]]


def test_rows_whose_blanks_were_trimmed_are_refused():
    with pytest.raises(gsure_cli.GsureError, match="make them equal"):
        parse_matrix("1\n\t1\n\t\t1", Path("a.txt"))


@pytest.mark.parametrize("options", [{}, {"learned": "off", "solver": "dct", "defects": "off"}])
def test_colour_under_zero_alpha_has_no_effect_on_upscaling(options):
    alpha = np.full(RGB.shape[:2], 255, np.uint8)
    alpha[10:25, 15:40] = 0
    first, second = (
        gsure_cli.upscale(np.dstack([np.where(alpha[..., None], RGB, hidden), alpha]), 2, **options)
        for hidden in np.array([(0, 0, 0), (255, 0, 255)], np.uint8)
    )
    np.testing.assert_array_equal(first.image, second.image)


ROWS, COLUMNS = np.indices((96, 110))
MASKS = {
    "checkerboard": (ROWS + COLUMNS) % 2 == 0,
    "half at random": np.random.default_rng(0).random(ROWS.shape) < 0.5,
    "three of four": (ROWS % 2 + COLUMNS % 2) > 0,
    "every other row": ROWS % 2 == 0,
}


@pytest.mark.parametrize(
    ("name", "sigma"), [*((each, None) for each in MASKS), ("three of four", 2)]
)
def test_dense_masks_restore_to_better_than_the_whole_input(name, sigma):
    truth = photograph()[60:156, 110:220]
    data = observe(truth, gaussian(1.2), mode="reflect")
    result = gsure_cli.deblur(np.where(MASKS[name], np.nan, data), "gaussian:1.2", sigma=sigma)
    assert gain_db(data, result.image, truth) > 2
    assert (result.verdict, result.sigma) == ("good", pytest.approx(2, rel=0.4))
