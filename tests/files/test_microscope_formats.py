"""Vendors' files, OME-Zarr, and the optics that any file states."""

import json
import shlex
import sys
from pathlib import Path
from types import SimpleNamespace as Stated

import mrcfile
import nd2
import numpy as np
import pytest
import tifffile
import zarr

from gsure_cli.files.lengths import microns
from gsure_cli.files.optics import stated_optics
from gsure_cli.files.pixel_size import pixel_size
from gsure_cli.files.reading import read_picture
from tests.files.vendor_files import spots, write_czi, write_dv, write_lif

QUICK = "--lambda 2 --iterations 1"
STACK = np.stack([spots((7, 26, 31), seed) for seed in (0, 1)])


def opened(name, series=None):
    picture = read_picture(Path(name), 1e9, series)
    size, optics = pixel_size(picture.metadata), stated_optics(picture.metadata)
    return picture.raster, size and size.steps, [each.values for each in optics.channels]


def log_of(gsure, *words):
    return json.loads(gsure(*words, "--json").stdout)


def test_a_dv_file_is_the_whole_command_and_becomes_ome_tiff(gsure):
    write_dv("a.dv", STACK)
    raster, voxel, optics = opened("a.dv")
    np.testing.assert_array_equal(raster.pixels, STACK.swapaxes(0, 1))
    assert voxel == pytest.approx((0.2, 0.08, 0.07))
    assert optics == [{"na": 1.35, "immersion": 1.515, "wavelength": n} for n in (525, 632)]
    log = log_of(gsure, "deblur a.dv")
    assert [each["wavelength"] for each in log["psf"]["channels"]] == [525, 632]
    assert (log["psf"]["kind"], log["is_volume"]) == ("widefield", True)
    with tifffile.TiffFile("a_restored.ome.tif") as file:
        assert (file.series[0].axes, file.series[0].shape) == ("ZCYX", (7, 2, 26, 31))
    assert opened("a_restored.ome.tif")[1:] == (voxel, optics)


def test_czi_scenes_are_series_and_transmitted_light_is_left_alone(gsure):
    scenes = [STACK, STACK[:, :, ::-1].copy()]
    write_czi(
        "a.czi",
        [
            (scenes[s][c, z], {"S": s, "C": c, "Z": z + 2, "X": 500 * s})
            for s, c, z in np.ndindex(2, 2, 7)
        ],
    )
    raster, voxel, optics = opened("a.czi", 1)
    np.testing.assert_array_equal(raster.pixels, scenes[1].swapaxes(0, 1))
    assert voxel == pytest.approx((0.25, 0.09, 0.08))
    lens = {"na": 1.2, "immersion": 1.333}
    assert optics == [lens | {"wavelength": 510, "excitation": 488, "pinhole": 1.4}, lens]
    said = gsure("deblur a.czi --psf confocal", QUICK).stderr
    assert "of its 2 images only the first" in said
    assert "channel 1 shows transmitted light" in said
    restored = tifffile.imread("a_restored.ome.tif")
    np.testing.assert_array_equal(restored[:, 1], STACK[1])
    assert restored[:, 0].max() > STACK[0].max()


def test_the_gaps_of_a_mosaic_stay_empty(gsure):
    tiles = [(STACK[0, 3], {"M": 0}), (STACK[1, 3], {"M": 1, "X": 31, "Y": 9})]
    write_czi("a.czi", tiles)
    gsure("deblur a.czi --psf gaussian:1.3", QUICK)
    expected = np.ones((35, 62), bool)
    expected[:26, :31] = expected[9:, 31:] = False
    np.testing.assert_array_equal(tifffile.imread("a_restored.ome.tif") == 0, expected)


def test_a_lif_file_gives_each_detector_its_light_and_a_section_its_depth(gsure):
    planes = STACK[:, 3].astype(np.uint8)
    write_lif("a.lif", [(planes, 2), (planes[::-1].copy(), 3)])
    raster, voxel, optics = opened("a.lif")
    np.testing.assert_array_equal(raster.pixels, planes)
    assert voxel == pytest.approx((0.1, 0.08))
    found = [(each["wavelength"], each["excitation"], each["pinhole"]) for each in optics]
    assert found == [(520, 488, 1.12), (640, 552, 0.906)]

    def elongation(series):
        gsure(f"deblur a.lif --psf confocal --series {series} --save-psf psf.npy", QUICK)
        psf = np.load("psf.npy")[0]
        is_high = psf > psf.max() / 2
        return is_high.any(axis=1).sum() / is_high.any(axis=0).sum()

    assert elongation(0) <= 1 < 1.5 < elongation(1)


@pytest.mark.parametrize(("scanner", "pinhole"), [("Nikon A1", 2.0), ("Another", None)])
def test_an_nd2_pinhole_is_converted_only_behind_a_known_scanner(
    gsure, monkeypatch, scanner, pinhole
):
    lens = Stated(
        objectiveNumericalAperture=1.22,
        immersionRefractiveIndex=1.333,
        objectiveMagnification=60,
        pinholeDiameterUm=60,
        modalityFlags=["fluorescence", "laserScanConfocal"],
    )
    channel = Stated(
        channel=Stated(name="GFP", emissionLambdaNm=500, excitationLambdaNm=488),
        microscope=lens,
        volume=Stated(
            axesCalibration=(0.1, 0.1, 1), axesCalibrated=(True, True, False), componentCount=1
        ),
    )

    class File:
        def __init__(self, stream):
            self.sizes = {"P": 2, "Z": 7, "Y": 26, "X": 31}
            self.is_legacy, self.dtype = False, np.uint16
            self.metadata, self.experiment = Stated(channels=[channel]), []
            self.text_info = {"capturing": scanner}
            self.attributes = Stated(bitsPerComponentSignificant=12)

        def __enter__(self):
            return self

        def __exit__(self, *_):
            pass

        def asarray(self, position):
            return STACK[position : position + 1]

    monkeypatch.setattr(nd2, "ND2File", File)
    Path("a.nd2").write_bytes(b"\xda\xce\xbe\x0a" + bytes(99))
    raster, voxel, (optics,) = opened("a.nd2", 1)
    np.testing.assert_array_equal(raster.pixels, STACK[1])
    assert (voxel, optics.get("pinhole")) == ((0.1, 0.1), pinhole)
    said = gsure("deblur a.nd2 --psf confocal --voxel 0.3,0.1,0.1", QUICK).stderr
    assert ("depends on the scanner" in said) == (pinhole is None)


@pytest.mark.parametrize("dtype", ["int8", "uint16", "float16", "float32"])
def test_mrc_counts_in_angstroms(gsure, dtype):
    with mrcfile.new("a.mrc", STACK[0].astype(dtype)) as file:
        file.voxel_size = 700, 800, 2000
    raster, voxel, _ = opened("a.mrc")
    np.testing.assert_array_equal(raster.pixels, STACK[0].astype(dtype))
    assert (raster.axes, voxel) == ("ZYX", pytest.approx((0.2, 0.08, 0.07)))


def test_ome_zarr_is_written_as_others_read_it_and_read_again(gsure):
    write_dv("a.dv", STACK)
    for name in ("b.ome.tif", "b.ome.zarr", "b.ome.zarr"):
        gsure("deblur a.dv --psf widefield -o", name, QUICK)
    group = zarr.open_group("b.ome.zarr", mode="r")
    (image,) = group.attrs["multiscales"]
    assert [axis["name"] for axis in image["axes"]] == list("czyx")
    scale = image["datasets"][0]["coordinateTransformations"][0]["scale"]
    assert scale == pytest.approx([1, 0.2, 0.08, 0.07])
    np.testing.assert_array_equal(group["0"][:].swapaxes(0, 1), tifffile.imread("b.ome.tif"))
    assert opened("b.ome.zarr")[1:] == opened("a.dv")[1:]
    assert (
        log_of(gsure, "deblur b.ome.zarr --psf widefield", QUICK)["output"] == "b_restored.ome.tif"
    )
    assert "overwrite an input" in gsure("deblur b.ome.zarr -o b.ome.zarr", status=2).stderr
    assert not list(Path().glob(".gsure*"))


def test_a_folder_that_is_no_store_is_never_replaced(gsure):
    write_dv("a.dv", STACK)
    Path("b.zarr").mkdir()
    Path("b.zarr/notes.txt").write_text("mine")
    assert "holds notes.txt" in gsure("deblur a.dv -o b.zarr", status=1).stderr
    assert Path("b.zarr/notes.txt").read_text() == "mine"


def test_the_wells_of_a_plate_are_series_with_their_own_units(gsure):
    root = zarr.create_group("in/a.zarr")
    root.attrs["ome"] = {"version": "0.5", "plate": {"wells": [{"path": "A/1"}, {"path": "B/2"}]}}
    for well, pixels in zip(("A/1", "B/2"), STACK, strict=True):
        root.create_group(well).attrs["ome"] = {"well": {"images": [{"path": "0"}]}}
        field = root[well].create_group("0")
        field.create_array("full", data=pixels)
        field.attrs["ome"] = {
            "multiscales": [
                {
                    "axes": [{"name": a, "type": "space", "unit": "nanometer"} for a in "zyx"],
                    "datasets": [
                        {"path": "full", "coordinateTransformations": [{"scale": [100, 40, 35]}]}
                    ],
                    "coordinateTransformations": [{"scale": [2, 2, 2]}],
                }
            ]
        }
    raster, voxel, _ = opened("in/a.zarr", 1)
    np.testing.assert_array_equal(raster.pixels, STACK[1])
    assert voxel == pytest.approx((0.2, 0.08, 0.07))
    gsure("deblur in --series all --psf gaussian:z=1,xy=1 -o out", QUICK)
    assert len(list(Path("out").glob("a_s[01]_restored.ome.tif"))) == 2


@pytest.mark.parametrize(
    ("name", "start"), [("czifile", b"ZISRAWFILE"), ("nd2", b"\xda\xce\xbe\n")]
)
def test_a_missing_library_and_a_damaged_file_are_told_apart(gsure, monkeypatch, name, start):
    Path("a.bin").write_bytes(start + bytes(300))
    assert "a.bin: this " in gsure("deblur a.bin", status=1).stderr
    for module in [each for each in sys.modules if each.endswith((".zeiss", ".nikon"))]:
        monkeypatch.delitem(sys.modules, module)
    monkeypatch.setitem(sys.modules, name, None)
    assert "its microscopy extra" in gsure("deblur a.bin", status=1).stderr


def write_two_series(name):
    with tifffile.TiffWriter(name) as file:
        for pixels, size, unit, light in zip(
            STACK, (80, 1200), ("nm", "Å"), (520, 610), strict=True
        ):
            stated = {
                f"PhysicalSize{a}{k}": v for a in "XY" for k, v in (("", size), ("Unit", unit))
            }
            channel = {"EmissionWavelength": [light]}
            file.write(pixels[3], metadata={"axes": "YX", "Channel": channel, **stated})


def test_each_ome_series_has_its_own_optics_and_repeats(gsure):
    write_two_series("a.ome.tif")
    assert opened("a.ome.tif", 0)[1:] == ((0.08, 0.08), [{"wavelength": 520}])
    assert opened("a.ome.tif", 1)[1:] == ((0.12, 0.12), [{"wavelength": 610}])
    options = f"a.ome.tif --series 1 --psf widefield:na=1 {QUICK}"
    log = log_of(gsure, "deblur", options, "-o first.ome.tif")
    gsure(*shlex.split(log["repeat"])[1:-1], "again.ome.tif")
    gsure("tune", options, "-o a.yaml")
    gsure("deblur a.yaml -o tuned.ome.tif")
    for name in ("again", "tuned"):
        raster, voxel, _ = opened(f"{name}.ome.tif")
        np.testing.assert_array_equal(raster.pixels, tifffile.imread("first.ome.tif"))
        assert voxel == (0.12, 0.12)
    assert "give --series 0 to 1" in gsure("deblur a.ome.tif --series 2", status=1).stderr


def test_all_series_are_a_batch_with_a_row_each(gsure):
    write_two_series("a.ome.tif")
    for _ in range(2):
        gsure("deblur a.ome.tif --series all --psf gaussian:1 --skip-existing", QUICK)
        rows = Path("gsure_summary.csv").read_text().splitlines()[1:]
        assert [row.split(",")[2] for row in rows] == [f"a_s{n}_restored.ome.tif" for n in (0, 1)]


@pytest.mark.parametrize(
    ("unit", "size"),
    [
        *[(each, 1) for each in ("µm", "μm", "um", "\\u00B5m", "Microns", "micrometer")],
        *[("Å", 1e-4), ("pm", 1e-6), ("cm", 1e4), ("m", 1e6), ("Mm", 1e12), ("in", 25400)],
        *[("pixel", None), ("reference frame", None), ("", None), ("s", None)],
    ],
)
def test_units_of_length(unit, size):
    assert microns(unit) == pytest.approx(size)


def imagej(name, info, pixels=STACK[:, 3], axes="CYX"):
    stated = {"axes": axes, "unit": "um", "Info": info}
    tifffile.imwrite(name, pixels, imagej=True, resolution=(10, 10), metadata=stated)


@pytest.mark.parametrize("waves", [[520], [450, 520, 610]])
def test_wavelengths_that_fit_no_channel_are_asked_for(gsure, waves):
    lines = (f"EmissionWavelength #{n} = {wave}" for n, wave in enumerate(waves))
    imagej("a.tif", "\n".join(["LensNA = 1.2", *lines]))
    assert "cannot be matched" in gsure("deblur a.tif --psf widefield", status=1).stderr
    given = "--psf widefield:wavelength=500 --psf widefield:wavelength=600"
    assert log_of(gsure, "deblur a.tif", given, QUICK)["psf"]["channels"][1]["na"] == 1.2


def test_imagejs_default_spacing_is_used_and_named(gsure):
    imagej("a.tif", "", STACK[0], "ZYX")
    command = f"deblur a.tif --psf gaussian:z=1,xy=1 {QUICK}"
    assumed, given = log_of(gsure, command), log_of(gsure, command, "--voxel 0.3,0.1,0.1")
    assert assumed["voxel"] == pytest.approx([1, 0.1, 0.1])
    assert ["no spacing" in " ".join(each["warnings"]) for each in (assumed, given)] == [
        True,
        False,
    ]
