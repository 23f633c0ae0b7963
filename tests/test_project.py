"""The manual, the configs and the layering say what the code does."""

import ast
import json
import re
import shlex
import shutil
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from gsure_cli.options.job import JobOptions
from tests.helpers import ROOT

LAYERS = (
    "__main__ cli __init__ jobs _api report files pipeline estimation options tuning solvers "
    "frames operators image runtime errors"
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
    log = json.loads(gsure(command, "--json").stdout)
    # On Problem 5, SSF is known to end below bicubic interpolation.
    assert (log["isnr_db"] or log["estimated_isnr_db"]) > (-1.5 if "5" in name else 0.2)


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


def imports():
    """For each module, those of the package that it imports, at its top or later."""
    paths = {
        ".".join(p.relative_to(ROOT).with_suffix("").parts): p
        for p in ROOT.glob("gsure_cli/**/*.py")
    }

    def targets(node):
        if isinstance(node, ast.Import):
            return [each.name for each in node.names]
        if not isinstance(node, ast.ImportFrom):
            return []
        assert not node.level, "imports are absolute"
        return [node.module, *(f"{node.module}.{each.name}" for each in node.names)]

    def imported(path):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        names = {name for node in nodes for name in targets(node)}
        tables = {f"{name}.__init__" for name in names - {"gsure_cli"}}
        return (names | tables) & set(paths)

    return {module: imported(path) for module, path in paths.items()}


def test_imports_point_down():
    rank = LAYERS.split().index
    for module, others in imports().items():
        for other in others:
            assert rank(other.split(".")[1]) >= rank(module.split(".")[1]), f"{module}: {other}"


def test_no_imports_form_a_circle():
    order = list(TopologicalSorter(imports()).static_order())
    assert order.index("gsure_cli.pipeline.tune") < order.index("gsure_cli.pipeline.restore")
