"""What a person at a terminal sees."""

import io
import re
from itertools import groupby
from types import SimpleNamespace

import numpy as np
import pytest
from rich.console import Console

from benchmarks.common import kernel
from gsure_cli.cli import progress
from gsure_cli.files.inputs import on_its_grid, read_inputs
from gsure_cli.image.raster import Raster
from gsure_cli.options.restoration import Options
from gsure_cli.pipeline.restore import restore
from gsure_cli.runtime.progress import Progress
from tests.helpers import observe, photograph, scene


@pytest.mark.parametrize("command", ["", "deblur", "upscale", "tune", "compare", "degrade"])
def test_help_fits_80_columns_and_shows_no_python_types(gsure, monkeypatch, command):
    monkeypatch.setattr("gsure_cli.cli.help.results", Console(width=80))
    text = gsure(command, "--help").stdout
    assert "--help" in text
    assert not re.search(r"<\w+.*>|list\[|\b(bool|str|TEXT)\b", text)
    assert max(map(len, text.splitlines())) <= 80


def test_the_report_is_an_everyday_option(gsure):
    assert "--report" in gsure("deblur --help").stdout.split("Everyday:")[1].split("\n\n")[0]


def test_the_summary_leads_with_the_verdict_the_blur_and_the_picture(gsure):
    np.save("a.npy", observe(photograph(), kernel("disk:3"), mode="reflect"))
    lines = gsure("deblur a.npy --psf disk:auto --solver dct -o b.npy").stderr.splitlines()
    verdict, outcome, found, wrote, *_ = (
        line for line in lines if not line.startswith(("a.npy:", "Compil"))
    )
    assert (verdict[:13], found[:14], wrote) == ("Verdict: good", "Found: defocus", "Wrote: b.npy")
    assert outcome == "Outcome: restored, by deblurring"


def heard(image, **values):
    options, events = Options(solver="dct", **values), []
    inputs = on_its_grid(read_inputs(Raster.from_array(image, None), options), options)
    restore(inputs, options, listener=events.append)
    stages = groupby(events, lambda event: event.stage)
    return {stage: [each.done for each in own if each.done is not None] for stage, own in stages}


def test_every_long_stage_counts_up():
    stages = heard(observe(np.tile(photograph(), (2, 2)), kernel("disk:3")), psf="auto")
    for stage in ("looking for defects", "finding the blur", "choosing the settings", "restoring"):
        assert stages[stage] == sorted(stages[stage])
        assert 0 <= stages[stage][0] < 0.1 < 0.4 < stages[stage][-1] <= 1


def test_a_stack_is_one_stage():
    ((stage, shares),) = heard(np.stack([observe(scene())] * 5), psf="ker4").items()
    assert (stage, shares) == ("restoring 5 planes", sorted(shares))
    assert shares[-1] > 0.8


@pytest.mark.parametrize("width", [60, 80, 200])
def test_the_bar_fits_and_tells_the_time_left(monkeypatch, width):
    now, screen = [0.0], Console(file=io.StringIO(), width=width)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(progress, "messages", screen)
    status = progress._Status("猫" * 90 + ".png")
    for now[0], done in ((0.0, 0.0), (10.0, 0.25)):
        status.print_occasionally(Progress("choosing the settings", done, "step " * 30))
    screen.print(status)
    lines = screen.file.getvalue().splitlines()
    assert "25%, 30 s left" in lines[-2]
    assert max(map(len, lines)) <= 80
