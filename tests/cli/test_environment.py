"""Permissions, names, limits and caches: what the system around a run may do to it."""

import csv
import ntpath
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

from gsure_cli.errors import GsureError
from gsure_cli.files import names
from gsure_cli.files.matrix import parse_matrix
from gsure_cli.runtime import limits
from tests.helpers import scene

FLAGS = "--psf gaussian:1 --sigma 2 --solver ssf --lambda 0.1 --iterations 1"
IMAGE = scene((20, 26))


def rows(path):
    with open(path, newline="") as file:
        return {row["input"]: row for row in csv.DictReader(file)}


def test_a_replaced_output_keeps_its_mode(gsure):
    np.save("a.npy", IMAGE)
    Path("b.npy").touch(0o600)
    gsure("deblur a.npy -o b.npy", FLAGS)
    assert (Path("b.npy").stat().st_mode & 0o777, np.load("b.npy").shape) == (0o600, IMAGE.shape)


def test_the_summary_spares_inputs_and_keeps_earlier_rows(gsure):
    Path("in").mkdir()
    np.save("in/a.npy", IMAGE)
    Path("in/gsure_summary.csv").write_text("1,2,1\n")
    flags = FLAGS.replace("gaussian:1", "in/gsure_summary.csv")
    gsure("deblur in", flags)
    first = rows("in/gsure_summary_2.csv")["in/a.npy"]
    np.save("in/b.npy", IMAGE)
    gsure("deblur in --skip-existing", flags)
    second = rows("in/gsure_summary_2.csv")
    assert (second["in/a.npy"], second["in/b.npy"]["status"]) == (
        first | {"status": "skipped"},
        "restored",
    )
    assert Path("in/gsure_summary.csv").read_text() == "1,2,1\n"


def test_an_output_folder_that_cannot_be_made_is_one_line_each(gsure):
    np.save("a.npy", IMAGE)
    lines = gsure("deblur a*.npy -o a.npy/out/", FLAGS, status=1).stderr.splitlines()
    assert [line.startswith("error:") and "cannot write" in line for line in lines] == [True, True]


@pytest.mark.parametrize("name", ["./-a.npy", "it's $x.npy", "line\nbreak.npy", "\udcff.npy"])
def test_repeat_survives_the_shell(gsure, name):
    np.save(name, IMAGE)
    line = gsure(
        "deblur", Path(name).absolute() if "-" not in name else name, FLAGS
    ).stderr.splitlines()[-1]
    script = line.replace("Repeat: gsure", "printf '%s\\0'")
    words = subprocess.run(["bash", "-c", script], capture_output=True, check=True).stdout.split(
        b"\0"
    )
    source, flag, output = (os.fsdecode(words[index]) for index in (1, -3, -2))
    assert (os.path.samefile(source, name), flag, os.path.exists(output)) == (True, "-o", True)
    assert not source.startswith("-")


def test_windows_quoting_and_drives(monkeypatch):
    words = [r"C:\My photos\a.png", "a&b.png", "motion:9,30", "-o"]
    assert names.command_line(words, "nt") == r'"C:\My photos\a.png" "a&b.png" "motion:9,30" -o'
    monkeypatch.setattr(names.os.path, "relpath", lambda *_: ntpath.relpath("D:/a", "C:/b"))
    assert names.relative_to(Path("."), "/data/a.png") == "/data/a.png"


def test_names_that_differ_in_case_are_one_where_the_folder_says_so(tmp_path):
    (tmp_path / "Out").mkdir()
    pair = [tmp_path / "Out" / name for name in ("a.png", "A.PNG")]
    assert len(set(map(names.identity, pair))) == 2
    (tmp_path / "oUT").symlink_to("Out")
    assert len(set(map(names.identity, pair))) == 1


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/a/b",
            {"a/cpu.max": "150000 100000", "a/b/cpu.max": "max 100000", "a/memory.max": "4096"},
        ),
        (
            "3:cpu,cpuacct:/a\n2:memory:/a/b",
            {"cpu,cpuacct/a/cpu.cfs_quota_us": "2000", "cpu,cpuacct/a/cpu.cfs_period_us": "1000"}
            | {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "1000"}
            | {"memory/a/memory.limit_in_bytes": "4096"},
        ),
    ],
)
def test_nested_cgroups_and_schedulers_limit_a_run(monkeypatch, tmp_path, membership, files):
    for name, text in (files | {"self": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
    monkeypatch.setattr(limits, "_MEMBERSHIP", tmp_path / "self")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(limits, "available_cores", limits.available_cores.__wrapped__)
    assert (limits.available_cores(), limits.memory_limit()) == (2, 4096)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert limits.available_cores() == 1


@pytest.mark.parametrize(
    "text", ["1\n" * 3000, "1 " * 3000, "[" + "1;" * 3000, "[1]," * 3000, "1 " * 10**6], ids=len
)
def test_an_oversized_text_psf_is_refused(text):
    with pytest.raises(GsureError, match="over the limit"):
        parse_matrix(text + "x" * (len(text) > 10**5), Path("a.txt"))


def test_a_psf_far_larger_than_the_image_is_refused(gsure):
    np.save("a.npy", IMAGE)
    assert "far larger" in gsure("deblur a.npy --psf disk:200", status=1).stderr
