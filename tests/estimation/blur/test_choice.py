import pytest

from gsure_cli.estimation.blur.candidates import Candidate
from gsure_cli.estimation.blur.choice import Rated, _plainest
from gsure_cli.estimation.blur.forecast import Forecast
from gsure_cli.estimation.blur.support import POINT
from gsure_cli.operators.named_psf import VARYING, parse_psf


@pytest.mark.parametrize(
    ("gain", "harm", "taken"), [(1.7, 0.01, "disk"), (1.7, 0.4, VARYING), (1.1, 0.01, VARYING)]
)
def test_the_restorer_yields_to_a_psf_that_is_as_good_and_not_doubted(gain, harm, taken):
    restorer = Rated(Candidate(VARYING, POINT), Forecast(2, 0.01, 1), 0)
    disk = Rated(Candidate.named(parse_psf("disk:3")), Forecast(gain, harm, 1), 0.02)
    assert _plainest([restorer, disk], [disk.blur.name]).blur.kind == taken
