"""Frames that follow the first; and previews, regions and sizes that describe the pixels."""

import io
import re
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image, PngImagePlugin
from PIL.ExifTags import IFD

from gsure_cli import GsureError
from gsure_cli.files import streams
from gsure_cli.files.reading import read_picture
from tests.helpers import colour_scene

RGB = colour_scene().astype(np.uint8)
DOUBLE = "--scale 2 --sigma 2 --solver dct --lambda 4 --iterations 1"


def encoded(kind, pixels=RGB, **settings):
    file = io.BytesIO()
    if kind == "NPY":
        np.save(file, pixels)
    elif kind == "FITS":
        fits.writeto(file, pixels[..., 0])
    else:
        Image.fromarray(pixels).save(file, kind, **settings)
    return file.getvalue()


@pytest.fixture
def piped(monkeypatch):
    def read(data):
        streams._copy_of.cache_clear()
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        return read_picture(streams.STANDARD, 1e9)

    return read


KINDS = ["PNG", "JPEG", "PPM", "BMP", "WEBP", "TIFF", "GIF", "QOI", "NPY", "FITS"]


@pytest.mark.parametrize("kind", KINDS)
def test_further_frames_are_refused_in_a_pipe_and_named_in_a_file(piped, tmp_path, kind):
    one, other = encoded(kind), encoded(kind, RGB[::-1] // 2)
    assert not [note for note in piped(one).notes if "frames" in note]
    with pytest.raises(GsureError, match="several frames"):
        piped(one + other)
    (tmp_path / "a").write_bytes(one + other)
    assert "several frames" in " ".join(read_picture(tmp_path / "a", 1e9).notes)


@pytest.mark.parametrize("kind", ["PNG", "GIF", "WEBP"])
def test_an_animation_is_refused_in_a_pipe(piped, kind):
    with pytest.raises(GsureError, match="several frames"):
        piped(encoded(kind, save_all=True, append_images=[Image.fromarray(RGB[::-1])]))


def test_a_gain_map_is_no_frame_and_is_named(piped):
    packet = (
        b'<rdf:Description xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" hdrgm:Version="1.0"'
        b' dc:title="mine"><Container:Directory><rdf:Seq/></Container:Directory></rdf:Description>'
    )
    picture = piped(
        encoded("MPO", save_all=True, append_images=[Image.new("L", (9, 8))], xmp=packet)
    )
    assert picture.notes == ("its HDR gain map was left out, so the result has the usual range",)
    assert not re.search(b"hdrgm:|Directory", picture.metadata.xmp)
    assert b'dc:title="mine"' in picture.metadata.xmp


XMP = (
    b'<rdf:Description exif:PixelXDimension="50" GPano:FullPanoWidthPixels="120" dc:title="mine">'
    b"<tiff:ImageLength>41</tiff:ImageLength><xmp:Thumbnails><rdf:Alt>old</rdf:Alt></xmp:Thumbnails>"
    b'<mwg-rs:Regions><rdf:Description stArea:x="0.2"/></mwg-rs:Regions></rdf:Description>'
)


def test_sizes_in_xmp_exif_and_png_texts_follow_an_enlargement(gsure):
    texts, exif = PngImagePlugin.PngInfo(), Image.Exif()
    texts.add_itxt("XML:com.adobe.xmp", XMP.decode())
    texts.add_text("Thumb::Image::Width", "50")
    texts.add_text("Title", "a 32x32 sprite")
    exif[IFD.Exif] = {0x9214: (25, 20), 0xA002: 50, 0xA434: "a lens"}
    Path("a.png").write_bytes(encoded("PNG", pnginfo=texts, exif=exif))
    assert "regions, texts that state a size" in gsure("upscale a.png -o b.png", DOUBLE).stderr
    with Image.open("b.png") as image:
        assert image.getexif().get_ifd(IFD.Exif) == {0xA002: 100, 0xA434: "a lens"}
        assert set(image.text) == {"XML:com.adobe.xmp", "Title"}
        assert image.info["xmp"] == (
            b'<rdf:Description exif:PixelXDimension="100" GPano:FullPanoWidthPixels="240" '
            b'dc:title="mine"><tiff:ImageLength>82</tiff:ImageLength></rdf:Description>'
        )


def test_turning_a_picture_upright_swaps_its_stated_size(tmp_path):
    (exif := Image.Exif())[274] = 6
    (tmp_path / "a.jpg").write_bytes(encoded("JPEG", exif=exif, xmp=XMP))
    packet = read_picture(tmp_path / "a.jpg", 1e9).metadata.xmp
    assert re.findall(rb'(?:Dimension="|Length>)(\d+)', packet) == [b"41", b"50"]
    assert b"Regions" not in packet


def test_regions_stay_at_the_same_size_and_go_at_another(gsure):
    xml = tifffile.OmeXml()
    xml.addimage("uint8", (41, 50), (1, 1, 1, 41, 50, 1), axes="YX")
    region = '<ROIRef ID="ROI:0"/></Image><ROI ID="ROI:0"><Union><Point X="3" Y="4"/></Union></ROI>'
    described = xml.tostring().replace("</Image>", region)
    tifffile.imwrite("a.ome.tif", RGB[..., 0], description=described, metadata=None, ome=False)
    info = {"ROI": struct.pack(">4s60x", b"Iout"), "Info": "SizeX = 50\nLensNA = 1.4\n"}
    tifffile.imwrite("b.tif", RGB[..., 0], imagej=True, metadata=info)
    gsure("deblur a.ome.tif b.tif -o same --psf box:3", DOUBLE.removeprefix("--scale 2"))
    gsure("upscale a.ome.tif b.tif -o large", DOUBLE)
    for folder, is_kept in (("same", True), ("large", False)):
        assert ("ROI" in tifffile.tiffcomment(f"{folder}/a_restored.ome.tif")) == is_kept
        with tifffile.TiffFile(f"{folder}/b_restored.tif") as file:
            stated = file.imagej_metadata
        assert ("ROI" in stated, "SizeX" in stated["Info"]) == (is_kept, is_kept)
        assert "LensNA = 1.4" in stated["Info"]
