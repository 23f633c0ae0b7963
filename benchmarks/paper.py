"""The paper's experiments, as means over noise draws."""

import sys
from pathlib import Path

import numpy as np

from benchmarks.common import classic, each, kernel, periodic_observation
from benchmarks.tables import publish
from gsure_cli.files.inputs import read_inputs
from gsure_cli.image.raster import Raster
from gsure_cli.options.restoration import Options
from gsure_cli.pipeline.compare import compare
from gsure_cli.runtime.progress import ignore

DRAWS = 4
PROBLEMS = {
    "1, variance 2": {"psf": "ker1", "variance": 2, "solver": "pcd"},
    "1, variance 8": {"psf": "ker1", "variance": 8, "solver": "pcd"},
    "2": {"psf": "ker2", "variance": 0.308, "solver": "pcd"},
    "3": {"psf": "ker3", "variance": 49, "solver": "pcd"},
    "4": {"psf": "ker4", "variance": 49, "solver": "ssf", "scale": 2},
    "5": {"psf": "ker5", "variance": 16, "solver": "ssf", "scale": 2},
}
CRITERIA = ["oracle", "projected", "gsure", "gcv", "lcurve", "discrepancy"]
BOAT = {
    "oracle": "6.461",
    "projected": "6.458",
    "lcurve": "6.43",
    "gcv": "5.21",
    "discrepancy": "5.47",
}
PEPPERS = {
    "oracle": "8.86",
    "projected": "8.86",
    "discrepancy": "8.28",
    "gsure": "8.17",
    "gcv": "8.1",
    "lcurve": "7.51",
}


def _draw(truth, problem, varied, pinned, seed):
    settings = {"boundary": "periodic", "phase": "corner", "reference": truth, "seed": seed}
    options = Options(**PROBLEMS[problem], **pinned, **settings)
    psf, sigma = kernel(options.psf), options.variance**0.5
    data = periodic_observation(truth, psf, sigma, seed, options.scale)
    inputs = read_inputs(Raster.from_array(data), options)
    return compare(inputs, options, varied, ignore).rows()


def run(truth, problem, varied, draws=DRAWS, **pinned):
    """Each method's rows, one a draw."""
    tables = each(_draw, [(truth, problem, varied, pinned, seed) for seed in range(draws)])
    return {rows[0]["method"]: rows for rows in zip(*tables, strict=True)}


def mean(rows, key):
    return float(np.mean([row[key] for row in rows]))


def spread(rows):
    return f"{mean(rows, 'isnr_db'):.2f} ± {np.std([row['isnr_db'] for row in rows], ddof=1):.2f}"


def published_table(title, truth, problem, published, **pinned):
    found = run(truth, problem, {"criterion": list(published)}, **pinned)
    rows = [
        [
            name,
            published[name],
            spread(rows),
            f"{mean(rows, 'lambda'):.4f}",
            round(mean(rows, "iterations")),
        ]
        for name, rows in found.items()
    ]
    publish(title, ["Criterion", "Paper", "ISNR (dB)", "λ", "K"], rows)


def figure_table(cameraman):
    rows = []
    for problem, pinned in (
        ("1, variance 2", {"lambda": 0.065}),
        ("1, variance 2", {"iterations": 43}),
        ("1, variance 8", {"iterations": 27}),
        ("2", {"iterations": 150}),
        ("3", {"lambda": 0.67}),
        ("4", {"lambda": 0.5}),
        ("4", {"iterations": 27}),
    ):
        found = run(cameraman, problem, {"criterion": CRITERIA}, draws=2, **pinned)
        fixed = " ".join(f"{name} {value}" for name, value in pinned.items())
        rows.append([problem, fixed, *(mean(found[name], "isnr_db") for name in CRITERIA)])
    publish("The paper's plots", ["Problem", "Fixed", *CRITERIA], rows)


def strategy_table(data):
    strategies, rows = ["global", "greedy", "lookahead"], []
    for image, problem in [*(("cameraman", problem) for problem in PROBLEMS), ("house", "2")]:
        cells = []
        for strategy in strategies:
            found = run(classic(data, image), problem, {"strategy": [strategy]})
            runs = next(iter(found.values()))
            cells.append(
                f"{spread(runs)}, K {mean(runs, 'iterations'):.0f}, {mean(runs, 'seconds'):.1f} s"
            )
        lanczos = mean(found["lanczos"], "isnr_db") if "lanczos" in found else ""
        rows.append([image.title(), problem, *cells, lanczos])
    publish("Strategies", ["Image", "Problem", *strategies, "Lanczos"], rows)


def main(data):
    boat, peppers = classic(data, "boat"), classic(data, "peppers")
    published_table("Boat", boat, "1, variance 2", BOAT, lambda_=0.0725)
    published_table("Peppers", peppers, "2", PEPPERS, iterations=92)
    figure_table(classic(data, "cameraman"))
    strategy_table(data)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
