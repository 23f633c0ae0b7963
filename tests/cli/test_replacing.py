"""What a command may replace, and what it leaves behind or gives away."""

import hashlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits
from PIL import Image

from tests.helpers import LOPSIDED, observe, scene

QUICK = "--psf gaussian:1 --sigma 2 --solver dct --lambda 4 --iterations 1"
PIXELS = observe(scene((41, 50))).astype(np.uint8)


@pytest.fixture(autouse=True)
def picture(gsure):
    Image.fromarray(PIXELS).save("a.png")


def everything():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def is_refused(gsure, *words, status=1):
    """With nothing changed. Gives the message."""
    before, said = everything(), gsure(*words, status=status).stderr
    assert everything() == before
    return said


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (f"deblur a.png {QUICK}", "a_restored.png"),
        (f"deblur a.png {QUICK} -o out/", "out/a_restored.png.csv"),
        (f"deblur a.png {QUICK} --format ome.zarr", "a_restored.ome.zarr/0/0/0"),
        ("degrade a.png --psf box:3", "a_degraded.png"),
        (f"tune a.png {QUICK}", "a_tuned.yaml"),
        (f"compare a.png {QUICK} --criterion gcv", "a_compare/index.html"),
    ],
)
def test_a_derived_name_is_replaced_only_while_it_is_unchanged(gsure, command, name):
    gsure(command)
    gsure(command)
    Path(name).write_bytes(b"my own work")
    assert "has changed" in (said := is_refused(gsure, command))
    assert "--overwrite" in said
    gsure(command, "--overwrite")
    assert Path(name).read_bytes() != b"my own work"


def test_the_result_of_another_command_or_input_stays(gsure):
    gsure("deblur a.png", QUICK)
    assert "result of gsure deblur" in is_refused(gsure, "upscale a.png --scale 2", QUICK)
    Image.fromarray(PIXELS.T).save("a.jpg")
    assert "another input" in is_refused(gsure, "deblur a.jpg", QUICK)
    Path("a_restored.png.json").unlink()
    assert "no record" in is_refused(gsure, "deblur a.png", QUICK)


def test_a_moved_folder_keeps_its_receipts_and_a_report_outlives_a_run_without_one(gsure):
    Path("old").mkdir()
    Path("a.png").rename("old/a.png")
    gsure("deblur old/a.png --report", QUICK)
    Path("old").rename("new")
    gsure("deblur new/a.png", QUICK)
    log = json.loads(gsure("deblur new/a.png --report --json", QUICK).stdout)
    assert log["sha256"] == hashlib.sha256(Path("new/a_restored.png").read_bytes()).hexdigest()
    assert log == json.loads(Path("new/a_restored.png.json").read_text())


def test_a_named_file_is_replaced_but_not_what_others_put_beside_it(gsure):
    gsure("upscale a.png --scale 2 -o b.png --report", QUICK)
    Path("b.png").write_text("anything")
    assert "has changed" in is_refused(gsure, "upscale a.png --scale 2 -o b.png --skip-existing")
    gsure("deblur a.png -o b.png --report", QUICK)
    assert Image.open("b.png").size == (50, 41)
    Path("b.png.json").write_text('{"title": "from a photo service"}')
    assert "b.png.json" in is_refused(gsure, "deblur a.png -o b.png", QUICK)


def test_a_changed_summary_stays_and_the_new_one_is_numbered(gsure):
    gsure("deblur *.png -o out", QUICK)
    gsure("deblur *.png -o out", QUICK)
    Path("out/gsure_summary.csv").write_text("my notes")
    assert "gsure_summary_2.csv" in gsure("deblur *.png -o out", QUICK).stderr
    assert Path("out/gsure_summary.csv").read_text() == "my notes"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("b.zarr/inner.png -o b.zarr/", "would hold the input"),
        ("link.png -o b.zarr", "would hold the input"),
        ("a.png --mask b.zarr/inner.png -o b.zarr", "would hold the input"),
        ("a.png -o c.zarr --save-psf c.zarr/psf.txt", "would hold another output"),
        ("b.zarr -o b.zarr/0/result.tif", "inside the input"),
        ("b.zarr -o b.zarr/results/", "inside the input"),
    ],
)
def test_no_output_holds_or_lies_in_another_file_of_the_job(gsure, words, cause):
    gsure("deblur a.png -o b.zarr", QUICK)
    Image.fromarray(PIXELS).save("b.zarr/inner.png")
    Path("link.png").symlink_to("b.zarr/inner.png")
    assert cause in is_refused(gsure, "deblur", words, QUICK, status=2)


@pytest.mark.parametrize(
    "addition",
    [
        lambda group: group.create_group("labels"),
        lambda group: group.create_array("1", shape=(2,), dtype="u1"),
        lambda group: group.attrs.update(notes="mine"),
        lambda group: group.attrs.update(multiscales=[{"datasets": [{"path": "0"}]}]),
    ],
)
def test_a_store_with_anything_of_anothers_is_never_replaced(gsure, addition):
    gsure("deblur a.png -o b.zarr", QUICK)
    addition(zarr.open_group("b.zarr"))
    assert "did not write" in is_refused(gsure, "deblur a.png -o b.zarr --overwrite", QUICK)


def test_a_full_disk_leaves_the_old_store_beside_its_old_log(gsure, monkeypatch):
    async def fail(store, key, *rest, original=zarr.storage.LocalStore.set):
        if key == "0/0" and ".gsure-" in str(store.root):
            raise OSError(28, "No space left on device")
        await original(store, key, *rest)

    gsure("deblur a.png -o b.zarr", QUICK)
    monkeypatch.setattr(zarr.storage.LocalStore, "set", fail)
    assert "no space" in is_refused(gsure, "upscale a.png --scale 2 -o b.zarr", QUICK)
    assert not list(Path().glob(".gsure*"))


def test_a_folder_of_results_is_the_next_input(gsure):
    for folder in ("in/to_compare", "in"):
        Path(folder).mkdir(exist_ok=True, parents=True)
        Image.fromarray(PIXELS).save(f"{folder}/a.png")
    Image.fromarray(PIXELS).save("in/a_restored.jpg")
    assert "a_restored.jpg" in gsure("deblur in --recursive -o sharp", QUICK).stderr
    said = gsure("upscale sharp --recursive --scale 2 -o large", QUICK).stderr
    assert "passed over" not in said
    assert sorted(map(str, Path("large").rglob("*.png"))) == [
        "large/a_restored_restored.png",
        "large/to_compare/a_restored_restored.png",
    ]


def test_images_and_reports_name_no_folders(gsure):
    for folder in ("private/one", "private/two"):
        Path(folder).mkdir(parents=True)
        np.savetxt(f"{folder}/psf.txt", LOPSIDED - 0.2)
    np.save("private/mask.npy", PIXELS.max() == PIXELS)
    fits.writeto("private/b.fits", PIXELS.astype("f4"))
    tifffile.imwrite("private/c.ome.tif", PIXELS)
    given = f"--psf ./private//one/psf.txt --mask {Path.cwd()}/private/mask.npy --solver dct"
    gsure("deblur private/b.fits private/c.ome.tif --report -o out", given)
    gsure("compare private/b.fits --psf private/two/psf.txt -o out", given)
    shared = [path for path in Path("out").glob("[bci]*") if path.suffix != ".json"]
    assert [path for path in shared if b"private" in path.read_bytes()] == []
    assert "--psf psf.txt" in "".join(fits.getheader("out/b_restored.fits")["HISTORY"])
    assert "psf.txt (2)" in Path("out/compare.csv").read_text()


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such signal")
def test_a_hang_up_removes_the_copy_of_standard_input():
    Image.fromarray(np.tile(PIXELS, (12, 12))).save("a.png")
    Path("temporary").mkdir()
    with (
        open("a.png", "rb") as source,
        subprocess.Popen(
            [sys.executable, "-m", "gsure_cli", "deblur", "-", "-o", "b.png"],
            stdin=source,
            stderr=subprocess.PIPE,
            env=os.environ | {"TMPDIR": os.path.abspath("temporary")},
            preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
        ) as run,
    ):
        run.stderr.readline()
        assert list(Path("temporary").glob("gsure-*"))
        run.send_signal(signal.SIGHUP)
        assert run.wait(90) == 130
    assert not list(Path("temporary").glob("gsure-*"))
