"""Kernels, and the cache of their machine code."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest

from gsure_cli.runtime import jit
from gsure_cli.runtime.compiled import kernel, scratch

HELPERS = """
import numpy
from gsure_cli.runtime.compiled import helper
STEPS = numpy.zeros(2000)
STEPS[999] = {step}
@helper
def moved(x):
    return x + STEPS[999]
"""
PROGRAM = """
from gsure_cli.runtime.compiled import kernel, when_compiling
from helpers import moved
@kernel
def twice(x):
    return moved(moved(x))
compiled = []
with when_compiling(lambda: compiled.append(True)):
    print(twice(0.5), "compiled" if compiled else "cached")
"""


def run(folder, step=1, **settings):
    (folder / "helpers.py").write_text(HELPERS.format(step=step))
    if not (program := folder / "program.py").exists():
        program.write_text(PROGRAM)
    environment = os.environ | {"NUMBA_CACHE_DIR": "", **settings}
    ran = subprocess.run(
        [sys.executable, "-B", program], env=environment, text=True, capture_output=True
    )
    return (ran.stdout or ran.stderr).strip()


def test_code_is_compiled_again_only_when_a_helper_changes_or_it_is_damaged(tmp_path):
    assert [run(tmp_path), run(tmp_path)] == ["2.5 compiled", "2.5 cached"]
    (stored,) = tmp_path.rglob("*.nbc")
    stored.write_bytes(stored.read_bytes()[:-9])
    assert [run(tmp_path), run(tmp_path, step=2)] == ["2.5 compiled", "4.5 compiled"]


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache lies elsewhere")
def test_a_read_only_install_uses_the_users_cache_or_none(tmp_path):
    (blocked := tmp_path / "__pycache__").touch()
    users = str(tmp_path / "cache")
    assert [run(tmp_path, XDG_CACHE_HOME=users) for _ in "12"] == ["2.5 compiled", "2.5 cached"]
    assert run(tmp_path, XDG_CACHE_HOME=str(blocked)) == "2.5 compiled"


def test_arguments_arrive_whole_and_scattered_arrays_are_refused():
    @kernel
    def mixed(table, single, whole, double, space):
        return table[2, 1] + single * whole + double + space[1, 4] + space.size

    table = np.arange(12, dtype=np.int16).reshape(3, 4)
    table.flags.writeable = False
    assert mixed(table, np.float32(0.5), -6, 100.25, scratch(2, 5)) == 9 - 3 + 100.25 + 10
    with pytest.raises(TypeError, match="contiguous"):
        mixed(table.T, np.float32(0.5), -6, 100.25, scratch(2, 5))


@pytest.mark.parametrize(("command", "runs_kernels"), [("deblur", True), ("--help", False)])
def test_the_command_imports_numba_only_to_run_kernels(tmp_path, command, runs_kernels):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).random((30, 40)))
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "gsure_cli", command, "a.npy", "--psf", "ker4"],
        cwd=tmp_path,
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
    )
    assert (ran.returncode, b" numba" in ran.stderr) == (0, runs_kernels)


def test_a_host_that_has_turned_numba_off_is_told_so(tmp_path):
    assert run(tmp_path, NUMBA_DISABLE_JIT="1").endswith("unset NUMBA_DISABLE_JIT")


def test_an_interrupt_inside_the_compiler_takes_effect_after_it(monkeypatch, request):
    compile_kernel = jit.compile_kernel

    def deaf(*arguments):
        with suppress(KeyboardInterrupt):  # as a callback from LLVM does
            signal.raise_signal(signal.SIGINT)
        return compile_kernel(*arguments)

    # A shell's background jobs inherit an ignored Ctrl-C.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    monkeypatch.setattr(jit, "compile_kernel", deaf)
    with pytest.raises(KeyboardInterrupt):
        kernel(lambda number: number * 3.0)(3)
