import numpy as np
import pytest
from scipy import ndimage

from gsure_cli import UsageError
from gsure_cli.operators.blur import Blur
from gsure_cli.operators.kernel import place
from gsure_cli.operators.named_psf import NamedPsf, is_psf_name, parse_psf
from gsure_cli.operators.shapes import FAMILIES


@pytest.mark.parametrize(("name", "published"), [("ker1", 77), ("ker2", 2.5e5)])
def test_condition_numbers_are_the_papers(name, published):
    power = Blur(place(parse_psf(name).draw()), (256, 256)).power
    assert np.sqrt(power.max() / power.min()) == pytest.approx(published, rel=0.15)


def test_gaussian_matches_scipy():
    weights = parse_psf("gaussian:1.5").draw()
    impulse = np.zeros(weights.shape)
    impulse[6, 6] = 1
    np.testing.assert_allclose(weights, ndimage.gaussian_filter(impulse, 1.5, mode="constant"))


@pytest.mark.parametrize("name", ["gaussian:fwhm=6", "moffat:fwhm=6,beta=3", "airy:fwhm=6"])
def test_half_maximum_lies_at_half_the_fwhm(name):
    weights = parse_psf(name).draw()
    middle = len(weights) // 2
    assert weights[middle, middle + 3] == pytest.approx(weights[middle, middle] / 2)


def test_disk_has_its_area():
    assert 1 / parse_psf("disk:4").draw().max() == pytest.approx(np.pi * 16, rel=0.005)


def test_level_motion_is_a_box():
    np.testing.assert_allclose(parse_psf("motion:15,0").draw(), np.full((1, 15), 1 / 15))


def test_motion_turns_counter_clockwise():
    weights = parse_psf("motion:21,30").draw()
    down, right = np.indices(weights.shape) - (np.array(weights.shape) // 2)[:, None, None]
    slope = -(weights * down * right).sum() / (weights * right**2).sum()
    assert np.degrees(np.arctan(slope)) == pytest.approx(30, abs=0.5)


@pytest.mark.parametrize(
    "text",
    [
        "gaussian",
        "gaussian:0",
        "gaussian:-1",
        "gaussian:nan",
        "gaussian:1,2",
        "disk:width=3",
        "disk:x",
        "ker1:3",
        "motion:5,length=6",
        "gaussian:5000",
        "area",
    ],
)
def test_faulty_names_are_refused(text):
    with pytest.raises(UsageError):
        parse_psf(text).draw()


def test_printing_then_parsing_changes_nothing():
    generator = np.random.default_rng(0)
    for kind, family in 20 * list(FAMILIES.items()):
        psf = NamedPsf(kind, {name: generator.uniform(0.1, 30) for name in family.parameters})
        assert parse_psf(f" {psf} ".upper().replace(",", " , ")) == psf


def test_mangled_names_give_a_psf_or_a_usage_error():
    generator = np.random.default_rng(0)
    pieces = ["1", "2.5", "-", "e-9", ",", "=", "fwhm=", "beta=", "inf", " ", "0", ":", ".01"]
    drawn = 0
    for _ in range(600):
        kind = generator.choice(["gaussian", "disk", "box", "motion", "moffat"])
        text = f"{kind}:{''.join(generator.choice(pieces, generator.integers(4)))}"
        assert is_psf_name(text)
        try:
            weights = parse_psf(text).draw()
        except UsageError:
            continue
        assert weights.sum() == pytest.approx(1), text
        drawn += 1
    assert drawn > 20
