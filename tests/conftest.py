import pytest
from typer.testing import CliRunner

from gsure_cli.cli.app import app
from gsure_cli.runtime.process import set_up_process

# As the command does. Idle BLAS threads would spin on the other workers' cores.
set_up_process()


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


def _words(argument):
    return argument.split() if isinstance(argument, str) else [str(argument)]
