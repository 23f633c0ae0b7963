"""The manual, the configs and the layering say what the code does."""

import ast
import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

from gsure_cli.jobs.options import JobOptions
from tests.helpers import ROOT

LAYERS = (
    "__main__ cli __init__ _api jobs files report pipeline estimation tuning solvers frames "
    "operators runtime errors"
)


@pytest.fixture
def checkout(gsure):
    for folder in ("configs", "sample_images", "tests/fixtures"):
        shutil.copytree(ROOT / folder, folder)


@pytest.mark.usefixtures("checkout")
@pytest.mark.parametrize("page", ["README.md", "docs/getting-started.md"])
def test_the_commands_shown_run(gsure, page):
    commands = re.findall(r"^gsure (.*)", (ROOT / page).read_text(encoding="utf-8"), re.MULTILINE)
    assert len(commands) >= 3
    for command in commands:
        words = shlex.split(command)
        gsure(*words)
        assert Path(words[words.index("-o") + 1]).exists()


def test_the_python_example_runs(capsys):
    text = (ROOT / "docs/options.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], {})
    assert capsys.readouterr().out.startswith("(64, 80)")


@pytest.mark.usefixtures("checkout")
@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "configs").iterdir()))
def test_every_config_runs(gsure, name):
    command = re.search(r"^# gsure (.*)", Path("configs", name).read_text(), re.MULTILINE)[1]
    assert command.endswith(name)
    # On Problem 5, SSF is known to end below bicubic interpolation.
    assert json.loads(gsure(command, "--json").stdout)["isnr_db"] > (-1.5 if "5" in name else 0.2)


@pytest.mark.usefixtures("checkout")
def test_a_version_1_spec_still_gives_a_version_1_log(gsure):
    saved = json.loads(Path("tests/fixtures/log_v1.json").read_text())
    log = json.loads(gsure("deblur tests/fixtures/spec_v1.yaml -o out.png --json").stdout)
    assert {key: type(log[key]) for key in saved} == {key: type(saved[key]) for key in saved}
    assert set(saved["history"][0]) <= set(log["history"][0])
    assert log["isnr_db"] == pytest.approx(saved["isnr_db"], abs=0.1)


def test_every_option_is_in_the_manual():
    manual = (ROOT / "docs/options.md").read_text(encoding="utf-8")
    for field in JobOptions.model_fields:
        name = field.rstrip("_")
        assert f"`--{name.replace('_', '-')}`" in manual or f"| `{name}` |" in manual


def test_imports_point_down():
    package, rank = ROOT / "gsure_cli", LAYERS.split().index
    for path in package.rglob("*.py"):
        layer = path.relative_to(package).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("gsure_cli."):
                assert rank(node.module.split(".")[1]) >= rank(layer), f"{path}: {node.module}"
