import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from gsure_cli.cli.app import app
from gsure_cli.runtime.process import set_up_process
from gsure_cli.runtime.threads import limit_threads

# As the command does. Idle BLAS threads would spin on the other workers' cores.
set_up_process()


@pytest.fixture(autouse=True)
def one_thread():
    """The other workers have the other cores. Tests of threads ask for theirs."""
    with limit_threads(1):
        yield


@pytest.fixture
def gsure(tmp_path, monkeypatch):
    """Run the command in an empty folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        words = [word for each in arguments for word in _words(each)]
        result = CliRunner().invoke(app, words, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture
def repeated(gsure):
    """The files of a command, of its `Repeat:` line and of its tuned spec; and what it printed."""

    def run(command, options):
        printed = gsure(command, options, "--report -o first.png").stderr
        gsure(*shlex.split(printed.partition("Repeat:")[2])[1:-1], "again.png")
        gsure("tune", options, "-o specs/a.yaml")
        gsure(command, "specs/a.yaml -o tuned.png")
        return [Path(f"{name}.png").read_bytes() for name in ("first", "again", "tuned")], printed

    return run


def _words(argument):
    return argument.split() if isinstance(argument, str) else [str(argument)]
