"""`gsure merge` on files as cameras and capture programs write them."""

import json
import shlex
import struct
import sys
from pathlib import Path

import av
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image
from scipy import ndimage

from benchmarks import bursts
from gsure_cli.files.sequences import FrameSequence
from gsure_cli.options.restoration import Options
from tests.helpers import colour_scene, photograph, rms

TRUTH, _FRAMES = bursts.small(photograph((144, 160)), 0, count=5, scale=1)
FRAMES = np.array(_FRAMES)[..., 0]
PLAIN = "--psf sharp --base 0 --json"


def save_burst(folder="burst", names=(8, 9, 10, 11, 12)):
    Path(folder).mkdir()
    for name, frame in zip(names, FRAMES, strict=True):
        Image.fromarray(frame).save(f"{folder}/shot{name}.png")


def ser(frames, colour=0, flag=0, count=None):
    bits = 8 * frames.itemsize
    fields = (0, colour, flag, frames.shape[2], frames.shape[1], bits)
    header = struct.pack("<7I", *fields, len(frames) if count is None else count)
    return (b"LUCAM-RECORDER" + header).ljust(178, b"\0") + frames.tobytes()


def save_video(path, frames, codec="ffv1", layout="gray", degrees=0):
    with av.open(str(path), "w") as file:
        stream = file.add_stream(codec, 25)
        stream.height, stream.width, stream.pix_fmt = *frames.shape[1:3], layout
        if degrees:
            stream.set_display_rotation(degrees)
        for frame in frames:
            file.mux(
                stream.encode(
                    av.VideoFrame.from_ndarray(frame, "gray16le" if frame.itemsize > 1 else "gray")
                )
            )
        file.mux(stream.encode())


def frames_of(path):
    return list(FrameSequence([Path(path)], Options()).read())


def test_every_container_gives_the_pixels_of_separate_files(gsure):
    save_burst()
    log = json.loads(gsure("merge burst", PLAIN).stdout)
    assert [each["name"] for each in log["frames"]][1:3] == ["shot9.png", "shot10.png"]
    assert (log["output"], log["base"], log["outcome"]) == ("burst_merged.png", 0, "restored")
    wanted = np.asarray(Image.open("burst_merged.png"))
    assert rms(wanted - TRUTH[..., 0]) < 2
    first, *others = map(Image.fromarray, FRAMES)
    first.save("a.gif", save_all=True, append_images=others)
    first.save("a.apng", "png", save_all=True, append_images=others)
    tifffile.imwrite("a.tif", FRAMES, imagej=True, metadata={"axes": "TYX"})
    fits.writeto("a.fits", FRAMES)
    Path("a.ser").write_bytes(ser(FRAMES))
    Path("b1.ser").write_bytes(ser(FRAMES[:2]))
    Path("b2.ser").write_bytes(ser(FRAMES[2:]))
    save_video("a.avi", FRAMES)
    for source in ("a.gif", "a.apng", "a.tif", "a.fits", "a.ser", "b*.ser", "a.avi", "burst/*.png"):
        gsure("merge", source, PLAIN, "--scene photo -o out.tif")
        merged = np.atleast_3d(tifffile.imread("out.tif"))[..., 0]
        assert np.abs(merged - 1.0 * wanted).max() <= 1, source


@pytest.mark.parametrize(
    ("order", "flag", "count"), [("<", 0, None), ("<", 1, 0), (">", 0, 0), (">", 1, None)]
)
def test_ser_is_read_whatever_its_header_says_of_order_and_count(tmp_path, order, flag, count):
    deep = (FRAMES * 15.3).astype(f"{order}u2")
    (tmp_path / "a.ser").write_bytes(ser(deep, flag=flag, count=count) + bytes(8 * len(deep)))
    np.testing.assert_array_equal([e.pixels[..., 0] for e in frames_of(tmp_path / "a.ser")], deep)


def test_ser_colours(tmp_path):
    colours = ndimage.gaussian_filter(colour_scene((40, 50)), (3, 3, 0)).astype("u1")
    rows, columns = np.indices((40, 50))
    grbg = np.take_along_axis(colours, np.array([[1, 0], [2, 1]])[rows % 2, columns % 2, None], 2)
    for code, stored in ((100, colours), (101, colours[..., ::-1]), (9, grbg[..., 0])):
        (tmp_path / "a.ser").write_bytes(ser(stored[None], code))
        assert rms(frames_of(tmp_path / "a.ser")[0].pixels - 1.0 * colours) < 1


def test_a_phones_video_is_upright_and_a_deep_one_keeps_its_bits(tmp_path):
    save_video(tmp_path / "a.mov", FRAMES, "png", degrees=-90)
    np.testing.assert_array_equal(
        frames_of(tmp_path / "a.mov")[1].pixels[..., 0], np.rot90(FRAMES[1], -1)
    )
    save_video(tmp_path / "a.mkv", deep := FRAMES * np.uint16(201), layout="gray16le")
    np.testing.assert_array_equal(frames_of(tmp_path / "a.mkv")[4].pixels[..., 0], deep[4])
    save_video(tmp_path / "a.mp4", FRAMES, "mpeg4", "yuv420p")
    assert [each.pixels.shape for each in frames_of(tmp_path / "a.mp4")] == [(64, 80, 3)] * 5


def test_broken_frames_are_named_and_the_others_merged(gsure):
    save_burst()
    Path("burst/shot1.png").write_bytes(Path("burst/shot8.png").read_bytes()[:200])
    Path("burst/shot2.jpg").touch()
    Path("cut.ser").write_bytes(ser(FRAMES)[:-100])
    run = gsure("merge burst cut.ser --psf sharp --json")
    left = {
        each["name"]: each["left_out"]
        for each in json.loads(run.stdout)["frames"]
        if each["left_out"]
    }
    assert list(left) == ["shot1.png", "shot2.jpg", "cut.ser frame 4"]
    assert "ends after 4 of its 5 frames" in left["cut.ser frame 4"]
    assert "Merged: 9 of 12 frames" in " ".join(run.stderr.split())
    assert all(f"left out {name}" in run.stderr for name in left)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("merge burst/shot8.png", 1, "burst/shot8.png: it is a lone frame"),
        ("merge missing.mp4", 1, "missing.mp4: no such file"),
        ("merge bad.mp4", 1, "bad.mp4: this video file is damaged"),
        ("merge channels.tif", 1, "its axes are TCYX"),
        ("merge burst -o burst/shot9.png", 2, "would overwrite an input"),
        ("merge burst --max-pixels 100", 1, "raise it with --max-pixels"),
        ("deblur base.yaml burst", 2, "use gsure merge"),
    ],
)
def test_refusals_name_the_file_and_write_nothing(gsure, arguments, status, message):
    save_burst()
    Path("bad.mp4").write_bytes(b"\0\0\0\x18ftypisom" + bytes(100))
    Path("base.yaml").write_text("base: 1")
    tifffile.imwrite(
        "channels.tif", np.stack([FRAMES] * 2, 1), imagej=True, metadata={"axes": "TCYX"}
    )
    before = set(Path().rglob("*"))
    assert message in " ".join(gsure(arguments, status=status).stderr.split())
    assert set(Path().rglob("*")) == before


def test_a_missing_extra_is_named(gsure, monkeypatch):
    save_video("a.avi", FRAMES)
    monkeypatch.setitem(sys.modules, "av", None)
    assert "merge extra" in " ".join(gsure("merge a.avi", status=1).stderr.split())


def test_the_repeat_line_and_a_spec_give_the_same_picture(gsure):
    save_burst()
    printed = gsure("merge burst --scale 2 --report -o first.png").stderr
    gsure(*shlex.split(printed.partition("Repeat:")[2])[1:-1], "again.png")
    Path("burst/a.yaml").write_text(
        "input: ['shot*.png']\nscale: 2\nbase: auto\noutput: ../spec.png"
    )
    gsure("merge burst/a.yaml")
    assert len({Path(f"{name}.png").read_bytes() for name in ("first", "again", "spec")}) == 1
    assert "The frames. Each counts" in Path("first.png.html").read_text("utf-8")


def test_a_result_among_its_frames_is_no_frame_the_next_time(gsure):
    save_burst()
    for _ in range(2):
        log = json.loads(gsure("merge", *sorted(Path().glob("burst/*.png")), PLAIN).stdout)
    assert (log["output"], len(log["frames"])) == (str(Path("burst/shot10_merged.png")), 5)


def test_sky_frames_keep_their_flux_and_header_and_lose_their_streaks(gsure):
    generator, sky = np.random.default_rng(0), np.zeros((160, 180))
    places = np.mgrid[25:140:22, 25:160:22].reshape(2, -1) + generator.integers(-5, 6, (2, 42))
    sky[*places] = fluxes = 10 ** generator.uniform(3.3, 4.6, 42)
    for number in range(7):
        move, seeing = generator.uniform(-7, 7, 2) * (number > 0), generator.uniform(1.3, 1.7)
        stars = ndimage.shift(ndimage.gaussian_filter(sky, seeing), move) * (1 - 0.04 * number)
        frame = generator.poisson(stars + 300 + 25 * number).astype("f4")
        frame = frame[::-1, ::-1] if number > 4 else frame
        frame[40, 47] = frame[*generator.integers(0, 160, 2)] = 30_000
        frame[np.arange(160), np.arange(160) + 10] += 400 * (number == 0)
        header = fits.Header({"CRPIX1": 10.5 + number, "CTYPE1": "RA---TAN", "OBJECT": "M 0"})
        units = [fits.PrimaryHDU(frame, header), fits.ImageHDU(frame, name="VARIANCE")]
        fits.HDUList(units).writeto(f"light{number}.fits")
    log = json.loads(gsure("merge light?.fits", PLAIN, "-o sum.fits").stdout)
    merged, header = fits.getdata("sum.fits", header=True)
    assert (log["scene"], log["learned"], header["CRPIX1"], header["OBJECT"]) == (
        "sky",
        None,
        10.5,
        "M 0",
    )
    assert [each[1] for each in fits.info("sum.fits", False)] == ["PRIMARY"]
    assert "gsure merge" in str(header["HISTORY"])
    light = 121 * ndimage.uniform_filter(merged - 300.0, 11)[*places]
    assert np.median(light / fluxes) == pytest.approx(1, abs=0.02)
    assert np.abs(light / fluxes - 1)[fluxes > 1e4].max() < 0.04
    blank = (merged - 300)[10:-10, 10:-10][ndimage.gaussian_filter(sky, 2)[10:-10, 10:-10] < 0.5]
    assert (np.abs(blank).max() < 50, blank.std() < 9.5) == (True, True)
    gsure("merge light?.fits --scale 2", PLAIN, "-o large.fits")
    assert (fits.getheader("large.fits")["CRPIX1"], fits.getdata("large.fits").shape) == (
        20.5,
        (320, 360),
    )


def test_a_large_stack_is_read_frame_by_frame(gsure, monkeypatch):
    monkeypatch.setattr("gsure_cli.image.lazy._FEWEST_SAMPLES", 0)
    np.save("a.npy", FRAMES)
    gsure("merge a.npy --max-pixels 6000", PLAIN)
    assert rms(np.load("a_merged.npy") - TRUTH[..., 0]) < 2
