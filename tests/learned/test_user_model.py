"""`--model`, on small ONNX files whose results NumPy can give too."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
from onnx import TensorProto, helper, numpy_helper, save
from PIL import Image
from scipy import ndimage

import gsure_cli
from tests.helpers import colour_scene, gaussian, observe, rms, scene

TAPS = np.array([[0, 1, 0], [3, 8, 2], [0, 2, 0]]) / 16


def model(path, scale=2, size=("H", "W"), channels=3, gain=1.0, kind=TensorProto.FLOAT):
    """A lopsided filter, and then each pixel repeated."""
    weights = np.kron(np.eye(channels)[..., None, None], gain * TAPS)
    constants = {
        "weights": weights.astype(helper.tensor_dtype_to_np_dtype(kind)),
        "scales": np.float32([1, 1, scale, scale]),
    }
    graph = helper.make_graph(
        [
            helper.make_node("Conv", ["in", "weights"], ["smooth"], pads=[1] * 4),
            helper.make_node("Resize", ["smooth", "", "scales"], ["out"], mode="nearest"),
        ],
        "model",
        [helper.make_tensor_value_info("in", kind, [1, channels, *size])],
        [helper.make_tensor_value_info("out", kind, None)],
        [numpy_helper.from_array(values, name) for name, values in constants.items()],
    )
    save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8), path)
    return path


def expected(picture, scale):
    taps = TAPS.reshape(3, 3, *[1] * (picture.ndim - 2))
    return ndimage.correlate(picture / 1.0, taps, mode="nearest").repeat(scale, 0).repeat(scale, 1)


@pytest.mark.parametrize(
    ("scale", "shape", "settings"),
    [
        (2, (301, 1103), {}),
        (3, (41, 131), {"size": (48, 64)}),
        (8, (21, 30), {"kind": TensorProto.FLOAT16}),
    ],
)
def test_tiles_give_the_models_own_result_at_its_own_scale(tmp_path, scale, shape, settings):
    picture = np.random.default_rng(0).integers(0, 256, (*shape, 3), np.uint8)
    result = gsure_cli.upscale(picture, model=model(tmp_path / "m.onnx", scale, **settings))
    inner = np.s_[scale:-scale, scale:-scale]
    assert result.scale == scale
    np.testing.assert_allclose(result.image[inner], expected(picture, scale)[inner], atol=0.8)


def test_grey_stays_grey_at_another_scale(tmp_path):
    picture = scene().astype(np.uint8)
    result = gsure_cli.upscale(picture, 2, model=model(tmp_path / "m.onnx", 4))
    assert rms((result.image - expected(picture, 2))[6:-6, 6:-6]) < 2


def test_with_a_psf_a_model_that_darkens_is_held_to_the_data(tmp_path):
    truth, path = colour_scene((80, 100)), model(tmp_path / "m.onnx", gain=0.8)
    small = observe(truth, gaussian(1), 1, 2).round().astype(np.uint8)
    alone = gsure_cli.upscale(small, model=path).image
    held = gsure_cli.upscale(small, model=path, psf=gaussian(1), phase="corner").image
    assert rms(held - truth) < rms(alone - truth) / 2


def test_the_log_names_it_and_the_run_can_be_repeated(gsure, repeated):
    Path("secret").mkdir()
    digest = hashlib.sha256(model(Path("secret/m.onnx")).read_bytes()).hexdigest()
    Image.fromarray(colour_scene().astype(np.uint8)).save("a.png")
    (first, again, tuned), printed = repeated("upscale", "a.png --model secret/m.onnx")
    assert first == again == tuned
    assert "your model m.onnx" in printed
    log = json.loads(Path("first.png.json").read_text())
    assert log["learned"] == [{"name": "m.onnx", "sha256": digest, "path": "secret/m.onnx"}]
    assert b"secret" not in first + Path("first.png.html").read_bytes()


@pytest.mark.parametrize(
    ("make", "flags", "status", "message"),
    [
        (lambda path: None, "", 1, "No such file"),
        (lambda path: path.write_text("weights"), "", 1, "cannot be loaded as ONNX"),
        (lambda path: model(path, channels=1), "", 1, "fails on (1, 3, 64, 64)"),
        (lambda path: model(path, scale=1), "", 1, "whole scale of 2 to 8"),
        (lambda path: model(path, scale=1.5), "", 1, "whole scale of 2 to 8"),
        (lambda path: model(path, gain=255), "", 1, "RGB from 0 to 1"),
        (model, "--learned off", 2, "--model needs a trained network"),
        (model, "--solver dct", 2, "drop one of them"),
    ],
)
def test_a_wrong_model_is_refused(gsure, make, flags, status, message):
    np.save("a.npy", scene())
    make(Path("m.onnx"))
    said = " ".join(gsure("upscale a.npy --model m.onnx", flags, status=status).stderr.split())
    assert message in said
    assert flags or "m.onnx" in said
    assert not Path("a_restored.npy").exists()
