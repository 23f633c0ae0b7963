from functools import cache

import numpy as np
import pytest

import gsure_cli
from benchmarks.common import kernel
from gsure_cli.tuning.criteria import CRITERIA
from tests.helpers import gain_db, gaussian, observe, photograph, scene

TRUTH = scene((96, 101))
PSF = gaussian(1.2)
DATA = observe(TRUTH, PSF, 3.0)
# In dB, of the oracle's 4.8. The others lean on a natural picture, and are bounded on one below.
ALLOWED_LOSS = {"oracle": 0.01, "weighted": 0.2, "projected": 0.4, "gcv": 0.4}


@cache
def restore(**options):
    settings = {"solver": "pcd", "boundary": "periodic", "sigma": 3, "reference": TRUTH} | options
    return gsure_cli.deblur(DATA, PSF, **settings)


@pytest.mark.parametrize("pinned", [{"lambda_": 0.3}, {"iterations": 30}, {}])
@pytest.mark.parametrize("criterion", CRITERIA)
def test_every_criterion_settles_what_is_not_pinned(criterion, pinned):
    result = restore(criterion=criterion, strategy="global", max_iterations=60, **pinned)
    assert all(getattr(result, name) == value for name, value in pinned.items())
    assert len(result.history) == result.iterations
    assert result.isnr_db == pytest.approx(gain_db(DATA, result.image, TRUTH))
    best = restore(criterion="oracle", strategy="global", max_iterations=60, **pinned)
    assert result.isnr_db < best.isnr_db + 0.02
    if criterion in ALLOWED_LOSS:
        assert result.isnr_db > best.isnr_db - ALLOWED_LOSS[criterion]


@pytest.mark.parametrize(
    ("pinned", "losses"),
    [
        ({"lambda_": 0.065}, {"lcurve": 0.15, "gsure": 0.15, "discrepancy": 1.6}),
        ({"iterations": 43}, {"lcurve": 1.8, "gsure": 0.2, "discrepancy": 0.5}),
    ],
)
def test_the_rivals_lose_about_what_they_do_in_the_paper(pinned, losses):
    """Of the oracle's 8.8 dB. There the L-curve loses 0.03 for K, and 1.35 for lambda."""
    truth = photograph()[40:168, 80:219]
    data = observe(truth, kernel("ker1"), 2**0.5)
    settings = {"solver": "pcd", "boundary": "periodic", "variance": 2, "max_iterations": 100}

    def gain(criterion):
        options = settings | pinned | {"criterion": criterion, "reference": truth}
        return gsure_cli.deblur(data, "ker1", **options).isnr_db

    best = gain("oracle")
    assert [name for name, loss in losses.items() if gain(name) < best - loss] == []


def test_discrepancy_stops_at_the_first_residual_below_the_noise():
    history = restore(criterion="discrepancy", lambda_=0.1).history
    assert [row["residual"] < 9 for row in history] == [False] * (len(history) - 1) + [True]


def test_gcv_score_follows_its_formula_for_a_linear_solver():
    # With a vanishing lambda SSF is Landweber's iteration, whose trace is known.
    row = restore(solver="ssf", criterion="gcv", lambda_=1e-9, iterations=3, probes=16).history[-1]
    power = np.abs(np.fft.fft2(PSF, DATA.shape)) ** 2
    unfitted = np.mean((1 - power) ** 4)
    assert row["score"] == pytest.approx(row["residual"] / unfitted**2, rel=0.01)


@pytest.mark.parametrize("options", [{"strategy": "greedy"}, {"lookahead": 1}, {"lookahead": 2}])
def test_greedy_methods_come_close_to_the_global_one(options):
    result = restore(max_iterations=60, **options)
    assert len(result.lambda_) == result.iterations
    assert (
        result.isnr_db
        > restore(criterion="oracle", strategy="global", max_iterations=60).isnr_db - 1.5
    )
    np.testing.assert_array_equal(restore(lambda_=tuple(result.lambda_)).image, result.image)


@pytest.mark.parametrize("strategy", ["global", "greedy"])
def test_the_reference_does_not_reach_tuning(strategy):
    blind = restore(strategy=strategy, reference=None, max_iterations=60)
    np.testing.assert_array_equal(blind.image, restore(strategy=strategy, max_iterations=60).image)
    assert blind.isnr_db is blind.psnr_db is None


def test_choices_on_a_bound_are_reported():
    assert "bound" in restore(lambda_=0.3, max_iterations=3).warnings[0]
    assert "lower bound" in restore(criterion="discrepancy", iterations=1, solver="ssf").warnings[0]
    assert restore(lambda_=0.3).warnings == []


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"criterion": "lcurve", "strategy": "greedy"}, "--strategy global"),
        ({"criterion": "oracle", "reference": None}, "--reference"),
        ({"lamda": 3}, "'lambda'"),
        ({"lambda_": (1, 2), "iterations": 3}, "leave iterations out"),
        ({"variance": 2}, "only one"),
        ({"sigma": -1}, "greater than or equal to 0"),
        ({"scale": 2}, "gsure upscale"),
    ],
)
def test_meaningless_options_are_refused(options, remedy):
    with pytest.raises(gsure_cli.UsageError, match=remedy):
        restore(**options)


def test_upscaling_beats_interpolation():
    truth, psf = scene((80, 96)), np.outer([1.0, 2, 1], [1, 2, 1])
    result = gsure_cli.upscale(
        observe(truth, psf, 7, 2), 2, psf="ker4", variance=49, solver="ssf",
        boundary="periodic", phase="corner", reference=truth,
    )  # fmt: skip
    assert result.image.shape == truth.shape
    assert result.isnr_db > 0.5
