"""Images that are never held whole: here and on a cluster, and when something fails."""

import errno
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from ome_zarr_models import open_ome_zarr

from benchmarks.stacks import VOXEL, random_stack
from gsure_cli.files.digests import digest
from gsure_cli.files.formats.zarr_arrays import StoredArray
from gsure_cli.image import lazy
from gsure_cli.operators.microscope import Optics, draw
from gsure_cli.pipeline import by_region, tiling
from tests.helpers import LOPSIDED, gain_db, observe, photograph, rms

SHARP = np.pad(photograph(), [(0, 805), (0, 747)], "symmetric")
PLANE = observe(SHARP, mode="reflect").round().clip(0, 255).astype(np.uint8)
#: The limit cuts it into tiles.
OPTIONS = "--psf psf.npy --solver dct --iterations 2 --memory 312MiB"


@pytest.fixture(autouse=True)
def plane(gsure):
    np.save("psf.npy", LOPSIDED)
    tifffile.imwrite("in.tif", PLANE)


def done_tiles():
    return list(Path().glob(".*.unfinished/0-*.json"))


def read(store):
    return zarr.open_group(store, mode="r")["0"][...]


@contextmanager
def start(*words):
    command = [sys.executable, *f"-m gsure_cli deblur in.tif {OPTIONS}".split(), *words]
    # A background job would pass on that Ctrl-C is ignored.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heed) as run:
        try:
            yield run
        finally:
            run.kill()


def wait_for(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.02)
    raise TimeoutError


def test_tiles_have_no_seams_and_any_format_and_threads_give_the_same(gsure):
    run = gsure("deblur in.tif --json --report -o out.ome.zarr", OPTIONS)
    tiled, log = read("out.ome.zarr"), json.loads(run.stdout)
    assert "restoring tiles, 0 of " in run.stderr
    assert (log["sha256"], log["verdict"]) == (digest(Path("out.ome.zarr")), "good")
    assert (
        len(
            open_ome_zarr(zarr.open_group("out.ome.zarr", mode="r"))
            .attributes.multiscales[0]
            .datasets
        )
        == 3
    )
    assert not list(Path().glob(".*"))
    pins = [word for key in ("sigma", "lambda", "threshold") for word in (f"--{key}", log[key])]
    gsure("deblur in.tif -o whole.tif", OPTIONS.partition("--memory")[0], *pins)
    whole = tifffile.imread("whole.tif")
    assert gain_db(PLANE, tiled, SHARP) > gain_db(PLANE, whole, SHARP) - 0.1 > 2
    errors = tiled - SHARP
    assert (
        max(
            np.sqrt(np.mean(errors**2, axis) / np.mean((whole - SHARP) ** 2, axis)).max()
            for axis in (0, 1)
        )
        < 1.15
    )
    gsure("deblur in.tif --threads 2 -o out.tif", OPTIONS)
    gsure("deblur in.tif -o out.npy --dtype uint8", OPTIONS)
    np.testing.assert_array_equal([tifffile.imread("out.tif"), np.load("out.npy")], [tiled] * 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--memory 100M -o out.zarr", "raise --memory"),
        ("--memory 312MiB -o out.png", "too large to be written as PNG"),
        ("--memory 312MiB --region 0,0,99,99", "raise --memory"),
    ],
)
def test_what_cannot_fit_is_refused_before_any_work(gsure, arguments, message):
    said = gsure("deblur in.tif --psf psf.npy", arguments, status=1).stderr
    assert (message in " ".join(said.split()), "choosing" in said) == (True, False)
    assert sorted(os.listdir()) == ["in.tif", "psf.npy"]


def test_a_full_disk_leaves_no_result_and_costs_no_finished_tile(gsure, monkeypatch):
    written, write = [], StoredArray.write

    def until_full(array, box, values):
        if len(written) == room:
            raise OSError(errno.ENOSPC, "No space left on device")
        written.extend([(array.folder.name, str(box))] * ("unfinished" in str(array.folder)))
        write(array, box, values)

    monkeypatch.setattr(StoredArray, "write", until_full)
    room = 5
    assert "out.zarr: cannot write it (no space" in " ".join(
        gsure("deblur in.tif -o out.zarr", OPTIONS, status=1).stderr.split()
    )
    assert (len(done_tiles()), Path("out.zarr").exists()) == (5, False)
    (store,) = Path().glob(".*.unfinished/store")
    gsure("deblur", store, "-o x.tif", status=1)
    room = -1
    gsure("deblur in.tif -o out.zarr", OPTIONS)
    assert len(written) == len(set(written))
    gsure("deblur in.tif -o again.zarr", OPTIONS)
    np.testing.assert_array_equal(read("out.zarr"), read("again.zarr"))


def test_tiles_of_a_changed_input_are_not_taken_up(gsure, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("gsure_cli.jobs.by_region._fill_pyramid", interrupt)
        gsure("deblur in.tif -o out.zarr", OPTIONS, status=130)
    tifffile.imwrite("in.tif", 255 - PLANE)
    gsure("deblur in.tif -o out.zarr", OPTIONS)
    assert (rms(read("out.zarr") - (255 - SHARP)) < 6, done_tiles()) == (True, [])


def test_a_cluster_goes_on_after_an_interrupt_and_a_killed_worker(gsure, cluster):
    from distributed import Client

    address, workers = cluster
    with Client(address, timeout=60) as client:
        client.wait_for_workers(2, timeout=60)
        # Stopped, the worker takes tiles and cannot finish them.
        os.kill(workers[0].pid, signal.SIGSTOP)
        with start("-o", "out.zarr", "--scheduler", address) as run:
            wait_for(lambda: len(done_tiles()) >= 2)
            run.send_signal(signal.SIGINT)
            assert (run.wait(60), Path("out.zarr").exists()) == (130, False)
        before = len(done_tiles())
        with start("-o", "out.zarr", "--scheduler", address) as run:
            wait_for(lambda: len(done_tiles()) > before + 1)
            assert any(client.processing().values())
            workers[0].kill()
            said = run.communicate(timeout=120)[1]
    assert (run.returncode, "restoring tiles, 0 of" in said) == (0, False), said
    gsure("deblur in.tif -o local.zarr", OPTIONS)
    assert digest(Path("out.zarr")) == digest(Path("local.zarr"))


def test_a_volume_is_cut_along_all_axes_and_its_checks_are_gathered(gsure, monkeypatch):
    psf = draw(Optics(1.3, 520, 1.515, 1.515, excitation=488, pinhole=1), VOXEL, (9, 9, 9))
    stack = random_stack("nuclei", psf, 300, 0, (60, 58, 70))
    series = np.stack([stack.image, 0 * stack.image], axis=1).astype(np.uint16)
    tifffile.imwrite("stack.tif", series, imagej=True, metadata={"axes": "ZCYX"})
    np.save("psf.npy", psf)
    command = "deblur stack.tif --psf psf.npy --iterations 2 --lambda 2.1 --json"
    whole = json.loads(gsure(command, "-o whole.tif").stdout)
    monkeypatch.setattr(lazy, "_FEWEST_SAMPLES", 0)
    monkeypatch.setattr(by_region, "_SAMPLE", {3: (48, 48, 48)})
    monkeypatch.setattr(tiling, "_TILE_SIDE", 37)
    monkeypatch.setattr(tiling, "_DEEPEST_TILE", 37)
    run = gsure(command, "--max-pixels 1e5 -o tiled.tif")
    log, (tiled, reference) = (
        json.loads(run.stdout),
        map(tifffile.imread, ("tiled.tif", "whole.tif")),
    )
    assert ("0 of 16 tiles" in run.stderr, tiled.dtype, tiled[:, 1].any()) == (
        True,
        np.float32,
        False,
    )
    gains = [gain_db(stack.image, each[:, 0], stack.truth) for each in (tiled, reference)]
    assert gains[0] > gains[1] - 0.1 > 1
    assert log["flux_ratio"] == [pytest.approx(whole["flux_ratio"][0], rel=0.03), None]
    gsure("tune stack.tif --psf psf.npy --iterations 2 --lambda 2.1 --max-pixels 1e5")
    assert "planes:" in Path("stack_tuned.yaml").read_text()
