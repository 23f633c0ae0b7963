import csv
import json
from html.parser import HTMLParser
from pathlib import Path
from urllib.request import urlopen

import numpy as np
import pytest
from PIL import Image

from benchmarks.common import kernel
from gsure_cli.files.psf import read_psfs
from gsure_cli.solvers.pcd import Pcd
from tests.helpers import colour_scene, observe, photograph, scene

AWKWARD = Path("<i onload=x>$\\frac$ & 猫.npy")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("reference", ["", "--reference truth.npy"])
def test_compare_writes_every_figure_and_one_page(gsure, reference):
    np.save("truth.npy", scene())
    np.save(AWKWARD, observe(scene(), kernel("ker3")))
    gsure("compare", AWKWARD, "--psf ker3 --sigma 2 --solver dct -o out", reference)
    figures = {"sheet", "isnr_by_lambda", "isnr_by_iterations", "l_curve", "strategies"}
    assert {path.stem for path in Path("out").glob("*.png")} == figures
    page = Page("out/index.html")
    assert str(AWKWARD) in page.text
    assert "i" not in page.tags
    assert all(link.startswith("data:") for link in page.links)
    assert "estimated ISNR" in page.text
    assert ("PSNR" in page.text) == ("oracle" in page.text) == bool(reference)


def test_criteria_share_their_runs(gsure, monkeypatch):
    steps, step = [], Pcd.step
    monkeypatch.setattr(
        Pcd, "step", lambda solver, weight: steps.append(weight) or step(solver, weight)
    )
    np.save("a.npy", observe(scene()))
    options = "--psf ker4 --sigma 2 --solver pcd --lambda 0.2 --iterations 9 -o out"
    gsure("compare a.npy --criterion projected,gsure,weighted,discrepancy", options)
    assert len(list(csv.DictReader(Path("out/compare.csv").read_text().splitlines()))) == 4
    assert len(steps) == 9


@pytest.mark.parametrize(
    ("command", "page"),
    [("deblur --psf ker4 --report", "b.npy.html"), ("upscale --scale 2 --report c.html", "c.html")],
)
def test_report_shows_one_run(gsure, command, page):
    data = observe(colour_scene())
    data[3, 4] = np.nan
    np.save(AWKWARD, data)
    name, *options = command.split()
    gsure(name, AWKWARD, *options, "--solver dct -o b.npy")
    page = Page(page)
    assert page.tags.count("img") == 6
    assert "i" not in page.tags
    assert "non-finite" in page.text


def test_a_report_leaves_out_what_does_not_apply(gsure):
    Image.fromarray(photograph((150, 170)).round().astype("u1")).save("a.png")
    gsure("deblur a.png --report sharp.html")
    gsure("denoise a.png --solver dct --report denoised.html -o b.png")
    sharp, denoised = Page("sharp.html").text, Page("denoised.html").text
    assert "Outcome: unchanged" in sharp
    assert [e for e in ("Iterations", "Solver", "Checks", "Detail", "PSF") if e in sharp] == []
    assert "Outcome: restored, by denoising" in denoised
    assert [each in denoised for each in ("Solver", "Detail", "PSF error", "Strength")] == [
        *(True, True, False, False)
    ]


def compared(gsure, *words):
    rows = json.loads(gsure("compare", *words, "--solver dct --json -o out").stdout)["rows"]
    assert Path("out/index.html").read_text(encoding="utf-8").count('<tr class="best">') == 1
    return {row["method"]: row for row in rows}


def test_compare_finds_the_right_psf_among_several_even_in_colour(gsure):
    blurred = [observe(photograph(), kernel("disk:3"), mode="reflect") + n for n in range(3)]
    np.save(
        "a.npy", np.dstack(blurred) + np.random.default_rng(0).normal(0, 1, (*blurred[0].shape, 3))
    )
    rows = compared(gsure, "a.npy --psf disk:2 --psf disk:3 --psf motion:7,0")
    assert {name: row["best"] for name, row in rows.items()} == {
        "disk:2": False,
        "disk:3": True,
        "motion:7,0": False,
    }


def test_psfs_to_try_do_not_change_a_simulation(gsure):
    np.save("truth.npy", photograph())
    Path("a.yaml").write_text("clean: truth.npy\npsf: disk:3\nsigma: 2\n")
    rows = compared(gsure, "a.yaml --psf disk:4 --psf disk:3")
    assert rows["disk:3"]["best"]
    assert rows["disk:3"]["isnr_db"] > rows["disk:4"]["isnr_db"] + 3


def test_a_compared_strength_is_what_deblur_gives(gsure):
    np.save("truth.npy", scene())
    np.save("a.npy", observe(scene(), kernel("ker3")))
    common = "a.npy --psf ker3 --sigma 2 --reference truth.npy"
    rows = compared(gsure, common, "--strength 0.4,1")
    log = json.loads(gsure("deblur", common, "--strength 0.4 --solver dct --json").stdout)
    assert rows["strength 0.4"]["isnr_db"] == pytest.approx(log["isnr_db"], abs=1e-3)
    assert max(rows.values(), key=lambda row: row["isnr_db"])["best"]


def test_the_report_leads_with_the_verdict_and_holds_the_whole_picture(gsure):
    np.save("a.npy", observe(scene((40, 1300))))
    gsure("deblur a.npy --psf gaussian:1.5 --solver dct --report r.html")
    page, text = Page("r.html"), Path("r.html").read_text(encoding="utf-8")
    assert text.index("Verdict: ") < text.index("<img") < text.index("<td>gaussian:1.5</td>")
    pictures = (Image.open(urlopen(link)) for link in page.links[1:3])
    assert [picture.size for picture in pictures] == [(1300, 40)] * 2


@pytest.mark.parametrize("saved", ["psf.txt", "psf.npy", "psf.png"])
def test_an_estimated_psf_is_printed_saved_and_pinned(gsure, saved):
    np.save("a.npy", observe(photograph(), kernel("disk:3"), mode="reflect"))
    run = gsure(f"deblur a.npy --psf disk:auto --solver dct --save-psf {saved} --json")
    pin = json.loads(run.stdout)["psf"]["pin"]
    assert f"--psf {pin}" in run.stderr
    (weights,) = read_psfs(Path(saved))
    np.testing.assert_allclose(weights / weights.sum(), kernel(pin), atol=1e-6)
    gsure("tune a.npy --psf disk:auto --solver dct")
    gsure("deblur a_tuned.yaml -o pinned.npy")
    np.testing.assert_array_equal(np.load("pinned.npy"), np.load("a_restored.npy"))


@pytest.mark.parametrize("options", ["--noise poisson --nonnegative", "--linear --strength 1.3"])
def test_estimates_survive_pinning(gsure, options):
    Image.fromarray(colour_scene((90, 100)).astype(np.uint8)).save("truth.png")
    gsure("degrade truth.png --psf ker3 --noise poisson --gain 0.5 -o a.png")
    gsure("deblur a.png --psf ker3 --solver dct", options)
    gsure("tune a.png --psf ker3 --solver dct", options)
    gsure("deblur a_tuned.yaml -o pinned.png")
    assert Path("pinned.png").read_bytes() == Path("a_restored.png").read_bytes()


def test_degrade_counts_photons(gsure):
    np.save("flat.npy", np.full((200, 200), 130.0))
    gsure("degrade flat.npy --psf ker3 --noise poisson --gain 3 --offset 100 --sigma 4")
    noisy = np.load("flat_degraded.npy")
    assert (noisy.mean(), noisy.var()) == pytest.approx((130, 3 * 30 + 16), rel=0.02)
