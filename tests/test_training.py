"""The simulator's examples suit the shipped weights. Fitting itself needs PyTorch."""

import shutil

import numpy as np

from gsure_cli.estimation.noise.measure import WEIGHTS
from tests.helpers import ROOT
from training.noise import report
from training.noise_examples import SNAPSHOTS_FROM, examples, ring_spectra


def test_ring_spectra_part_luminance_from_chroma():
    generator = np.random.default_rng(0)
    noise = generator.normal(0, 2, (301, 320, 1)) + generator.normal(0, 1, (301, 320, 3))
    np.testing.assert_allclose(ring_spectra(noise), np.outer([13, 1], np.ones(11)), rtol=0.15)


def test_the_weights_read_fresh_examples(tmp_path):
    (tmp_path / "train").mkdir()
    shutil.copy(ROOT / "sample_images" / "cat.png", tmp_path / "train")
    seeds = range(SNAPSHOTS_FROM - 30, SNAPSHOTS_FROM + 5)
    inputs, targets = map(
        np.array, zip(*(e for n in seeds for e in examples(tmp_path, n)), strict=True)
    )
    with np.load(WEIGHTS) as file:
        text = report([file[name] for name in file.files], inputs, targets)
    assert float(text.partition("%")[0]) < 20
