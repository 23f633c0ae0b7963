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
    "__main__ cli __init__ jobs _api report files pipeline merging estimation options tuning "
    "solvers learned frames operators image runtime errors"
)


@pytest.fixture
def checkout(gsure):
    for folder in ("configs", "sample_images", "tests/fixtures"):
        shutil.copytree(ROOT / folder, folder)


NUMBER = r"\d+(?:\.\d+)?"


def is_printed(shown, lines):
    """`...` stands for any text. Numbers may differ a little from machine to machine."""
    pieces = re.split(rf"(\.\.\.|(?<= ){NUMBER}(?= |$))", " ".join(shown.split()))
    pattern = "".join(
        re.escape(piece) if index % 2 == 0 else ".*" if piece == "..." else f"({NUMBER})"
        for index, piece in enumerate(pieces)
    )
    numbers = [float(piece) for piece in pieces[1::2] if piece != "..."]
    matches = (re.fullmatch(pattern, " ".join(line.split())) for line in lines)
    return any(
        list(map(float, match.groups())) == pytest.approx(numbers, rel=0.1)
        for match in matches
        if match
    )


def examples():
    """Each block of gsure commands, with what the manual says that it prints."""
    known = set()
    for page in ("docs/getting-started.md", "docs/merging.md", "README.md"):
        text = (ROOT / page).read_text(encoding="utf-8")
        for block, shown in re.findall(
            r"```sh\n(.*?)```(?:\s*```text\n(.*?)```)?", text, re.DOTALL
        ):
            commands = re.findall(r"^gsure (.* -o .*)", block, re.MULTILINE)
            plain = {each.replace(" --report", "") for each in commands}
            if commands and (shown or plain - known):
                known |= plain
                yield pytest.param(commands, shown.splitlines(), id=f"{page}: {commands[0][:40]}")


@pytest.mark.usefixtures("checkout")
@pytest.mark.parametrize(("commands", "shown"), list(examples()))
def test_the_examples_print_what_the_manual_shows(gsure, commands, shown):
    printed = []
    for words in map(shlex.split, commands):
        run = gsure(*words)
        printed += (run.stdout + run.stderr).splitlines()
        assert Path(words[words.index("-o") + 1]).exists()
    assert [line for line in shown if not is_printed(line, printed)] == [], "\n".join(printed)


def test_a_wrong_example_would_be_noticed():
    assert len(list(examples())) >= 10
    assert is_printed("gain 2.0 of ...", ["gain  2.1 of 7"])
    assert not is_printed("gain 2.0 of ...", ["gain 3 of 7", "loss 2.0 of 7"])


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for path, _, anchor in (
            link.partition("#") for link in re.findall(r"\]\(([^):]+)\)", page.read_text("utf-8"))
        ):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", e.lower()).replace(" ", "-") for e in headings]
                assert anchor in anchors, page.name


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
