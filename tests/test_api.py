"""The public functions name every option, and their manuals run."""

import doctest
import inspect
import re
import warnings
from typing import get_args

import numpy as np
import pytest

import gsure_cli
from gsure_cli import _api
from gsure_cli.options.restoration import Options
from gsure_cli.options.types import Flag
from gsure_cli.pipeline import result
from gsure_cli.solvers import SOLVERS
from gsure_cli.tuning.criteria import CRITERIA
from tests.helpers import LOPSIDED, SKIM, observe, scene

DATA = observe(scene())


@pytest.mark.parametrize("name", ["deblur", "upscale", "denoise", "merge"])
def test_the_keywords_are_the_declared_options(name):
    parameters = inspect.signature(getattr(gsure_cli, name)).parameters
    declared = {
        key: field.default
        for key, field in Options.model_fields.items()
        if all(name in each.commands for each in field.metadata if isinstance(each, Flag))
    }
    defaults = {key: each.default for key, each in parameters.items()}
    own = {key: defaults.pop(key) for key in (next(iter(defaults)), "progress", "others")}
    if name == "merge":
        del declared["planes"]  # a sum has one
    assert own["progress"] is None
    assert defaults == declared | ({"psf": "auto"} if name == "deblur" else {})
    manuals = gsure_cli.deblur.__doc__ + getattr(gsure_cli, name).__doc__
    assert set(parameters) <= set(re.findall(r"^ +\**(\w+): ", manuals, re.MULTILINE))


def test_the_listed_choices_are_the_tables():
    assert set(get_args(_api.Solver)) == {"auto", *SOLVERS}
    assert set(get_args(_api.Criterion)) == set(CRITERIA)


@pytest.mark.parametrize("module", [_api, result])
def test_the_examples_run(module):
    failed, attempted = doctest.testmod(module)
    assert (failed, attempted > 4) == (0, True)


def test_dir_lists_the_public_names_alone():
    assert {name for name in dir(gsure_cli) if name[0] != "_"} | {"__version__"} == set(
        gsure_cli.__all__
    )


def test_released_spellings_still_work():
    spelt = gsure_cli.deblur(
        DATA, LOPSIDED, scale=1, sigma="2", solver="DCT", **{"lambda": 4}, iterations=1
    )
    np.testing.assert_array_equal(
        spelt.image, gsure_cli.deblur(DATA, LOPSIDED, sigma=2, **SKIM).image
    )


def test_progress_counts_up_within_its_stages():
    heard = []
    gsure_cli.deblur(np.stack([DATA, DATA[::-1]] * 3)[:5], LOPSIDED, progress=heard.append, **SKIM)
    shares = [each.done for each in heard if each.stage == "restoring 5 planes"]
    assert (shares == sorted(shares), shares[0] < 0.2, shares[-1] > 0.8) == (True, True, True)
    assert isinstance(heard[0], gsure_cli.Progress)


def test_strict_and_max_pixels_warn_when_they_apply():
    with pytest.warns(UserWarning, match="doubtful: sigma is given as"):
        gsure_cli.deblur(DATA, LOPSIDED, sigma=0.3, strict=True, **SKIM)
    with pytest.warns(UserWarning, match="over max_pixels"):
        gsure_cli.deblur(DATA, LOPSIDED, max_pixels=100, **SKIM)
    with warnings.catch_warnings(action="error"):
        gsure_cli.deblur(DATA, LOPSIDED, strict=True, max_pixels=DATA.size, **SKIM)
