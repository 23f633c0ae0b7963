"""The training loop, and that the package runs what it trains. These need PyTorch."""

from dataclasses import replace

import numpy as np
import pytest

from gsure_cli.image.tones import Tones
from gsure_cli.learned.conditions import Conditions
from gsure_cli.learned.network import WEIGHTS
from gsure_cli.learned.upscaler import UPSCALER
from gsure_cli.operators.blur import Blur
from gsure_cli.operators.kernel import place
from gsure_cli.solvers.base import SolverSettings, run
from gsure_cli.solvers.noise import Noise
from gsure_cli.solvers.problem import Problem
from gsure_cli.solvers.unrolled import Unrolled
from tests.helpers import LOPSIDED, ROOT, colour_scene, observe

torch = pytest.importorskip("torch")
pytest.importorskip("onnx")

from training import fitting, unrolled, upscaler  # noqa: E402
from training.batches.draws import Draws  # noqa: E402
from training.batches.exposures import Exposures  # noqa: E402
from training.batches.filters import from_opponent  # noqa: E402
from training.network import Level  # noqa: E402


@pytest.fixture
def short_run(tmp_path, monkeypatch):
    monkeypatch.setattr("training.data._REPORTED", 0)
    for part in ("train", "scenes"):
        (tmp_path / part).mkdir()
        (tmp_path / part / "cat.png").write_bytes((ROOT / "sample_images/cat.png").read_bytes())
    return fitting.Run(tmp_path, tmp_path / "work", tmp_path / "weights", steps=3, threads=1)


def test_a_run_starts_from_nothing_takes_its_steps_and_cannot_be_resumed_once_done(short_run):
    levels = [(Level(8, 0, 1), Level(8, 1, 0))] * 2
    recipe = replace(unrolled.RECIPE, network=lambda: unrolled.Unrolled(levels), batch=2)
    fitting.train(recipe, short_run)
    trained = recipe.network()
    assert not trained.stages[-1].last.weight.any()
    notes = [file.load(short_run.weights) for file in trained.files(recipe.name)]
    assert trained.stages[-1].last.weight.any()
    assert {each["steps"] for each in notes} == {"3"}
    assert "  train/cat.png" in (short_run.weights / "data.sha256").read_text()
    with pytest.raises(SystemExit, match="no stopped run"):
        fitting.train(recipe, replace(short_run, start="checkpoint"))


@pytest.mark.parametrize(("best", "kept"), [(0.6, 0.5), (0.9, 1.0)])
def test_a_further_run_meets_the_shipped_weights_halfway_if_that_is_better(short_run, best, kept):
    def loss(network, _):
        error = (next(network.parameters()) - shipped - best).square().mean()
        return error, error

    trainer = fitting.Trainer(
        replace(upscaler.RECIPE, loss=loss), replace(short_run, start="shipped")
    )
    weights = next(trainer.network.parameters()).detach()
    shipped = weights.clone()
    weights += 1
    trainer.meet_shipped_halfway([[]])
    np.testing.assert_allclose(weights - shipped, kept, atol=1e-5)


def test_the_solver_takes_the_steps_that_were_trained():
    network, shape = unrolled.Unrolled(), (48, 48)
    for file in network.files("unrolled"):
        file.load(WEIGHTS)
    photo = np.float32(observe(colour_scene(shape)).transpose(2, 0, 1))
    kernel, power = place(LOPSIDED), (2 / 255) ** 2
    told = Conditions(*[power] * 4, 0.0, float(np.square(kernel.weights).sum()), False, False)
    problem = Problem(
        Blur(kernel, shape), photo, Noise.even([2] * 3, 2), tones=Tones(0, 255), conditions=told
    )
    impulse = np.zeros(shape)
    impulse[0, 0] = 1
    batch = Exposures(
        photo=torch.tensor(photo[None] / 255),
        truth=None,
        kernel=torch.tensor(observe(impulse, sigma=0)[None, None], dtype=torch.float32),
        is_linear=torch.zeros(1, 1, 1, 1),
        conditions=torch.tensor([told.features(np.log)], dtype=torch.float32),
    )
    with torch.no_grad():
        expected = 255 * from_opponent(network(batch)[-1])[0].numpy()
    assert abs(expected - photo).max() > 20
    np.testing.assert_allclose(run(Unrolled, problem, SolverSettings(), [1.0]), expected, atol=0.1)


def test_the_upscaler_gains_on_fresh_examples(short_run):
    simulate = upscaler.simulator(short_run, "train", device := torch.device("cpu"))
    gains = []
    for seed in range(40):
        planes, wanted = (each[0].numpy() for each in simulate(Draws([seed], 1, device)))
        before, after = np.square([wanted, wanted - UPSCALER(planes)]).mean(axis=(1, 2, 3)) + 0.01
        gains.append(10 * np.log10(before / after))
    assert np.mean(gains) > 0.3
