"""What a vendor's format means by its bytes, where its library leaves that to us."""

import struct

import imagecodecs
import mrcfile
import numpy as np
import pytest
from nd2._sdk_types import ELxModalityMask

from gsure_cli.files.formats.vendors import nikon
from gsure_cli.files.optics import stated_optics
from gsure_cli.files.reading import read_picture
from tests.files.vendor_files import write_czi, write_nd2
from tests.helpers import colour_scene

RGB = colour_scene((26, 32)).astype(np.uint8)


@pytest.mark.parametrize("modality", [0x102, 0x101], ids=["bright field", "fluorescence"])
def test_a_colour_nd2_keeps_its_colours_and_states_no_wavelength(tmp_path, modality):
    write_nd2(tmp_path / "a.nd2", RGB, modality)
    picture = read_picture(tmp_path / "a.nd2", 1e9)
    np.testing.assert_array_equal(picture.raster.pixels, RGB)
    assert "Wavelength" not in picture.metadata.ome
    assert (stated_optics(picture.metadata).channels[0].mode == "transmitted") == (
        modality == 0x102
    )


def test_nikons_ways_of_imaging_are_named_as_its_library_names_them():
    assert set(ELxModalityMask.__members__) >= nikon._UNMODELLED | nikon._TRANSMITTED


def low_bytes_first(plane):
    return imagecodecs.zstd_encode(plane.reshape(-1, 1).view("u1").T.tobytes())


@pytest.mark.parametrize("pixels", [RGB[..., 0], RGB], ids=["grey", "colour"])
@pytest.mark.parametrize(
    ("compression", "encode"),
    [
        (2, lambda plane: imagecodecs.lzw_encode(plane.tobytes())),
        (5, lambda plane: imagecodecs.zstd_encode(plane.tobytes())),
        (6, lambda plane: b"\1" + imagecodecs.zstd_encode(plane.tobytes())),
        (6, lambda plane: b"\3\1\1" + low_bytes_first(plane)),
    ],
)
def test_compressed_czi(tmp_path, pixels, compression, encode):
    pixels = pixels.astype("<u2") * 37
    stored = pixels[..., ::-1].copy() if pixels.ndim == 3 else pixels
    write_czi(tmp_path / "a.czi", [(stored, {"C": 0})], compression, encode)
    np.testing.assert_array_equal(read_picture(tmp_path / "a.czi", 1e9).raster.pixels, pixels)


@pytest.mark.parametrize(
    ("version", "stated", "imod_flags", "expected"),
    [
        (0, (0, 200), None, 200),
        (0, (0, 0), None, 200),
        (0, (-56, 0), None, -56),
        (20140, (0, 200), None, 200),
        (20140, (0, 0), None, -56),
        (20140, (0, 0), 0, 200),
        (0, (0, 200), 1, -56),
    ],
)
def test_mrc_bytes_are_signed_only_where_the_header_says(
    tmp_path, version, stated, imod_flags, expected
):
    with mrcfile.new(path := tmp_path / "a.mrc", np.full((4, 5), -56, "i1")) as file:
        file.header.nversion, (file.header.dmin, file.header.dmax) = version, stated
    if imod_flags is not None:
        data = path.read_bytes()
        path.write_bytes(data[:152] + b"IMOD" + struct.pack("<i", imod_flags) + data[160:])
    assert read_picture(path, 1e9).raster.pixels[0, 0] == expected


@pytest.mark.parametrize(
    ("resources", "is_alpha"),
    [
        ({}, True),
        ({1053: struct.pack(">I", 0)}, True),
        ({1053: struct.pack(">I", 4), 1006: b"\x0cTransparency\0"}, False),
        ({1006: b"\x07Alpha 1"}, False),
    ],
)
def test_a_saved_selection_in_a_psd_is_no_transparency(tmp_path, resources, is_alpha):
    listed = b"".join(
        struct.pack(">4sHHI", b"8BIM", code, 0, len(body)) + body
        for code, body in resources.items()
    )
    head = struct.pack(">4sH6xHIIHH4xI", b"8BPS", 1, 4, *RGB.shape[:2], 8, 3, len(listed))
    planes = np.moveaxis(RGB, 2, 0).tobytes() + bytes(RGB[..., 0].size)
    (tmp_path / "a.psd").write_bytes(head + listed + bytes(6) + planes)
    raster = read_picture(tmp_path / "a.psd", 1e9).raster
    assert raster.has_alpha == is_alpha
    np.testing.assert_array_equal(raster.pixels[..., :3], RGB)
