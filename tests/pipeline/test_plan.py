"""What is decided once, and that a pin fixes only its own value."""

import csv
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

import gsure_cli
from gsure_cli.pipeline import solve, tune
from gsure_cli.pipeline.wording import psf_name
from tests.helpers import LOPSIDED, ROOT, gaussian, observe, photograph

PINS = [{"lambda_": 1.5}, {"iterations": 1}, {"threshold": 12}, {"max_iterations": 2}]
PHOTO = observe(photograph((70, 90))).clip(0, 255).astype(np.uint8)


def stars():
    generator, light = np.random.default_rng(0), np.zeros((120, 140))
    light[*generator.integers(8, 112, (2, 40))] = generator.uniform(2e3, 5e4, 40)
    return observe(light + 100, gaussian(1.5), 3)


@pytest.mark.parametrize(
    ("restore", "solver"),
    [
        (lambda **pins: gsure_cli.deblur(stars(), "gaussian:1.5", **pins), "multiscale"),
        (lambda **pins: gsure_cli.upscale(PHOTO, 2, **pins), "learned"),
        (
            lambda **pins: gsure_cli.deblur(PHOTO, LOPSIDED, scene="fluorescence", **pins),
            "curvature",
        ),
    ],
)
def test_no_pin_changes_the_plan(restore, solver):
    free = restore()
    assert free.solver == free.plan["solver"]["value"] == solver
    assert all(each["reason"] for each in free.to_log()["plan"].values())
    assert [restore(**pins).plan for pins in PINS] == [free.plan] * len(PINS)


def test_a_pin_keeps_the_optics_that_a_file_states(gsure):
    metadata = {"axes": "YX", "PhysicalSizeX": 0.08, "PhysicalSizeY": 0.08}
    metadata["Channel"] = {"EmissionWavelength": 520, "AcquisitionMode": "WideField"}
    tifffile.imwrite("a.ome.tif", PHOTO.astype(np.uint16), metadata=metadata)
    lens = '<Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="1.3"/></Instrument>'
    xml = tifffile.tiffcomment("a.ome.tif").replace("<Image ", f"{lens}<Image ", 1)
    tifffile.tiffcomment("a.ome.tif", xml)
    log = json.loads(gsure("deblur a.ome.tif --iterations 5 --json -q").stdout)
    assert (log["psf"]["kind"], log["plan"]["blur"]["value"]) == ("widefield", "optics")
    assert (log["solver"], log["iterations"]) == ("curvature", 5)


def test_lambda_does_not_change_the_noise_model():
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 14, (128, 128)), 0.8)
    data = observe(photograph((128, 128)), sigma=0) + grain
    free, pinned = (gsure_cli.deblur(data, LOPSIDED, sigma=5, lambda_=e) for e in (None, 1))
    assert free.noise_spectrum
    assert pinned.noise_spectrum == free.noise_spectrum


def test_a_model_and_a_region_give_the_same_pixels_after_pickling(monkeypatch):
    restore_region, calls = solve.restore_region, []

    def as_on_a_worker(model, part, tile, *_):
        function, *arguments = pickle.loads(pickle.dumps((restore_region, model, part, tile)))
        calls.append(tile)
        return function(*arguments)

    monkeypatch.setitem(tune._LARGEST_WHOLE, 2, 1000)
    data = observe(photograph((70, 90)), sigma=0) / 4
    data = np.random.default_rng(0).poisson(data.clip(0)).astype(np.float32)
    options = {"solver": "dct", "noise": "poisson", "psf_error": 0.1}
    expected = gsure_cli.deblur(data, LOPSIDED, **options).image
    with monkeypatch.context() as patch:
        patch.setattr("gsure_cli.pipeline.solve.restore_region", as_on_a_worker)
        # Pickle finds a function by its name.
        patch.setattr(restore_region, "__qualname__", "original")
        patch.setattr(solve, "original", restore_region, raising=False)
        np.testing.assert_array_equal(gsure_cli.deblur(data, LOPSIDED, **options).image, expected)
    assert calls


def test_compare_finds_the_blur_that_deblur_finds(gsure):
    with Image.open(ROOT / "sample_images/clock.png") as clock:
        clock.save("a.png")
    found = json.loads(gsure("deblur a.png --json -q").stdout)
    gsure("compare a.png --strength 1,2 -o rows")
    with Path("rows/compare.csv").open() as table:
        assert {row["psf"] for row in csv.DictReader(table)} == {psf_name(found["psf"])}
