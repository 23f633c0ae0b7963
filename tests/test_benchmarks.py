from benchmarks import paper
from tests.helpers import photograph


def test_the_papers_experiments_run():
    found = paper.run(photograph((64, 64)), "3", {"criterion": ["projected", "oracle"]}, draws=1)
    estimated, best = (paper.mean(found[name], "isnr_db") for name in ("projected", "oracle"))
    assert estimated > best - 1 > 0
