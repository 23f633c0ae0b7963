"""Ordinary flaws of real files: how much harm they do, and whether the verdict owns up to it."""

from itertools import product

import numpy as np

import gsure_cli
from benchmarks.common import each, gain_db
from benchmarks.random_cases import FLAWS, random_case
from benchmarks.tables import publish

_DEFECTS = {"bad_pixels", "border", "overlay", "unblurred", "banding"}
# No constant was fitted on these.
SEEDS = range(300, 316)
SOUND_SEEDS = range(316, 400)


def outcome(flaw, seed):
    """The gain where the scene shows, and the result."""
    case = random_case(flaw, seed)
    result = gsure_cli.deblur(case.image, case.psf)

    def gain(before, after):
        images = (before, after, case.truth)
        return gain_db(*(np.minimum(1.0 * each, case.ceiling)[case.counted] for each in images))

    return gain(case.image, result.image), result


def _case(flaw, seed):
    gain, result = outcome(flaw, seed)
    is_found = bool(_DEFECTS & {finding["code"] for finding in result.findings})
    return gain, result.verdict == "doubtful", is_found


def defects(_):
    cases = [*product(FLAWS, SEEDS), *product(["Sound"], SOUND_SEEDS)]
    gains, doubted, found = np.transpose(each(_case, cases))
    flaws, rows = np.array([flaw for flaw, _ in cases]), []
    for name in (*FLAWS, "All"):
        these = (flaws == name) | (name == "All")
        good = gains[these & (doubted == 0)]
        counts = these.sum(), found[these].sum(), doubted[these].sum(), (good < -0.5).sum()
        rows.append([name, *map(int, counts), gains[these].mean(), good.min(initial=np.inf)])
    header = ["Flaw", "Cases", "Defect named", "Doubted", "Harmed, yet good", "Mean", "Worst good"]
    publish("Flaws", header, rows)
