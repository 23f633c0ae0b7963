import numpy as np
import pytest
from scipy import ndimage

import gsure_cli
from benchmarks.stacks import random_plane
from tests.helpers import LOPSIDED, gaussian, random_psfs, scene


@pytest.mark.parametrize("psf", [LOPSIDED, random_psfs(3, 1)[0]], ids=["plane", "volume"])
def test_an_iteration_is_one_plain_step(psf):
    truth = scene((31, 42)) if psf.ndim == 2 else np.stack([scene((31, 42), n) for n in range(7)])
    psf = psf / psf.sum()
    data = ndimage.convolve(truth, psf, mode="wrap")
    expected = np.full_like(data, data.mean())
    for _ in range(6):
        ratios = data / ndimage.convolve(expected, psf, mode="wrap")
        expected *= ndimage.correlate(ratios, psf, mode="wrap")
    options = {"boundary": "periodic", "sigma": 1, "defects": "off", "center_psf": False}
    result = gsure_cli.deblur(data, psf, solver="rl", iterations=6, **options)
    np.testing.assert_allclose(result.image, expected, atol=0.02)


def test_the_risk_stops_it_near_its_best_and_sooner_in_dim_light():
    counts = []
    for photons in (30, 3000):
        plane = random_plane("filaments", gaussian(2.0, 7), photons, 3, (90, 101))
        options = {"solver": "rl", "noise": "poisson", "reference": plane.truth}
        tuned, best = (
            gsure_cli.deblur(plane.image, plane.psf, criterion=each, **options)
            for each in ("weighted", "oracle")
        )
        assert tuned.isnr_db > best.isnr_db - 0.5
        counts.append(tuned.iterations)
    assert 2 * counts[0] < counts[1]


def test_compare_ranks_it(gsure):
    np.save("in.npy", random_plane("spots", gaussian(1.5), 200, 0, (70, 81)).image)
    said = gsure("compare in.npy --psf gaussian:1.5 --scene fluorescence --solver rl,curvature")
    assert {"rl", "curvature"} <= set((said.stdout + said.stderr).split())
