"""Kernels, and the cache of their machine code."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest

from gsure_cli.errors import GsureError
from gsure_cli.runtime import code_cache, compiled, jit, machine
from gsure_cli.runtime.compiled import kernel, scratch

PROGRAM = """
import sys
from gsure_cli.runtime.compiled import helper, kernel
STEP = {step}
@helper
def moved(x):
    return x + STEP
@kernel
def twice(x: float) -> float:
    return moved(moved(x))
print(twice(0.5), "numba" in sys.modules)
"""


def run(folder, step=1, program=PROGRAM, **settings):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder), **settings}
    command = [sys.executable, "-c", program.format(step=step)]
    return subprocess.check_output(command, env=environment, text=True).strip()


def test_code_is_compiled_again_only_when_it_is_stale_or_damaged(tmp_path):
    assert [run(tmp_path), run(tmp_path)] == ["2.5 True", "2.5 False"]
    (stored,) = tmp_path.rglob("*.code")
    stored.write_bytes(stored.read_bytes()[:-9])
    assert [run(tmp_path), run(tmp_path, step=2)] == ["2.5 True", "4.5 True"]


def test_without_a_writable_folder_the_cache_goes_to_a_private_one(tmp_path):
    (blocked := tmp_path / "file").touch()
    assert [run(blocked, TMPDIR=str(tmp_path)) for _ in range(2)] == ["2.5 True", "2.5 False"]


def test_a_cache_that_fails_costs_only_time(monkeypatch, tmp_path):
    def halved(number: int) -> float:
        return number / 2

    (blocked := tmp_path / "file").touch()
    monkeypatch.setattr(code_cache, "_folders", lambda: [blocked / "cache"])
    monkeypatch.setattr(code_cache, "faults", [])
    assert kernel(halved)(3) == 1.5
    assert "Not a directory" in code_cache.faults[0]


def test_a_private_folder_that_others_can_write_is_not_used(monkeypatch, tmp_path):
    monkeypatch.setattr(code_cache.tempfile, "gettempdir", lambda: tmp_path)
    *_, private = code_cache._folders()
    private.chmod(0o777)
    assert private.parent == tmp_path
    assert private not in code_cache._folders()


def test_arguments_arrive_whole_and_scattered_arrays_are_refused():
    @kernel
    def mixed(table, single, whole, double, space) -> float:
        return table[2, 1] + single * whole + double + space[1, 4] + space.size

    table = np.arange(12, dtype=np.int16).reshape(3, 4)
    table.flags.writeable = False
    assert mixed(table, np.float32(0.5), -6, 100.25, scratch(2, 5)) == 9 - 3 + 100.25 + 10
    with pytest.raises(TypeError, match="contiguous"):
        mixed(table.T, np.float32(0.5), -6, 100.25, scratch(2, 5))


def test_a_warm_command_does_without_numba(tmp_path):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).random((30, 40)))
    command = [sys.executable, "-X", "importtime", "-m", "gsure_cli", "deblur", "a.npy"]
    for _ in range(2):
        ran = subprocess.run([*command, "--psf", "ker4"], cwd=tmp_path, capture_output=True)
    assert (ran.returncode, b" numba" in ran.stderr) == (0, False)


def test_a_changed_constant_array_is_compiled_again(tmp_path):
    program = PROGRAM.replace(
        "STEP = {step}", "import numpy\nSTEP = (numpy.full(2000, 0.0),)\nSTEP[0][999] = {step}"
    )
    program = program.replace("x + STEP", "x + STEP[0][999]")
    assert [run(tmp_path, step, program) for step in (1, 2)] == ["2.5 True", "4.5 True"]


@pytest.mark.parametrize("name", ["NUMBA_DISABLE_JIT", "NUMBA_BOUNDSCHECK"])
def test_numbas_settings_do_no_harm(tmp_path, name):
    assert [run(tmp_path, **{name: "1"}) for _ in range(2)] == ["2.5 True", "2.5 False"]


def test_plain_numba_takes_over_when_the_loader_fails(tmp_path):
    program = """
import sys, numpy as np, gsure_cli
from gsure_cli.runtime import compiled, machine
if sys.argv[1] == "plain":
    del machine.load
image = np.arange(37) // 11 + np.random.default_rng(0).random((30, 37))
options = dict(solver="dct", sigma=0.3, lambda_=4, iterations=2, defects="off")
np.save(sys.argv[1], gsure_cli.deblur(image, "ker4", **options).image)
print(bool(compiled.loader_faults))
"""
    for way in ("plain", "own"):
        said = subprocess.check_output(
            [sys.executable, "-c", program, way], cwd=tmp_path, text=True
        )
        assert said.strip() == str(way == "plain")
    np.testing.assert_allclose(
        *(np.load(tmp_path / f"{e}.npy") for e in ("plain", "own")), atol=1e-3
    )


def test_without_any_compiler_one_line_says_why(monkeypatch):
    def doubled(number: int) -> float:
        return number * 2.0

    monkeypatch.delattr(machine, "load")
    monkeypatch.delattr(jit, "plain_kernel")
    monkeypatch.setattr(compiled, "loader_faults", [])
    with pytest.raises(GsureError, match="Numba cannot compile"):
        kernel(doubled)(3)


def test_an_interrupt_inside_the_compiler_takes_effect_after_it(monkeypatch, request):
    def tripled(number: int) -> float:
        return number * 3.0

    load = machine.load

    def deaf(code):
        with suppress(KeyboardInterrupt):  # as a callback from LLVM does
            signal.raise_signal(signal.SIGINT)
        return load(code)

    # A shell's background jobs inherit an ignored Ctrl-C.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    monkeypatch.setattr(machine, "load", deaf)
    with pytest.raises(KeyboardInterrupt):
        kernel(tripled)(3)
