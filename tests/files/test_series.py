"""One image of several: its own pixels, its own metadata, and nothing of the others."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits

from gsure_cli.files import ome
from gsure_cli.files.fits_roles import Role, owners, role_of
from gsure_cli.files.formats import zarr_series
from gsure_cli.files.reading import count_series, read_picture
from tests.files.vendor_files import spots, write_lif

QUICK = "--psf gaussian:1 --sigma 2 --solver dct --lambda 4 --iterations 1"
PLANE = spots((26, 31))
SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"


def header(**cards):
    return fits.Header({"NAXIS": 2, "NAXIS1": 31, "NAXIS2": 26} | cards)


@pytest.mark.parametrize(
    ("cards", "role"),
    [
        ({"EXTTYPE": "MASK"}, Role.MASK),
        ({"EXTNAME": "1-1.E.FLG"}, Role.MASK),
        ({"EXTNAME": "err_2"}, Role.DEVIATION),
        ({"EXTNAME": "VAR_POISSON"}, Role.NOISE_TERM),
        ({"EXTNAME": "UNCERT", "UTYPE": "InverseVariance"}, Role.INVERSE_VARIANCE),
        ({"EXTNAME": "IFU", "HDUCLAS2": "ERROR", "HDUCLAS3": "MSE"}, Role.VARIANCE),
        ({"EXTNAME": "WEIGHT", "HDUCLAS2": "DATA"}, Role.IMAGE),
        ({"EXTNAME": "ZODI"}, Role.IMAGE),
    ],
)
def test_an_extension_is_what_its_header_says(cards, role):
    assert role_of(header(**cards)) is role


@pytest.mark.parametrize(
    ("names", "served"),
    [
        ("SCI:1 SCI:2 DQ:2 DQ:1", {2: [1], 3: [0]}),
        ("A.SCI B.SCI B.DQ A.RMS", {2: [1], 3: [0]}),
        ("SCI ERR AREA VAR_FLAT", {1: [0], 3: [0]}),
        ("CCD1 MASK CCD2", {1: [0]}),
        ("CCD1 CCD2 MASK MASK", {2: [0], 3: [1]}),
        ("G R MASK", {2: [0, 1]}),
    ],
)
def test_masks_and_errors_serve_their_own_image(names, served):
    parts = (each.partition(":") for each in names.split())
    headers = dict(enumerate(header(EXTNAME=name, EXTVER=int(n or 1)) for name, _, n in parts))
    series = [n for n, each in headers.items() if role_of(each) is Role.IMAGE]
    assert owners(headers, series) == served


def test_a_chip_is_counted_and_written_with_its_own_mask_alone(gsure):
    units = [fits.PrimaryHDU(header=fits.Header({"OBSERVER": "someone"}))]
    for chip in (1, 2, 3):
        flags = (np.arange(PLANE.size).reshape(PLANE.shape) < chip).astype("i2")
        units += [
            fits.ImageHDU(data, name=n, ver=chip) for data, n in ((PLANE, "SCI"), (flags, "DQ"))
        ]
    fits.HDUList(units).writeto("a.fits")
    words = f"deblur a.fits --series 1 --max-pixels {2 * PLANE.size} --defects off --json"
    assert json.loads(gsure(words, QUICK).stdout)["unobserved_share"] == pytest.approx(
        2 / PLANE.size
    )
    with fits.open("a_s1_restored.fits") as written:
        assert [(each.name, each.ver) for each in written[1:]] == [("SCI", 2), ("DQ", 2)]
        assert written[0].header["OBSERVER"] == "someone"


def test_a_mask_file_is_read_by_its_named_bits(gsure):
    flags = np.full(PLANE.shape, 2, "i2")
    flags[3, 4] |= 1
    fits.writeto("mask.fits", flags, fits.Header({"MP_BAD": 0, "MP_SOURCE": 1}))
    np.save("a.npy", PLANE)
    log = json.loads(gsure("deblur a.npy --mask mask.fits --defects off --json", QUICK).stdout)
    assert log["unobserved_share"] == pytest.approx(1 / PLANE.size)


def test_a_lif_tile_is_read_and_counted_alone(tmp_path):
    tiles = np.random.default_rng(0).integers(256, size=(5, 2, 26, 31), dtype=np.uint8)
    write_lif(path := tmp_path / "a.lif", [(tiles, 2)])
    assert count_series(path) == 5
    np.testing.assert_array_equal(read_picture(path, tiles[0].size, 3).raster.pixels, tiles[3])


def image_xml(name, data="<MetadataOnly/>"):
    return (
        f'<Image ID="Image:{name}" Name="{name}"><Pixels ID="Pixels:{name}" Type="uint16" '
        f'DimensionOrder="XYZCT" SizeX="31" SizeY="26" SizeZ="1" SizeC="1" SizeT="1">{data}'
        "</Pixels></Image>"
    )


def names_in(path):
    pictures = (read_picture(Path(path), 1e9, n) for n in range(count_series(Path(path))))
    return [ome.first(ome.parse(each.metadata.ome), "Image").get("Name") for each in pictures]


def test_an_ome_tiff_image_without_pages_shifts_no_other(tmp_path):
    images = image_xml("none") + "".join(
        image_xml(name, f'<Channel ID="Channel:{n}"/><TiffData IFD="{n}" PlaneCount="1"/>')
        for n, name in ((1, "second"), (0, "first"))
    )
    described = f'<?xml version="1.0"?><OME xmlns="{SCHEMA}">{images}</OME>'
    tifffile.imwrite(tmp_path / "a.tif", [PLANE, PLANE], description=described, metadata=None)
    assert names_in(tmp_path / "a.tif") == ["second", "first"]


def add_image(root, path, pixels=PLANE, axes="yx", changes=(), **more):
    group = root.create_group(path) if path else root
    group.create_array("0", data=pixels)
    listed = [each if isinstance(each, dict) else {"name": each} for each in axes]
    level = {"path": "0", "coordinateTransformations": list(changes)}
    omero = {"omero": more.pop("omero")} if "omero" in more else {}
    group.attrs.update(multiscales=[{"axes": listed, "datasets": [level], **more}], **omero)


def store_with(path, xml, **attributes):
    root = zarr.create_group(path, zarr_format=2, attributes=attributes)
    root.create_group("OME")
    Path(path, "OME/METADATA.ome.xml").write_text(f'<OME xmlns="{SCHEMA}">{xml}</OME>')
    return root


def test_a_stores_list_of_series_gives_the_order_of_its_xml(tmp_path):
    root = store_with(tmp_path / "a.zarr", image_xml("late") + image_xml("early"))
    root["OME"].attrs["series"] = ["day2", "day1"]
    for name in ("day1", "day2"):
        add_image(root, name, PLANE + int(name[-1]))
    assert names_in(tmp_path / "a.zarr") == ["late", "early"]
    assert read_picture(tmp_path / "a.zarr", 1e9, 0).raster.pixels[0, 0] == PLANE[0, 0] + 2


def test_a_plates_fields_are_its_wells_samples_and_it_is_listed_once(tmp_path):
    wells = [{"path": f"A/{n + 1}", "rowIndex": 0, "columnIndex": n} for n in (1, 0)]
    samples = "".join(
        f'<Well Row="0" Column="{n}"><WellSample><ImageRef ID="Image:{name}"/></WellSample></Well>'
        for n, name in enumerate(("A1", "A2"))
    )
    xml = f"<Plate>{samples}</Plate>{image_xml('A1')}{image_xml('A2')}"
    root = store_with(tmp_path / "a.zarr", xml, plate={"wells": wells})
    for well in wells:
        add_image(
            root.create_group(well["path"], attributes={"well": {"images": [{"path": "0"}]}}), "0"
        )
    zarr_series._listed.cache_clear()
    assert names_in(tmp_path / "a.zarr") == ["A2", "A1"]
    assert zarr_series._listed.cache_info().misses == 1


def placement(path):
    (image,) = zarr.open_group(path, mode="r").attrs["multiscales"]
    scale, translation = image["datasets"][0]["coordinateTransformations"]
    return [each.get("unit") for each in image["axes"]], scale["scale"], translation["translation"]


@pytest.mark.parametrize(
    ("unit", "size", "written"), [("nanometer", 1e-3, "micrometer"), (None, 1, None)]
)
def test_zarr_keeps_its_place_colours_and_time_step_through_ome_tiff(gsure, unit, size, written):
    axes = [{"name": "t", "type": "time", "unit": "minute"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": unit} for name in "yx"]
    add_image(
        zarr.create_group("a.zarr", zarr_format=2),
        "",
        np.tile(PLANE, (2, 2, 1, 1)),
        axes,
        [{"scale": [5, 1, 100, 50]}, {"translation": [1, 0, 4000, -1000]}],
        coordinateTransformations=[{"scale": [1, 1, 2, 2]}],
        omero={"channels": [{"label": "a", "color": "FF00A0"}, {"label": "b", "color": "00ff00"}]},
    )
    gsure("deblur a.zarr -o b.ome.tif", QUICK)
    gsure("upscale b.ome.tif --scale 2 -o c.zarr", QUICK)
    units, steps, origin = placement("c.zarr")
    assert units == ["second", None, written, written]
    assert steps == pytest.approx([300, 1, 100 * size, 50 * size])
    # The first pixel's centre lies a quarter of an old pixel further out.
    assert origin == pytest.approx([60, 0, 7950 * size, -2025 * size])
    channels = zarr.open_group("c.zarr", mode="r").attrs["omero"]["channels"]
    assert [(each["label"], each["color"]) for each in channels] == [
        ("a", "FF00A0"),
        ("b", "00FF00"),
    ]


@pytest.mark.parametrize(("dtype", "written"), [("int64", "double"), ("float16", "float")])
def test_ome_gets_only_types_that_it_has(gsure, dtype, written):
    add_image(zarr.create_group("a.zarr"), "", PLANE.astype(dtype))
    gsure("deblur a.zarr --scene photo", QUICK)
    assert f'Type="{written}"' in tifffile.tiffcomment("a_restored.ome.tif")
    assert "OME-XML" in gsure("deblur a.zarr --scene photo -o b.zarr", QUICK).stderr
    assert (zarr.open_array("b.zarr/0").dtype, Path("b.zarr/OME").exists()) == (dtype, False)
