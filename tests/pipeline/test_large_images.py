import numpy as np
import pytest

import gsure_cli
from gsure_cli.pipeline import tiling, tune
from gsure_cli.runtime import memory
from tests.helpers import colour_scene, gaussian, observe, rms, scene

PSF = gaussian(1.4)


@pytest.mark.parametrize(
    ("solver", "boundary", "scale"),
    [("nonlocal", "open", 1), ("dct", "periodic", 1), ("dct", "open", 3), ("ssf", "open", 1)],
)
def test_tiles_match_the_whole(monkeypatch, solver, boundary, scale):
    truth = scene((90, 615))
    data = observe(truth, PSF, 2, scale)
    options = {"psf": PSF, "sigma": 2, "lambda_": 3, "iterations": 4, "reference": truth}
    options |= {"solver": solver, "boundary": boundary, "phase": "corner", "scale": scale}
    restore = gsure_cli.upscale if scale > 1 else gsure_cli.deblur
    whole = restore(data, **options)
    monkeypatch.setitem(tune._LARGEST_WHOLE, 2, 1000)
    monkeypatch.setattr(tiling, "_TILE_SIDE", 100)
    tiled = restore(data, **options)
    assert abs(tiled.isnr_db - whole.isnr_db) < 0.05
    difference = (tiled.image - whole.image)[:, 12:-12]
    assert 0 < np.abs(difference).mean(axis=0).max() < 0.1 * rms(whole.image - truth)


def test_regions_tune_nearly_as_well_as_the_whole():
    truth = scene((400, 520))
    truth[:, :200] = 60
    data = observe(truth, PSF, 3, mode="reflect")
    sampled, oracle = (
        gsure_cli.deblur(data, PSF, reference=truth, criterion=c) for c in (None, "oracle")
    )
    assert sampled.tuned_share < 0.4 < oracle.tuned_share == 1
    assert sampled.isnr_db > oracle.isnr_db - 0.4


@pytest.mark.parametrize("solver", ["pcd", "dct", "nonlocal"])
def test_threads_do_not_change_the_pixels(solver):
    data = observe(colour_scene((211, 190)), PSF)
    options = {"solver": solver, "sigma": 2, "lambda_": 2, "iterations": 3}
    one, two, three = (gsure_cli.deblur(data, PSF, threads=n, **options) for n in (1, 2, 3))
    np.testing.assert_array_equal(one.image, two.image)
    np.testing.assert_array_equal(one.image, three.image)
    assert one.history == two.history


def test_threads_that_share_one_network_do_not_change_the_pixels():
    data = observe(colour_scene((331, 370)), PSF)
    options = {"solver": "unrolled", "sigma": 2, "lambda_": 1, "defects": "off"}
    one, three = (gsure_cli.deblur(data, PSF, threads=n, **options) for n in (1, 3))
    np.testing.assert_array_equal(one.image, three.image)


def test_what_cannot_fit_is_refused_at_the_start(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**30)
    with pytest.raises(gsure_cli.GsureError, match=r"needs about \d+\.\d GiB.*1\.0 GiB"):
        gsure_cli.upscale(np.broadcast_to(np.uint8(0), (20_000, 20_000)), 4)
