import pytest

import gsure_cli
from benchmarks.common import as_jpeg, kernel
from tests.helpers import SKIM, observe, observe_open, photograph


@pytest.mark.parametrize("quality", [None, 85])
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("gaussian:2", {"kind": "gaussian", "sigma": pytest.approx(2, rel=0.15)}),
        ("disk:4.5", {"kind": "disk", "radius": pytest.approx(4.5, rel=0.04)}),
        (
            "motion:13,125",
            {"length": pytest.approx(13, rel=0.05), "angle": pytest.approx(125, abs=3)},
        ),
    ],
)
def test_the_blur_is_found(name, expected, quality):
    data, _ = observe_open(photograph(), kernel(name), 2)
    asked = f"{name.partition(':')[0]}:auto" if quality else "auto"
    result = gsure_cli.deblur(as_jpeg(data, quality) if quality else data, asked, **SKIM)
    assert {key: result.psf[key] for key in expected} == expected
    assert not any("fits poorly" in warning for warning in result.warnings)


def test_a_gaussian_is_found_when_upscaling():
    small = observe(photograph(), kernel("gaussian:2.2"), 1, scale=2)
    result = gsure_cli.upscale(small, 2, psf="gaussian:auto", phase="corner", **SKIM)
    assert result.psf["sigma"] == pytest.approx(2.2, rel=0.15)
