"""The shipped weights, and running them in tiles and on several levels."""

import hashlib
from functools import partial

import numpy as np
import pytest
from scipy import ndimage

from gsure_cli.errors import GsureError
from gsure_cli.image.regions import Region
from gsure_cli.learned.levels import halved, lost_detail
from gsure_cli.learned.network import WEIGHTS, Network
from gsure_cli.learned.planes import GAIN, correction, opponent
from gsure_cli.learned.restorer import RESTORER, read
from gsure_cli.learned.upscaler import UPSCALER, enlarged
from gsure_cli.operators.named_psf import parse_psf
from tests.helpers import gain_db, photograph


def defocused(picture, radius):
    weights = parse_psf(f"disk:{radius}").draw()
    return ndimage.convolve(picture**2.2, weights[None]).clip(0) ** (1 / 2.2)


def test_the_weights_stay_within_their_budget():
    sizes = {path.stem: path.stat().st_size for path in WEIGHTS.glob("*.onnx")}
    stages = {"unrolled1", "unrolled2", "unrolled3"}
    assert set(sizes) == {"judge", "restorer", "upscaler", "unrolled", *stages}
    assert sum(sizes.values()) < 12e6


def test_the_log_names_the_weights():
    digest = hashlib.sha256((WEIGHTS / "upscaler.onnx").read_bytes()).hexdigest()
    assert UPSCALER.to_log() == {"name": "upscaler", "sha256": digest}


def test_missing_weights_name_the_way_out():
    with pytest.raises(GsureError, match=r"absent network cannot be loaded .* --learned off"):
        Network("absent", 1, 1, 1, 1)(np.zeros((1, 4, 4), np.float32))


@pytest.mark.parametrize("channels", [1, 3])
def test_a_correction_undoes_what_training_makes_of_its_target(channels):
    picture = np.random.default_rng(0).normal(size=(channels, 6, 10))
    blocks = [GAIN * p[i::2, j::2] for p in opponent(picture) for i, j in np.ndindex(2, 2)]
    np.testing.assert_allclose(correction(np.array(blocks), 2, channels), picture, atol=1e-5)


def test_the_upscaler_sees_no_farther_than_its_reach():
    picture, reach = photograph((121, 90))[None] / 255, UPSCALER.reach
    whole, part = (enlarged(p, 2, is_bicubic=False) for p in (picture, picture[:, 20:, 10:]))
    inner = np.s_[:, 2 * reach :, 2 * reach :]
    np.testing.assert_allclose(part[inner], whole[:, 40:, 20:][inner], atol=1e-4)


def test_the_restorers_tiles_leave_no_seam():
    picture = defocused(np.tile(photograph((61, 256)), 4)[None, :, :1001] / 255, 3)
    assert len(RESTORER.tiles(picture.shape[1:])) == 2
    source, size = partial(Region.cut, array=picture), picture.shape[1:]
    tiled = lost_detail(source, size, 400)
    assert abs(tiled[0]).max() > 20 / 255
    np.testing.assert_allclose(tiled[:1], read(picture).detail, atol=0.5 / 255)


def test_halving_takes_the_means_of_blocks():
    picture = np.random.default_rng(1).random((2, 5, 1601), np.float32)
    blocks = np.pad(picture, [(0, 0), (0, 1), (0, 1)], "edge").reshape(2, 3, 2, 801, 2)
    half = halved(partial(Region.cut, array=picture), picture.shape[1:])
    np.testing.assert_allclose(half, blocks.mean(axis=(2, 4)), atol=1e-6)


@pytest.mark.parametrize("radius", [2.5, 5])
def test_the_restorer_reads_the_radius(radius):
    picture = defocused(photograph()[None] / 255, radius)
    slopes = ndimage.gaussian_gradient_magnitude(picture[0], 2)
    assert np.average(read(picture).radii[0], weights=slopes) == pytest.approx(radius, rel=0.3)


def test_blur_beyond_its_training_is_restored_on_coarser_levels():
    truth = ndimage.zoom(photograph((192, 192)), 3)[None].clip(0) / 255
    picture, size = defocused(truth, 14), truth.shape[1:]
    source = partial(Region.cut, array=picture)
    alone, levelled = (
        gain_db(picture, picture + lost_detail(source, size, least)[:1], truth)
        for least in (400, 140)
    )
    assert levelled > max(alone, 0) + 1
