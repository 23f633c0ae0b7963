"""`merge`: its quality on simulated and real frames, and its speed beside `align_image_stack`."""

import shutil
import subprocess
import time
from functools import partial

import imageio.v3 as imageio
import numpy as np
from PIL import Image
from scipy import ndimage
from skimage import data as samples

import gsure_cli
from benchmarks import bursts
from benchmarks.commands import gsure, tiled
from benchmarks.common import REPORTED, each, read_image, scene
from benchmarks.scores import aligned_error
from benchmarks.tables import publish

_KINDS = {
    "8 noisy frames, with a moving ball": (bursts.noisy, 1),
    "8 shaken frames": (bursts.shaken, 1),
    "12 frames of half the size": (bursts.small, 2),
    "48 frames through the air": (bursts.through_air, 1),
}
_SCENES = REPORTED[:4]


def _simulated(data, name, number):
    make, scale = _KINDS[name]
    truth, frames = make(scene(data, number), number)
    frames = [frame.squeeze() for frame in frames]
    result = gsure_cli.merge(frames, scale, base=None if make is bursts.through_air else 0)
    # Only the base shows the ball where the truth has it.
    best = frames[0 if make is bursts.noisy else np.argmax([e["sharpness"] for e in result.frames])]
    best = Image.fromarray(best if scale == 1 else frames[0]).resize(
        truth.shape[1::-1], Image.LANCZOS
    )
    before, after = (aligned_error(image, truth) for image in (best, result.image))
    return 10 * np.log10(before / after)


def quality(data):
    rows = []
    for name in _KINDS:
        gains = each(_simulated, [(data, name, number) for number in _SCENES])
        rows.append([name, np.mean(gains), min(gains)])
    publish("Simulated frames", ["Frames", "Mean", "Worst"], rows)

    def psnr(image, truth):
        return 10 * np.log10(255**2 / aligned_error(image, truth))

    def exposed_like(truth, image):
        grey = image.mean(axis=2, keepdims=True)
        return (grey - grey.mean()) * truth.std() / grey.std() + truth.mean()

    village, calendar = data / "frames/village", data / "frames/calendar"
    truth = read_image(village / "truth.jpg").mean(axis=2, keepdims=True)
    images = (
        gsure_cli.merge(sorted(village.glob("frames/*"))).image,
        read_image(village / "peer_fba.jpg"),
    )
    rows = [["A shaken burst, in grey", *(psnr(exposed_like(truth, e), truth) for e in images)]]
    frames, truth = sorted(calendar.glob("frames/*")), read_image(calendar / "truth.png")
    enlarged = gsure_cli.merge(frames, 4, base=7, psf="gaussian:1.6", phase="corner").image
    images = enlarged, read_image(calendar / "peer_duf.png")
    rows.append(["A video, enlarged 4 times", *(psnr(image, truth) for image in images)])
    publish("Real frames", ["Frames", "gsure", "Published"], rows)


def _peer(paths, folder):
    """The seconds that Hugin takes to align them, with their mean."""
    if not shutil.which("align_image_stack"):
        return "not installed"
    started = time.perf_counter()
    command = ["align_image_stack", "-a", folder / "aligned", *paths]
    subprocess.run(command, check=True, capture_output=True)
    total = sum(read_image(path).astype("f4") for path in sorted(folder.glob("aligned*")))
    Image.fromarray((total / len(paths)).round().astype(np.uint8)).save(folder / "mean.png")
    return time.perf_counter() - started


def speed(folder):
    generator, rows = np.random.default_rng(0), []
    parts = [
        tiled(e, 512, 512)
        for e in (samples.astronaut(), samples.coffee(), samples.chelsea(), samples.rocket())
    ]
    sheet = Image.fromarray(np.vstack([np.hstack(parts[:2]), np.hstack(parts[2:])]))
    run = partial(gsure, "merge", "-o", folder / "out.png")

    def noisy(image):
        noise = 6 * generator.standard_normal(np.shape(image), "f4")
        return (np.asarray(image) + noise).clip(0, 255).astype(np.uint8)

    large, paths = (
        sheet.resize((4200, 3200), Image.BICUBIC),
        [folder / f"{n}.jpg" for n in range(8)],
    )
    for path in paths:
        move = tuple(generator.uniform(-30, 30, 2))
        view = large.rotate(generator.normal(0, 0.4), Image.BICUBIC, translate=move)
        Image.fromarray(noisy(view.crop((100, 100, 4100, 3100)))).save(path, quality=92)
    rows.append(
        ["8 JPEGs of 12 MP", *run(*paths, "--psf", "sharp"), _peer(paths, folder), *run(*paths)]
    )

    grey = ndimage.gaussian_filter(np.asarray(sheet.convert("L"), "f4"), 1.5)
    with imageio.imopen(video := folder / "clip.avi", "w", plugin="pyav") as file:
        file.init_video_stream("ffv1", pixel_format="gray")
        for _ in range(2000):
            top, left = generator.integers(100, 130, 2)
            file.write_frame(noisy(grey[top : top + 480, left : left + 640]), pixel_format="gray")
    rows.append(["2,000 grey frames of 640×480", *run(video, "--psf", "sharp"), "", "", ""])
    header = ["Frames", "Their sum (s)", "Peak (GiB)", "Hugin (s)", "Restored (s)", "Peak (GiB)"]
    publish("Time to merge", header, rows)
