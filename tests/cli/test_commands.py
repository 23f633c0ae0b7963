import csv
import json
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import gsure_cli
from gsure_cli.solvers import SOLVERS
from tests.helpers import LOPSIDED, observe, rms, scene

QUICK = "--psf gaussian:1 --sigma 2 --solver ssf --iterations 3"
LOG_KEYS = (
    "log_version input output psf sigma sigma_source solver strategy criterion lambda iterations "
    "seed psnr_db isnr_db estimated_isnr_db seconds warnings history"
)
PLANAR = SOLVERS.keys() - {"curvature"}


@pytest.fixture(autouse=True)
def images(gsure):
    Image.fromarray(scene((48, 60)).astype(np.uint8)).save("truth.png")
    gsure("degrade truth.png --psf gaussian:1 --sigma 2 -o in.png")


def pixels(path):
    with Image.open(path) as image:
        return np.asarray(image)


def test_deblur_writes_the_image_and_its_logs(gsure):
    log = json.loads(gsure("deblur in.png", QUICK, "--reference truth.png --json").stdout)
    assert log == json.loads(Path("in_restored.png.json").read_text())
    assert set(LOG_KEYS.split()) <= set(log)
    assert log["psf"] == {"kind": "gaussian", "sigma": 1.0}
    error = rms(pixels("in_restored.png") - pixels("truth.png").astype(float))
    assert log["psnr_db"] == pytest.approx(20 * np.log10(255 / error))
    rows = list(csv.DictReader(Path("in_restored.png.csv").read_text().splitlines()))
    assert [float(row["isnr_db"]) for row in rows] == [row["isnr_db"] for row in log["history"]]
    result = gsure_cli.deblur(pixels("in.png"), "gaussian:1", sigma=2, solver="ssf", iterations=3)
    np.testing.assert_array_equal(result.image, pixels("in_restored.png"))
    assert all(hasattr(result, key) for key in log)


def test_the_printed_command_repeats_the_result(gsure):
    printed = gsure("deblur in.png", QUICK).stderr.partition("Repeat: gsure")[2]
    gsure(*shlex.split(printed), "-o again.png")
    np.testing.assert_array_equal(pixels("again.png"), pixels("in_restored.png"))


def test_degrade_matches_scipy_and_its_seed(gsure):
    np.savetxt("psf.txt", LOPSIDED)
    common = "degrade truth.png --psf psf.txt --scale 2 --phase corner --boundary periodic"
    gsure(common, "--sigma 0 -o clean.npy")
    np.testing.assert_allclose(
        np.load("clean.npy"), observe(pixels("truth.png"), sigma=0, scale=2), atol=1e-3
    )
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        gsure(common, f"--sigma 5 --seed {seed} -o {name}.npy")
    a, b, c = (np.load(f"{name}.npy") - np.load("clean.npy") for name in "abc")
    assert rms(a) == pytest.approx(5, rel=0.1)
    assert rms(a - b) == 0 < rms(a - c)


@pytest.mark.parametrize(
    ("command", "options", "solver"),
    [
        *(("deblur", "--psf psf.txt --strategy greedy", each) for each in sorted(PLANAR)),
        *(("upscale", "--scale 2 --seed 4", each) for each in sorted(PLANAR - {"unrolled"})),
    ],
)
def test_a_tuned_spec_gives_the_same_pixels(gsure, command, options, solver):
    np.savetxt("psf.txt", LOPSIDED)
    common = f"in.png {options} --sigma 2 --solver {solver} --max-iterations 6"
    gsure(command, common, "-o auto.npy")
    assert "chosen" in gsure("tune", common, "-o specs/pinned.yaml").stderr
    gsure(command, "specs/pinned.yaml -o pinned.npy")
    gsure(command, "specs/pinned.yaml in.png truth.png --dtype float32 -o batch")
    np.testing.assert_array_equal(np.load("pinned.npy"), np.load("auto.npy"))
    np.testing.assert_array_equal(pixels("batch/in_restored.tif"), np.load("auto.npy"))


def test_a_tuned_stack_pins_each_plane(gsure):
    np.save("stack.npy", np.stack([pixels("in.png") * 1.0, scene((48, 60), 3), np.ones((48, 60))]))
    gsure("deblur stack.npy", QUICK, "-o auto.npy")
    gsure("tune stack.npy", QUICK)
    gsure("deblur stack_tuned.yaml -o pinned.npy")
    np.testing.assert_array_equal(np.load("pinned.npy"), np.load("auto.npy"))


def test_a_spec_is_a_whole_experiment_and_flags_override_it(gsure):
    Path("specs").mkdir()
    Path("specs/run.yaml").write_text(
        "clean: ../truth.png\npsf: ker3\nvariance: 4\nsolver: pcd\niterations: 9\noutput: r.png\n"
    )
    log = json.loads(gsure("deblur specs/run.yaml --iterations 7 --sigma 3 --json").stdout)
    assert (log["iterations"], log["sigma"]) == (7, 3)
    assert log["isnr_db"] > 0
    gsure("tune specs/run.yaml --iterations 7 --sigma 3")
    gsure("deblur specs/run_tuned.yaml -o again.png")
    np.testing.assert_array_equal(pixels("again.png"), pixels("specs/r.png"))


def test_compare_lists_each_method_and_the_interpolations(gsure):
    gsure("degrade truth.png --psf gaussian:1 --scale 2 --sigma 2 -o small.png")
    options = f"--scale 2 {QUICK} --iterations 20 --reference truth.png"
    table = gsure("compare small.png", options, "--criterion projected,oracle -o out").stdout
    lines = Path("out/compare.csv").read_text().splitlines()
    rows = {row["method"]: float(row["isnr_db"]) for row in csv.DictReader(lines)}
    assert list(rows) == ["projected", "oracle", "bilinear", "bicubic", "lanczos"]
    assert all(name in table for name in rows)
    assert rows["oracle"] >= rows["projected"] - 0.01 > rows["bicubic"] == 0 > rows["bilinear"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("degrade in.png --sigma 2", 2, "--psf"),
        ("deblur in.png --psf shake:wide", 2, "shake:61"),
        ("upscale in.png", 2, "--scale"),
        ("deblur in.png --psf gausian:1", 2, "gaussian:1.6"),
        (f"deblur in.png {QUICK} --sigma much", 2, "--sigma: should be a number"),
        (f"deblur in.png {QUICK} -o out.xyz", 2, "unknown output format"),
        (f"deblur in.png {QUICK} -o out.gif", 2, "read, but not written"),
        (f"deblur in.png {QUICK} -o out.png --dtype float32", 2, "cannot hold float32"),
        (f"deblur in.png {QUICK} -o ./in.png", 2, "overwrite an input"),
        (f"deblur in.png {QUICK} -o link.png", 2, "overwrite an input"),
        (f"deblur in.png {QUICK} --reference truth.png -o truth.png", 2, "overwrite an input"),
        (f"deblur in.png truth.png {QUICK} -o one.png", 2, "give a folder"),
        (f"deblur in.png in.jpg {QUICK}", 2, "both in.png and in.jpg"),
        (f"deblur in.png {QUICK} -o truth.png/out.png", 1, "cannot write"),
        (f"deblur gone.png {QUICK}", 1, "gone.png: no such file"),
        (f"upscale in.png --scale 2 {QUICK} --reference truth.png", 1, "reference is 60x48"),
    ],
)
def test_faults_give_one_line_and_touch_nothing(gsure, arguments, status, message):
    os.link("in.png", "link.png")
    Image.fromarray(pixels("in.png")).save("in.jpg")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    (line,) = gsure(arguments, status=status).stderr.splitlines()
    assert message in line
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_odd_names_stay_text(gsure):
    name = Path("in.png").rename("[bold] café :smile: [x].PNG")
    assert "[bold] café :smile: [x]_restored.png" in gsure("deblur", name, QUICK).stderr


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_exits_with_130_and_leaves_nothing(stop):
    command = f"-m gsure_cli deblur in.png {QUICK} --iterations 99999 -o out/a.png"
    with subprocess.Popen(
        [sys.executable, *command.split()],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if "iteration" in line)
        process.send_signal(stop)
        assert process.stderr.read().splitlines()[-1] == "error: interrupted"
    assert process.returncode == 130
    assert list(Path("out").iterdir()) == []


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "gsure_cli", "deblur", "--help"]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in finished.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "scipy", "matplotlib"}
