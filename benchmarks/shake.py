"""Real camera shake."""

from itertools import product
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.io import loadmat

import gsure_cli
from benchmarks.common import each, read_image
from benchmarks.peers import padded_richardson_lucy
from benchmarks.scores import shifted_psnr
from benchmarks.tables import publish

SHEETS = Path("out/sheets")


def _publish_scores(title, names, scores):
    rows = [["Mean", *np.mean(scores, axis=0)], ["Worst", *np.min(scores, axis=0)]]
    publish(title, ["", *names], rows)


def _levin_case(path):
    arrays = loadmat(path)
    capture, truth, psf = 255 * arrays["y"], 255 * arrays["x"], arrays["f"][::-1, ::-1]
    given = gsure_cli.deblur(capture, psf).image, padded_richardson_lucy(capture, psf, 30), capture
    blind = shifted_psnr(gsure_cli.deblur(capture).image, truth, 20, 12)
    return blind, *(shifted_psnr(image, truth, 20, 5) for image in given)


def levin(data):
    names = ["Nothing given", "Kernel given", "Richardson-Lucy, 30", "Untreated"]
    _publish_scores("Levin", names, each(_levin_case, product(sorted(data.glob("levin/*.mat")))))


def _koehler_case(path):
    capture = read_image(path)
    truth = read_image(path.with_name(f"truth{path.stem[len('blurred')]}.jpg"))
    images = gsure_cli.deblur(capture).image, capture
    return [shifted_psnr(image, truth, 80, 78, step=0.5, free_gain=True) for image in images]


def koehler(data):
    scores = each(_koehler_case, product(sorted(data.glob("koehler/blurred*.png"))))
    _publish_scores("Köhler", ["Nothing given", "Untreated"], scores)


def _photo_case(path):
    """It also saves the input, the result and the peer's side by side."""
    name = path.stem.removesuffix("_peer")
    capture, peer = read_image(next(path.parent.glob(f"{name}.*"))), read_image(path)
    result = gsure_cli.deblur(capture)
    panels = [Image.fromarray(e).convert("RGB") for e in (capture, result.image, peer)]
    Image.fromarray(np.hstack(panels)).save(SHEETS / f"{name}.png")
    before, after = (shifted_psnr(e, peer, 46, 40, 0.5, free_gain=True) for e in panels[:2])
    return [name, result.psf["kind"], after - before, f"`{result.outcome}`", result.verdict]


def real_photos(data):
    SHEETS.mkdir(parents=True, exist_ok=True)
    rows = each(_photo_case, product(sorted(data.glob("shaken/*_peer.png"))))
    publish("Shaken photos", ["Photo", "Blur found", "Nearer", "Outcome", "Verdict"], rows)
