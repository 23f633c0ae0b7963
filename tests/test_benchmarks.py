from benchmarks import paper
from benchmarks.tables import publish
from tests.helpers import photograph


def test_the_papers_experiments_run():
    found = paper.run(photograph((64, 64)), "3", {"criterion": ["projected", "oracle"]}, draws=1)
    estimated, best = (paper.mean(found[name], "isnr_db") for name in ("projected", "oracle"))
    assert estimated > best - 1 > 0


def test_a_table_replaces_its_own_copy_and_nothing_else(tmp_path, capsys):
    page, other = tmp_path / "results.md", "\nText.\n\n<!-- B -->\n| b |\n| --- |\n"
    page.write_text(f"<!-- A -->\n| old |\n| --- |\n| 1 |\n{other}", encoding="utf-8")
    publish("A", ["σ", "n"], [[0.126, 3]], page)
    publish("C", ["absent"], [], page)
    table = "| σ | n |\n| --- | --- |\n| 0.13 | 3 |\n"
    assert page.read_text(encoding="utf-8") == f"<!-- A -->\n{table}{other}"
    assert table in capsys.readouterr().out
