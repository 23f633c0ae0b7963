import numpy as np
import pytest
import tifffile
from PIL import Image

from gsure_cli import GsureError
from gsure_cli.files.psf import read_psfs

MATRIX = [[1, 2.5, 0], [0.001, 4, -1]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize(
    "text",
    [
        "1 2.5 0\n1e-3   4 -1",
        "# bead\r\n1,2.5,0\r\n\r\n0.001, 4, -1\r\n,,\r\n",
        "1\t2,5\t0\r0,001\t4\t-1\r",
        "sep=;\n1;2,5;0;\n0,001;4;-1;\n",
        '"1","2.5","0"\n"0.001","4","\u22121"\n',
        "[[1, 2.5, 0], [0.001, 4, -1]]",
        "[1 2.5 0; 0.001 4 -1]",
        "Bead 7, measured 2024-03-01; lens 2\n\n1 2.5 0\n0.001 4 -1",
        "PSF;;\n;;\nleft;middle;right\n1;2,5;0\n0,001;4;-1",
        "V1,V2,V3\n1,2.5,0\n0.001,4,-1",
        "kernel =\n  1 2.5 0\n  0.001 4 -1",
    ],
)
def test_text_matrices_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "psf.txt").write_bytes(text.encode(encoding))
    assert read_psfs(tmp_path / "psf.txt")[0].tolist() == MATRIX


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2\n3", ":2: this row has 1"),
        ("1,2\na,b", ":2: 'a' is not a number"),
        ("l,2,3\n4,5,6", ":1: 'l' is not a number"),
        ("My PSF\n1,2,x\n4,5,6", "not a number"),
        ("1,#N/A\n2,3", "not a number"),
        ("about 1,2,3\n4,5,6", "not a number"),
        ("only words", "not a number"),
        ("1,#N/A", "not a number"),
        ("1,?,2", "not a number"),
        ("0,5 0,5", "decimal mark"),
        ("# nothing", "empty"),
    ],
)
def test_faulty_text_is_refused_by_line(tmp_path, text, cause):
    (tmp_path / "psf.txt").write_text(text)
    with pytest.raises(GsureError, match=cause):
        read_psfs(tmp_path / "psf.txt")


def test_a_colour_file_must_really_be_grey(tmp_path):
    grey = np.arange(12, dtype=np.uint8).reshape(3, 4) * 20
    Image.fromarray(grey).convert("RGBA").save(tmp_path / "grey.png")
    np.testing.assert_array_equal(read_psfs(tmp_path / "grey.png"), [grey])
    Image.fromarray(np.dstack([grey, grey, grey[::-1]])).save(tmp_path / "colour.png")
    np.testing.assert_array_equal(read_psfs(tmp_path / "colour.png"), [grey, grey, grey[::-1]])


@pytest.mark.parametrize(
    ("axes", "count", "shape"), [("ZYX", 1, (2, 8, 9)), ("TYX", 1, (2, 8, 9)), ("CYX", 2, (8, 9))]
)
def test_planes_are_depth_unless_they_are_channels(tmp_path, axes, count, shape):
    tifffile.imwrite(
        tmp_path / "a.tif", np.ones((2, 8, 9), "f4"), imagej=True, metadata={"axes": axes}
    )
    assert [each.shape for each in read_psfs(tmp_path / "a.tif")] == count * [shape]
