"""Shaken and sharp pictures, with nothing given but the picture."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from skimage import data as samples

import gsure_cli
from benchmarks.common import add_noise, as_jpeg, each, lettering, read_image
from benchmarks.shake_paths import from_light, night, random_path, shaken, shifted_psnr, to_light
from benchmarks.sharp_pictures import sharp_pictures
from benchmarks.tables import publish

SHEETS = Path("out/sheets")


def _koehler_case(path):
    capture = read_image(path)
    truth = read_image(path.with_name(f"truth{path.stem[len('blurred')]}.jpg"))
    images = gsure_cli.deblur(capture).image, capture
    return [shifted_psnr(image, truth, 80, 78, step=0.5, free_gain=True) for image in images]


def koehler(data):
    paths = sorted((data / "koehler").glob("blurred*.png"))
    ours, inputs = np.transpose(each(_koehler_case, [(path,) for path in paths]))
    gains = ours - inputs
    header = ["Nothing given", "Untreated", "Least gain", "Greatest gain"]
    row = [ours.mean(), inputs.mean(), gains.min(), gains.max()]
    publish(f"{len(paths)} Köhler shots: mean PSNR (dB)", header, [row])


def _sheet_case(path):
    """The input and ours; then the peer's picture, or ours with the peer's kernel."""
    capture = read_image(path)
    result = gsure_cli.deblur(capture)
    panels = {"input": capture, "gsure": result.image}
    if (peer := path.with_name(f"{path.stem}_peer.png")).exists():
        panels["peer"] = read_image(peer)
    else:
        kernel = path.with_name(f"{path.stem}_kernel.png")
        panels["gsure, the peer's kernel"] = gsure_cli.deblur(capture, kernel).image
    height, width = capture.shape[:2]
    sheet = Image.new("RGB", (3 * width, height))
    for index, (label, panel) in enumerate(panels.items()):
        sheet.paste(Image.fromarray(panel), (index * width, 0))
        ImageDraw.Draw(sheet).text((index * width + 6, 4), label, "yellow", font_size=18)
    sheet.save(SHEETS / f"{path.stem}.png")
    size = "×".join(map(str, result.kernel.shape[::-1]))
    return [path.stem, result.psf["kind"], size, result.psf_error, "yes" if result.linear else "no"]


def real_photos(data):
    SHEETS.mkdir(parents=True, exist_ok=True)
    paths = sorted(path for folder in ("shaken", "photos") for path in (data / folder).iterdir())
    cases = [(path,) for path in paths if not path.stem.endswith(("_peer", "_kernel"))]
    header = ["Photo", "Blur found", "Kernel", "PSF error", "Linear light"]
    publish(f"Real photos: see the sheets in {SHEETS}", header, each(_sheet_case, cases))


def _sharp_case(picture):
    result = gsure_cli.deblur(picture)
    return result.psf["kind"] == "sharp", (result.image == picture).all()


def sharp(data):
    pictures = sharp_pictures(data)
    named, kept = np.sum(each(_sharp_case, [(image,) for image in pictures.values()]), axis=0)
    publish("Sharp pictures", ["All", "Called sharp", "Unchanged"], [[len(pictures), named, kept]])


def _simulated_case(kind, scene, length, seed):
    psf, is_linear = random_path(length, seed), kind in ("Linear light", "Night")
    scene = lettering(12 + 2 * (seed % 6)) if kind == "Text" else scene
    scene = night(scene, seed) if kind == "Night" else to_light(scene) if is_linear else 1.0 * scene
    blurred, truth = (from_light(e).clip(0, 255) if is_linear else e for e in shaken(scene, psf))
    capture = add_noise(blurred, 8 if kind == "Noise of 8" else 1.5, seed)
    capture = as_jpeg(capture, 75) if kind == "JPEG 75" else capture
    capture = np.rint(capture).clip(0, 255).astype(np.uint8)
    found, known = gsure_cli.deblur(capture), gsure_cli.deblur(capture, psf, linear=is_linear)
    before, *after = (shifted_psnr(e, truth, 24, 20) for e in (capture, found.image, known.image))
    return *np.subtract(after, before), found.linear


def simulated(data):
    scenes = [samples.astronaut(), samples.coffee(), samples.stereo_motorcycle()[0]]
    scenes = [scene[:400, -480:] for scene in (*scenes, samples.immunohistochemistry())]
    kinds = ("Plain", "Noise of 8", "JPEG 75", "Text", "Linear light", "Night")
    rows = []
    for number, kind in enumerate(kinds):
        pairs = enumerate(zip(scenes, (35, 12, 22, 17), strict=True), start=4 * number)
        cases = [(kind, scene, length, seed) for seed, (scene, length) in pairs]
        found, known, linear = np.transpose(each(_simulated_case, cases))
        rows.append(
            [kind, found.mean(), found.min(), known.mean(), f"{linear.sum():.0f} of {len(cases)}"]
        )
    header = ["Case", "Nothing given", "worst", "True kernel", "Taken for linear"]
    publish("Random paths: gain (dB)", header, rows)
