import csv
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

from gsure_cli.jobs.attempt import on_loss
from gsure_cli.jobs.plan import plan_jobs
from gsure_cli.jobs.restore import restored_files
from gsure_cli.runtime.limits import available_cores
from tests.helpers import free_address, observe, scene

OPTIONS = "--psf gaussian:1 --solver dct"
NAMES = [f"{letter}_restored.png" for letter in "abcd"]


@pytest.fixture(autouse=True)
def folder(gsure):
    Path("in").mkdir()
    for seed, letter in enumerate("abcd"):
        Image.fromarray(observe(scene((60, 70), seed)).astype(np.uint8)).save(f"in/{letter}.png")


def statuses(folder):
    rows = csv.DictReader(Path(folder, "gsure_summary.csv").read_text().splitlines())
    return {Path(row["input"]).name: row["status"] for row in rows}


def contents(folder):
    return [Path(folder, name).read_bytes() for name in NAMES]


@pytest.mark.parametrize("jobs", [1, 2])
def test_one_bad_file_does_not_stop_the_rest(gsure, jobs):
    gsure("deblur in -o alone", OPTIONS)
    Path("in/b2.png").write_text("not an image")
    result = gsure(f"deblur in -o out --json --jobs {jobs}", OPTIONS, status=1)
    assert [name for name, status in statuses("out").items() if status == "failed"] == ["b2.png"]
    assert (
        sorted(Path(json.loads(line)["output"]).name for line in result.stdout.splitlines())
        == NAMES
    )
    assert contents("out") == contents("alone")


def test_a_run_resumes_and_never_takes_outputs_for_inputs(gsure):
    gsure("deblur in/[ab]*.png", OPTIONS)
    Path("in/a_restored.png").write_text("kept")
    assert "--overwrite" in gsure("deblur in --skip-existing", OPTIONS, status=1).stderr
    assert statuses("in") == {
        "a.png": "failed",
        "b.png": "skipped",
        "c.png": "restored",
        "d.png": "restored",
    }
    assert Path("in/a_restored.png").read_text() == "kept"


def test_a_psf_in_the_folder_is_no_input(gsure):
    np.save("in/kernel.npy", np.ones((3, 3)))
    gsure("deblur in --psf in/kernel.npy --solver dct")
    assert list(statuses("in")) == ["a.png", "b.png", "c.png", "d.png"]


def test_a_spec_may_list_inputs(gsure):
    Path("in/all.yaml").write_text(
        "input: [a.png, 'c*.png']\npsf: ker4\noutput: ../out\nquiet: yes"
    )
    assert gsure("deblur in/all.yaml").stderr.count("restored") == 0
    assert list(statuses("out")) == ["a.png", "c.png"]


def test_an_unreachable_scheduler_is_a_clear_error(gsure):
    address = free_address()
    (line,) = gsure("deblur in --scheduler", address, OPTIONS, status=1).stderr.splitlines()
    assert f"no Dask scheduler answers at {address}" in line


def test_a_cluster_gives_the_same_pixels_and_survives_a_killed_worker(gsure, cluster):
    from distributed import Client

    address, workers = cluster
    gsure("deblur in -o local", OPTIONS)
    with Client(address, timeout=60) as client:
        client.wait_for_workers(2, timeout=60)
        # Stopped, the worker takes jobs and cannot finish them, so the kill hits mid-job.
        os.kill(workers[0].pid, signal.SIGSTOP)
        command = f"-m gsure_cli deblur in -o remote {OPTIONS} --scheduler {address}"
        with subprocess.Popen([sys.executable, *command.split()], stderr=subprocess.DEVNULL) as run:
            for _ in range(600):
                if list(Path().glob("remote/*.png")):
                    break
                time.sleep(0.1)
            assert any(client.processing().values())
            workers[0].kill()
            assert run.wait(90) == 0
    assert contents("remote") == contents("local")


def test_a_cluster_that_loses_its_workers_says_so_and_gives_up(monkeypatch):
    from gsure_cli.jobs import workers

    monkeypatch.setattr(workers, "_WORKER_SECONDS", 0.3)
    client, future = SimpleNamespace(nthreads=dict), SimpleNamespace(done=lambda: False)
    said = []
    assert not workers.wait_for_any(client, [future], "tcp://a", said.append)
    assert said == ["tcp://a has no workers left; waiting 0.3 s for one to join"]


def test_a_lost_job_counts_as_restored_only_if_it_wrote_its_image():
    (job, *_) = plan_jobs("deblur", ["in"], {"output": "out"})
    outcome = on_loss(job)
    assert outcome("it died").row()["status"] == "failed"
    Path("out").mkdir()
    restored_files(job)[0].touch()
    assert outcome("it died").row()["status"] == "restored"
    assert on_loss(job)("it died").row()["status"] == "failed"


@pytest.mark.skipif(available_cores() < 2, reason="one core gets no workers")
def test_workers_end_with_their_parent():
    command = [sys.executable, *f"-m gsure_cli deblur in -o out {OPTIONS} --jobs 2".split()]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as run:
        run.stderr.readline()
        run.kill()
        # The workers share the pipe, so it closes only when they have gone.
        run.communicate(timeout=60)
    assert run.returncode == -signal.SIGKILL
