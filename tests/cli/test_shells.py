"""Pipes, trees of folders, odd names, and batches that must go on."""

import io
import json
import logging
import os
import shlex
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from gsure_cli.files.formats import TIFF
from gsure_cli.files.reading import decoding
from gsure_cli.jobs import attempt
from tests.helpers import gaussian, observe, scene

QUICK = "--psf gaussian:1.2 --solver dct --lambda 4 --iterations 1"
GREY = observe(scene((40, 47)), gaussian(1.2)).astype(np.uint8)


def save(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(GREY).save(name, "PNG")


def piped(words, data):
    command = [sys.executable, "-m", "gsure_cli", *words.split()]
    return subprocess.run(command, input=data, capture_output=True)


def test_a_pipe_gives_the_same_pixels_and_leaves_no_files(gsure):
    save("in/a.png")
    gsure("deblur in/a.png -o in/b.png", QUICK)
    ran = piped(f"deblur - --format tif {QUICK}", Path("in/a.png").read_bytes())
    with Image.open(io.BytesIO(ran.stdout)) as image, Image.open("in/b.png") as expected:
        assert image.format == "TIFF"
        np.testing.assert_array_equal(image, expected)
    assert b"--format tif -o -" in ran.stderr
    assert os.listdir() == ["in"]
    for data, cause in ((b"", b"is empty"), (b"no image", b"not an image")):
        ran = piped("deblur - -o a.png", data)
        assert (ran.returncode, ran.stdout, cause in ran.stderr) == (1, b"", True)


def test_standard_output_takes_the_inputs_format_or_a_spec(gsure):
    save("a.png")
    assert gsure("deblur a.png -o -", QUICK).stdout_bytes.startswith(b"\x89PNG")
    assert gsure("degrade a.png --psf disk:2 -o - --format npy").stdout_bytes[1:6] == b"NUMPY"
    assert "input: a.png" in gsure("tune a.png -o -", QUICK).stdout


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("deblur a.png b.png -o -", "takes one image"),
        ("deblur a.png -o - --json", "cannot share"),
        ("deblur a.png -o - --format zarr", "no pipe"),
        ("deblur a.png -o c.png --format tif", "another format"),
        ("deblur a.png --format gif", "should be one of png"),
        ("compare a.png -o -", "several files"),
    ],
)
def test_what_no_pipe_can_do_is_refused(gsure, words, cause):
    save("a.png", "b.png")
    assert cause in gsure(words, status=2).stderr


def test_subfolders_are_named_or_mirrored(gsure):
    save("in/top.png", "in/one/a.png", "in/two/deep/a.png", "in/.hidden/a.png")
    Path("in/loop").symlink_to(".", True)
    assert (
        "without --recursive: in/loop, in/one, in/two" in gsure("deblur in -o flat", QUICK).stderr
    )
    for _ in range(2):
        gsure("deblur in --recursive -o in/out", QUICK)
        written = sorted(p.relative_to("in/out").as_posix() for p in Path("in/out").rglob("*.png"))
        assert written == ["one/a_restored.png", "top_restored.png", "two/deep/a_restored.png"]
    assert Path("in/out/gsure_summary.csv").exists()
    assert "add --recursive" in gsure("deblur in/two", status=1).stderr


@pytest.mark.parametrize("command", ["deblur", "tune"])
def test_options_that_do_not_suit_one_file_end_no_batch(gsure, command):
    Path("in").mkdir()
    np.save("in/a.npy", np.stack([GREY] * 5))
    np.save("in/b.npy", GREY)
    options = "--psf gaussian:z=1,xy=1 --solver dct --lambda 2 --iterations 1 -o out"
    said = gsure(command, "in", options, status=1).stderr
    assert "error: in/a.npy: the solver dct restores planes only" in said
    assert list(Path("out").glob("b_*"))
    np.save("in/b.npy", np.stack([GREY] * 5))
    assert gsure(command, "in", options, status=2).stderr.count("error:") == 1


def test_a_fault_of_gsures_own_ends_no_batch(gsure, monkeypatch):
    save("in/a.png", "in/b.png")
    restore = attempt.restore_file
    monkeypatch.setattr(
        attempt,
        "restore_file",
        lambda job, to: restore(job, to) if job.source.stem == "b" else 1 / 0,
    )
    assert (
        "a.png: gsure itself failed (ZeroDivisionError"
        in gsure("deblur in", QUICK, status=1).stderr
    )
    assert Path("in/b_restored.png").exists()


def test_a_decoders_complaint_stays_with_its_own_thread():
    def complain():
        logging.getLogger("tifffile").warning("corrupted tag list")

    with decoding(Path("sound.tif"), TIFF):
        (other := threading.Thread(target=complain)).start()
        other.join()
    with pytest.raises(Exception, match="damaged"), decoding(Path("cut.tif"), TIFF):
        complain()


NAMES = ["~root", "nULL", "-x", "-", "a b#: c", "1,2,3,4", "disk:3", "[a]*", "é\u2028\x85", "a\nb"]


@pytest.mark.parametrize("name", [*NAMES, os.fsdecode(b"caf\xe9")])
def test_specs_and_repeats_work_for_any_name(gsure, name):
    save(name)
    source = Path(name).absolute()
    log = json.loads(gsure("deblur", source, QUICK, "--json -o first.png").stdout)
    gsure("tune", source, QUICK, "-o a.yaml")
    gsure("deblur a.yaml -o tuned.png")
    words = subprocess.check_output(["bash", "-c", f"printf '%s\\0' {log['repeat']}"])
    gsure(*(Path(os.fsdecode(each)) for each in words.split(b"\0")[1:-2]), "again.png")
    assert len({Path(f"{each}.png").read_bytes() for each in ("first", "tuned", "again")}) == 1


@pytest.mark.parametrize("once", ["", "--tune-once"])
@pytest.mark.parametrize("blank", [[0], [1], [0, 1, 2]])
def test_blank_frames_repeat(gsure, blank, once):
    frames = np.stack([observe(scene((40, 47), n), gaussian(1.2), 1 + n) for n in range(3)])
    frames[blank] = 7
    np.save("a.npy", frames)
    options = f"a.npy --psf gaussian:1.2 --solver dct {once}"
    log = json.loads(gsure("deblur", options, "--json -o first.npy").stdout)
    gsure(*shlex.split(log["repeat"])[1:-1], "again.npy")
    gsure("tune", options, "-o a.yaml")
    gsure("deblur a.yaml -o tuned.npy")
    for name in ("again.npy", "tuned.npy"):
        np.testing.assert_array_equal(np.load(name), np.load("first.npy"))
    assert bool(log["iterations"]) == (len(blank) < 3)
