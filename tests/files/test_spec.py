from pathlib import Path

import numpy as np
import pytest

from gsure_cli import UsageError
from gsure_cli.files.spec import format_spec, parse_spec, read_spec
from gsure_cli.options.job import JobOptions
from gsure_cli.options.validation import validate


def load(text):
    spec = parse_spec(text, Path("job.yaml"))
    return validate(JobOptions, spec.values, spec.describe)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_spelling_and_encoding_make_no_difference(tmp_path, encoding, newline):
    lines = ["input: café.png", "lambda: 1e-3", "solver: PCD", "variance: 4", "max-iterations: 9"]
    (tmp_path / "a.yaml").write_bytes(newline.join(lines).encode(encoding))
    options = validate(JobOptions, read_spec(tmp_path / "a.yaml").values)
    assert (options.input, options.lambda_, options.solver) == (("café.png",), (0.001,), "pcd")
    assert (options.given_sigma, options.max_iterations) == ((2.0,), 9)


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("psf: ker1\nsigam: 2", "job.yaml:2: sigam: unknown.*'sigma'"),
        ("degrade:\n  sed: 2", "job.yaml:2: degrade.sed: unknown.*'seed'"),
        ("planes:\n- lamda: 2", "job.yaml:2: planes.lamda: unknown.*'lambda'"),
        ("sigma: 1\npsf: a\nsigma: 2", "job.yaml:3: .*'sigma' is repeated from line 1"),
        ("\nsolver: best", "job.yaml:2: solver: should be one of .*pcd"),
        ("iterations: 2.5", "job.yaml:1: iterations: should be an integer"),
        ("sigma: .nan", "job.yaml:1: sigma"),
        ("psf: [[1, 2]]", "job.yaml:1: psf"),
        ("psf: !!python/object/apply:os.getcwd []", "tag"),
        ("a: [1", "not valid YAML"),
        ("- 1", "mapping"),
        ("sigma: 1\n---\nsigma: 2", "job.yaml:2: a second document"),
        ("spec_version: 2", "upgrade"),
        ("a: &a [*a]", "alias"),
        pytest.param("a: " + "[" * 9999, "nesting", id="deep"),
        pytest.param(f"a: &a [{'1,' * 400}]\nb: [{'*a,' * 400}]", "100000 values", id="wide"),
        pytest.param(LAUGHS, "aliases expanded", id="aliases"),
    ],
)
def test_faults_are_named_with_their_line(text, message):
    with pytest.raises(UsageError, match=message):
        load(text)


def test_size_is_limited(tmp_path):
    (tmp_path / "a.yaml").write_text("#" * (2 << 20))
    with pytest.raises(UsageError, match="1024 KiB"):
        read_spec(tmp_path / "a.yaml")


def test_written_specs_read_back_exactly():
    generator = np.random.default_rng(0)
    for _ in range(100):
        values = {
            "input": "".join(generator.choice([*"a é[]#:'\"*&-1", "null", "no"], 3)),
            "sigma": float(10 ** generator.uniform(-30, 30)),
            "lambda": generator.random(generator.integers(1, 40)).tolist(),
            "center_psf": bool(generator.integers(2)),
        }
        assert load(format_spec(values, "heading")) == validate(JobOptions, values)


def test_mangled_specs_load_or_give_a_usage_error():
    generator = np.random.default_rng(0)
    text = "input: [a.png]\nsigma: 2\nlambda: [1, 2]\ndegrade:\n  seed: 3\nplanes:\n- sigma: 1\n"
    outcomes = set()
    for _ in range(1500):
        letters = list(text)
        for place in generator.integers(len(text), size=2):
            letters[place] = generator.choice([*"[]{}:,-&*!?|\n\t\0 0e~", ""])
        try:
            outcomes.add(type(load("".join(letters))))
        except UsageError as error:
            outcomes.add(str(error)[:8])
    assert outcomes == {JobOptions, "job.yaml"}


@pytest.mark.parametrize(
    ("text", "spectra"),
    [
        ("solver: dct\nsigma: 2\nlambda: 4", ["white"]),
        ("solver: dct\nplanes:\n- {sigma: 2, lambda: 4}\n- {sigma: 3}", ["white", None]),
        ("solver: dct\nvariance: 2\nlambda: 4\nnoise_spectrum: null", [None]),
        ("sigma: 2\nlambda: 4", [None]),
    ],
)
def test_a_tuned_spec_without_a_noise_spectrum_has_white_noise(text, spectra):
    values = parse_spec(text, Path("job.yaml")).values
    assert [each.get("noise_spectrum") for each in values.get("planes", [values])] == spectra


def test_tabs_aliases_and_plain_tags_are_read():
    options = load("sigma:\t&level !!float 2\nlambda: [*level, 3]  # two iterations")
    assert (options.given_sigma, options.lambda_) == ((2.0,), (2.0, 3.0))
