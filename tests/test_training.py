"""The simulator's examples suit the shipped weights. None of this needs PyTorch."""

import shutil

import numpy as np
import pytest
from scipy import ndimage

from gsure_cli.estimation.noise.measure import WEIGHTS
from gsure_cli.learned.judge import GAIN
from gsure_cli.learned.restorer import RESTORER
from tests.helpers import ROOT
from training import optics, restorer_examples, shots
from training.contests import error_moments, kept_slope
from training.noise import report
from training.noise_examples import SNAPSHOTS_FROM, examples, ring_spectra


def test_ring_spectra_part_luminance_from_chroma():
    generator = np.random.default_rng(0)
    noise = generator.normal(0, 2, (301, 320, 1)) + generator.normal(0, 1, (301, 320, 3))
    np.testing.assert_allclose(ring_spectra(noise), np.outer([13, 1], np.ones(11)), rtol=0.15)


def test_the_weights_read_fresh_examples(data):
    seeds = range(SNAPSHOTS_FROM - 30, SNAPSHOTS_FROM + 5)
    inputs, targets = map(
        np.array, zip(*(e for n in seeds for e in examples(data, n)), strict=True)
    )
    with np.load(WEIGHTS) as file:
        text = report([file[name] for name in file.files], inputs, targets)
    assert float(text.partition("%")[0]) < 20


@pytest.fixture
def data(tmp_path):
    shutil.copy(ROOT / "sample_images" / "cat.png", tmp_path)
    return tmp_path


@pytest.mark.parametrize("family", [optics.aperture, optics.soft_lens, optics.movement])
def test_no_simulated_blur_moves_the_picture(family):
    for seed in range(10):
        weights = family(np.random.default_rng(seed))(5.0)[0]
        assert ndimage.center_of_mass(weights) == pytest.approx((optics.MARGIN,) * 2, abs=0.15)


def test_the_restorer_gains_on_fresh_examples(data):
    gains = []
    for seed in range(40):
        planes, targets = restorer_examples.example(np.random.default_rng(seed), data, 1)
        again = restorer_examples.example(np.random.default_rng(seed), data, 1)
        np.testing.assert_array_equal(planes, again[0])
        blocks = [p[i::2, j::2] for p in targets[:3] for i, j in np.ndindex(2, 2)]
        errors = np.array([blocks, blocks - RESTORER(planes)[: len(blocks)]])
        before, after = np.square(errors).mean(axis=(1, 2, 3)) + 0.01
        gains.append(10 * np.log10(before / after))
    assert np.mean(gains) > 0.3


@pytest.mark.parametrize("kind", sorted(set(shots.KINDS) - {"sharp", "portrait"}))
def test_a_shot_is_a_softer_copy_of_its_truth(data, kind):
    likenesses, kept = [], []
    for seed in range(6):
        shot = shots.shot(np.random.default_rng(seed), data, 96, kind)
        pair = [each.mean(axis=2) for each in (shot.photo, shot.truth)]
        likenesses.append(np.corrcoef(*map(np.ravel, pair))[0, 1])
        finest, true = map(ndimage.laplace, pair)
        kept.append(np.vdot(finest, true) / np.vdot(true, true))
    assert np.median(likenesses) > 0.6
    assert np.median(kept) < 0.7


def test_a_double_image_keeps_half_of_each_slope():
    truth = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(91, 120)), 1)
    assert kept_slope(truth, truth) == pytest.approx(1, abs=0.01)
    assert kept_slope((truth + np.roll(truth, 9, 1)) / 2, truth) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("share", [0, 0.4, 1])
def test_the_moments_give_the_error_of_any_share_of_a_change(share):
    generator = np.random.default_rng(0)
    scene = ndimage.gaussian_filter(generator.normal(size=(96, 112)), 1.5)
    before = ndimage.gaussian_filter(scene, 1.5)
    after = scene + generator.normal(0, 0.02, scene.shape)
    # A blind result may lie anywhere, so the truth is given elsewhere.
    lost, agreed, change = error_moments(before, after, np.roll(scene, (2, -3), (0, 1)))
    errors = (lost - 2 * share * agreed + share**2 * change)[3:-3, 3:-3]
    expected = GAIN * (before + share * (after - before) - scene)[12:-12, 12:-12]
    assert errors.mean() == pytest.approx(
        np.square(expected).mean(), abs=0.01 * lost.mean(dtype=float)
    )
