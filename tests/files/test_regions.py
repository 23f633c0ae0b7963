"""Large files stay on the disk, and any box of them reads as the whole would."""

from pathlib import Path

import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from ome_zarr_models import open_ome_zarr

from gsure_cli.errors import GsureError
from gsure_cli.files.picture import Picture
from gsure_cli.files.reading import open_picture, read_picture
from gsure_cli.files.stores import foreign_part
from gsure_cli.files.writing import plan_output
from gsure_cli.image.lazy import is_lazy
from gsure_cli.image.raster import Raster
from tests.files.vendor_files import write_dv

STACK = np.random.default_rng(0).integers(0, 4000, (3, 331, 1101), np.uint16)
BOX = np.s_[1:3, 17:300:2, 600:1099]


def write_store(path, pixels):
    plan = plan_output(Picture(Raster(pixels, "ZYX")), pixels.shape[1:], Path(path), None)
    Path(path).mkdir()
    plan.write(Path(path), pixels)


WRITERS = {
    "a.npy": np.save,
    "fortran.npy": lambda name, pixels: np.save(name, np.asfortranarray(pixels.astype(">u2"))),
    "a.tif": lambda name, pixels: tifffile.imwrite(name, pixels, imagej=True, byteorder=">"),
    "tiled.ome.tif": lambda name, pixels: tifffile.imwrite(
        name,
        pixels,
        photometric="minisblack",
        tile=(64, 64),
        compression="zlib",
        metadata={"axes": "ZYX"},
    ),
    "a.ome.zarr": write_store,
    "a.mrc": mrcfile.write,
    "a.dv": lambda name, pixels: write_dv(name, pixels[None]),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_box_is_read_without_the_limit_on_pixels(gsure, name):
    WRITERS[name](name, STACK)
    pixels = open_picture(Path(name), 100).raster.pixels
    assert (is_lazy(pixels), pixels.dtype) == (True, np.uint16)
    np.testing.assert_array_equal(np.asarray(pixels[BOX]), STACK[BOX])
    np.testing.assert_array_equal(read_picture(Path(name), 2e6).raster.pixels, STACK)
    with pytest.raises(GsureError, match=f"{name}: it has 1.09.* megapixels"):
        read_picture(Path(name), 100)


def test_a_file_that_ends_early_or_has_a_broken_chunk_is_named(gsure):
    np.save("a.npy", STACK)
    Path("a.npy").write_bytes(Path("a.npy").read_bytes()[:-10])
    with pytest.raises(GsureError, match=r"a\.npy: .*ends early"):
        open_picture(Path("a.npy"), 1e9)
    write_store("a.zarr", STACK)
    Path("a.zarr/0/1/0/0").write_bytes(b"spoilt")
    with pytest.raises(GsureError, match=r"a\.zarr: this OME-Zarr file is damaged"):
        np.asarray(open_picture(Path("a.zarr"), 1e9).raster.pixels[BOX])


def test_a_store_has_a_valid_pyramid_that_lies_over_its_image(gsure):
    write_store("a.zarr", STACK)
    group = zarr.open_group("a.zarr", mode="r")
    (multiscale,) = open_ome_zarr(group).attributes.multiscales
    assert [group[each.path].shape for each in multiscale.datasets] == [
        STACK.shape,
        (3, 166, 551),
        (3, 83, 276),
    ]
    scale, translation = multiscale.datasets[2].coordinateTransformations
    assert (scale.scale, translation.translation) == ([1, 4, 4], [0, 1.5, 1.5])
    means = STACK[:, :328, :1100].reshape(3, 82, 4, -1, 4).mean(axis=(2, 4))
    assert np.abs(group["2"][:, :82, :275] - means).max() <= 1
    assert foreign_part(Path("a.zarr")) is None
    zarr.create_array("a.zarr/3", shape=(2,), dtype="u1", zarr_format=2)
    assert foreign_part(Path("a.zarr")) == "3"
