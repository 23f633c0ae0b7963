"""Whole photographs as the search for a blur meets them, each beside its truth.

Images are `(rows, columns, 3)` from 0 to 255. The truth keeps the lens's own softness.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage

from gsure_cli.operators.named_psf import parse_psf
from gsure_cli.runtime.arrays import Array
from training import blurs, camera, enlargement, optics, processing, travel
from training.data import photographs
from training.drawings import lettering, line_art
from training.scenes import clouds, lights, log_uniform, page
from training.subjects import subject


class Shot(NamedTuple):
    kind: str
    photo: Array
    truth: Array
    #: The one at the frame's middle, if the scene is a single layer.
    psf: Array | None
    is_in_light: bool


def _photograph(random: Generator, folder: Path, side: int) -> Array:
    sources = photographs(folder)
    source = sources[random.integers(len(sources))]
    span = round(min(side * random.choice([1, log_uniform(random, 1, 3)]), *source.size))
    left, top = (int(random.integers(n - span + 1)) for n in source.size)
    box = (left, top, left + span, top + span)
    values = np.asarray(source.resize((side, side), Image.Resampling.LANCZOS, box), "f4")
    values = np.rot90(values[:: random.choice([1, -1])], int(random.integers(4)))
    return np.asarray(255 * (values / 255) ** np.float32(log_uniform(random, 0.75, 1.35)))


def _planet(random: Generator, side: int) -> Array:
    offsets = np.indices((side, side)) / side - random.uniform(0.4, 0.6, (2, 1, 1))
    limb = (1 - np.hypot(*offsets) ** 2 / random.uniform(0.04, 0.2)).clip(0)
    marks = np.tanh(2 * clouds(random, (side, side), random.uniform(2, 4)))
    return np.asarray(5 + 170 * limb ** random.uniform(0.1, 0.5) * (1 + 0.2 * marks))[..., None]


def _cells(random: Generator, side: int) -> Array:
    values = lights(random, (side, side))
    return np.asarray(8 + 230 * (values / np.quantile(values, 0.998)).clip(0, 1.05))


def _patterned(random: Generator, values: Array) -> Array:
    """With cloth, a fence or brickwork in a part. They repeat, as ringing and echoes do."""
    size = values.shape[:2]
    places, angle = np.indices(size), random.uniform(0, np.pi)
    folds = random.choice([0, log_uniform(random, 1, 12)]) * clouds(random, size, 6)
    period, hardness = log_uniform(random, 2.6, 28), log_uniform(random, 0.5, 5)
    stripes = (
        np.tanh(hardness * np.sin(2 * np.pi * (folds + np.tensordot(way, places, 1)) / period))
        for way in ((np.cos(angle), np.sin(angle)), (-np.sin(angle), np.cos(angle)))
    )
    pattern = np.tensordot([1, random.choice([0, 0, 1])], list(stripes), 1)
    cover = (4 * (clouds(random, size, 5) - random.normal(0.2, 0.7))).clip(0, 1)
    depth = log_uniform(random, 0.1, 0.6) * cover * pattern
    return np.asarray(values * (1 + depth[..., None])).clip(0, 255)


def scene(random: Generator, folder: Path, side: int) -> Array:
    size = (side, side)
    makers: dict[Callable[[], Array], float] = {
        lambda: _photograph(random, folder, side): 0.72,
        lambda: _patterned(random, _photograph(random, folder, side)): 0.12,
        lambda: lettering(random, size): 0.05,
        lambda: page(random, size, 26): 0.04,
        lambda: line_art(random, size): 0.02,
        lambda: _planet(random, side): 0.02,
        lambda: _cells(random, side): 0.03,
    }
    values = list(makers)[random.choice(len(makers), p=list(makers.values()))]()
    return np.broadcast_to(values, (*size, 3)).astype("f4")


def _hand_path(random: Generator, length: float) -> Array:
    """Rows and columns along a path that now and then dwells, or doubles back."""
    speeds = ndimage.gaussian_filter1d(random.normal(size=(2, 900)), log_uniform(random, 15, 130))
    speeds /= speeds.std()
    speeds += random.normal(0, random.choice([0, 0.7]), (2, 1))
    pace = ndimage.gaussian_filter1d(random.normal(size=900), 60)
    places = (speeds * np.exp(random.uniform(0, 0.8) * pace / pace.std())).cumsum(axis=1)
    places -= places.mean(axis=1, keepdims=True)
    return np.asarray(places * length / np.ptp(places, axis=1).max())


def _hand(random: Generator) -> Array:
    places = _hand_path(random, log_uniform(random, 7, 46))
    half = int(abs(places).max()) + 3
    edges = np.arange(-3 * half - 1.5, 3 * half + 2) / 3
    fine = np.histogram2d(places[0], places[1], [edges, edges])[0]
    fine = ndimage.gaussian_filter(fine, 3 * random.uniform(0.25, 0.7))
    return np.asarray(fine.reshape(2 * half + 1, 3, -1, 3).sum(axis=(1, 3)))


def _streak(random: Generator) -> Array:
    if random.random() < 0.5:
        return np.asarray(optics.movement(random)(log_uniform(random, 2, 14))[0])
    return parse_psf(f"motion:{log_uniform(random, 4, 36)},{random.uniform(0, 180)}").draw()


def _defocus(random: Generator) -> Array:
    family = optics.aperture if random.random() < 0.6 else optics.round_aperture
    return np.asarray(family(random)(log_uniform(random, 1.6, 14))[0])


def _softness(random: Generator) -> Array:
    return np.asarray(optics.soft_lens(random)(log_uniform(random, 1.4, 7))[0])


#: How each kind of blur is drawn; and the chance that it changes over the frame.
_BLURS = {
    "shake": (_hand, 0.4),
    "streak": (_streak, 0.6),
    "defocus": (_defocus, 0.25),
    "soft": (_softness, 0.1),
}
KINDS = {
    "shake": 0.2, "roll": 0.1, "night": 0.06, "streak": 0.04, "travel": 0.07, "defocus": 0.13,
    "soft": 0.07, "portrait": 0.11, "missed": 0.05, "enlarged": 0.05, "sharp": 0.12,
}  # fmt: skip


def warped(random: Generator, psf: Array, amount: float) -> Array:
    matrix = np.eye(2) * np.exp(random.normal(0, amount))
    if abs(psf - psf.T).sum() > 0.3 * psf.sum():
        matrix = matrix + random.normal(0, amount / 2, (2, 2))
    middle = np.array(psf.shape) // 2
    warped = ndimage.affine_transform(psf, matrix, middle - matrix @ middle, order=1)
    return np.asarray(warped / warped.sum())


def _blurred(random: Generator, light: Array, psf: Array, *, varies: bool) -> Array:
    """A turning camera, or depth, gives each corner a PSF of its own."""
    if not varies:
        return blurs.blurred(light, psf)
    amount = log_uniform(random, 0.08, 0.5)
    copies = np.array([blurs.blurred(light, warped(random, psf, amount)) for _ in range(4)])
    down, across = (np.linspace(-0.2, 1.2, n, dtype="f4").clip(0, 1) for n in copies.shape[1:3])
    shares = [np.outer(a, b) for a in (down, 1 - down) for b in (across, 1 - across)]
    return np.asarray(np.einsum("nrc,nrcs->rcs", shares, copies))


def drawn_psf(random: Generator, kind: str) -> Array:
    """A square with two pixels to spare."""
    psf = _BLURS[kind][0](random)
    reach = int(abs(np.argwhere(psf > 1e-3 * psf.max()) - np.array(psf.shape) // 2).max()) + 2
    padded = np.pad(psf, reach)
    psf = padded[*(slice(n // 2 - reach, n // 2 + reach + 1) for n in padded.shape)]
    return np.asarray(psf / psf.sum())


def with_highlights(random: Generator, light: Array) -> Array:
    """What a picture shows as white was often far brighter; and at night there are lamps."""
    if (choice := random.random()) > 0.35:
        return light
    light = light * (
        1 + np.float32(log_uniform(random, 0.2, 6)) * ((light - 0.85) / 0.15).clip(0) ** 2
    )
    return np.asarray(light) if choice > 0.1 else _at_night(random, light)


def _at_night(random: Generator, light: Array) -> Array:
    """A dark scene with lamps, some of them coloured, and some too faint to be clipped."""
    lamps = np.zeros_like(light)
    places = random.integers(0, len(light), (2, int(log_uniform(random, 0.01, 0.12) * len(light))))
    colours = random.uniform(random.uniform(0.2, 1), 1, (places.shape[1], 3))
    lamps[*places] = colours * 10 ** random.uniform(0.6, 2.8, (places.shape[1], 1))
    dimming = np.float32(log_uniform(random, 0.03, 0.5))
    return np.asarray(dimming * light + camera.smoothed(lamps, random.uniform(0.4, 1.3)))


def _crisp(random: Generator, values: Array) -> Array:
    """With what looks like ringing and is none: shiny rods, railings, and a sharpener's halos."""
    side = len(values)
    places = np.indices((side, side), "f4")
    for _ in range(random.integers(2, 14) * (random.random() < 0.8)):
        angle, width = random.uniform(0, np.pi), log_uniform(random, 2, 9)
        down, across = places - random.uniform(0, side, (2, 1, 1)).astype("f4")
        along, aside = (down * np.cos(a) + across * np.sin(a) for a in (angle, angle + np.pi / 2))
        levels = random.uniform(0, 70, count := random.integers(2, 6))
        levels[random.integers(2) :: 2] += random.uniform(90, 185)
        half = width * count / 6
        cover = (half + 0.5 - abs(aside)).clip(0, 1) * (abs(along) < log_uniform(random, 15, 150))
        shades = np.interp(aside, np.linspace(-half, half, 2 * count), levels.repeat(2))
        values = values + cover[..., None] * (shades[..., None] - values)
    values = camera.smoothed(values.astype("f4"), random.uniform(0.2, 0.7))
    return processing.unsharp_mask(random, 1.2)(values) if random.random() < 0.5 else values


def _single_layer(
    random: Generator, folder: Path, side: int, kind: str, crisp_share: float = 0.15
) -> Shot:
    is_night = kind == "night"
    psf = drawn_psf(random, family := "shake" if is_night else kind)
    is_in_light = is_night or random.random() < 0.55
    gamma, reach = np.float32(random.uniform(1.7, 2.5) if is_in_light else 1), len(psf) // 2
    values = scene(random, folder, side + 2 * reach)
    is_crisp = random.random() < crisp_share
    values = _crisp(random, values) if is_crisp else camera.smoothed(values, random.uniform(0, 0.9))
    light = (values / 255).clip(0) ** gamma
    light = (_at_night if is_night else with_highlights)(random, light) if is_in_light else light
    blurred = _blurred(random, light, psf, varies=random.random() < _BLURS[family][1])
    sharp = light[reach:-reach, reach:-reach]
    photo, truth = (255 * each.clip(0, 1) ** (1 / gamma) for each in (blurred, sharp))
    return Shot(kind, photo, truth, psf, is_in_light)


def _roll(random: Generator, folder: Path, side: int) -> Shot:
    """Shake with a roll, which blurs the corners more than the middle."""
    places = _hand_path(random, log_uniform(random, 6, 26))[:, ::20]
    angles = _hand_path(random, log_uniform(random, 4, 16) / (side / 2))[0, ::20]
    gamma, margin = random.choice([1, 2.2, 2.2]), travel.MARGIN + 8
    values = camera.smoothed(scene(random, folder, side + 2 * margin), random.uniform(0, 0.9))
    light = (values / 255).clip(0) ** np.float32(gamma)
    blurred = np.zeros((side, side, 3), "f4")
    for place, angle in zip(places.T, angles, strict=True):
        matrix = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        corner = margin + place + (1 - matrix.sum(axis=1)) * side / 2
        affine = np.column_stack([matrix, corner]).ravel().tolist()
        for channel in range(3):
            plane = Image.fromarray(light[..., channel].astype("f4"))
            blurred[..., channel] += plane.transform(
                (side, side), Image.Transform.AFFINE, affine, Image.Resampling.BILINEAR
            )
    photo = 255 * (blurred / len(angles)) ** (1 / gamma)
    return Shot("roll", photo, values[margin:-margin, margin:-margin], None, bool(gamma > 1))


def _halftone(random: Generator, scene: Array) -> Array:
    period, angle = random.uniform(3, 8), random.uniform(0, np.pi / 2)
    places = np.tensordot([1, 1j], np.indices(scene.shape[:2]), 1) * np.exp(1j * angle) / period
    screen = (np.cos(2 * np.pi * places.real) + np.cos(2 * np.pi * places.imag))[..., None] / 4
    return camera.smoothed(20 + 215 * (0.5 + 6 * (scene / 255 - 0.5 - screen)).clip(0, 1), 0.6)


def _enlarged(random: Generator, folder: Path, side: int) -> Shot:
    sharp = (scene if random.random() < 0.4 else subject)(random, folder, side)
    photo, truth, _ = enlargement.exposure(random, sharp)
    return Shot("enlarged", photo, truth, None, False)


def _sharp(random: Generator, folder: Path, side: int) -> Shot:
    sharp = scene(random, folder, side)
    sharp = _halftone(random, sharp) if random.random() < 0.12 else sharp
    if random.random() < 0.15:
        sharp = 255 * _at_night(random, (sharp / 255).clip(0) ** 2.2).clip(0, 1) ** (1 / 2.2)
    sharp = camera.smoothed(sharp, random.choice([0, random.uniform(0.3, 0.8)]))
    return Shot("sharp", sharp, sharp, None, False)


def _travel(random: Generator, folder: Path, side: int) -> Shot:
    photo, truth, _ = travel.exposure(random, folder, side, longest=30)
    return Shot("travel", photo, truth, None, False)


def _subject_before_background(
    random: Generator, folder: Path, side: int, *, is_sharp: bool
) -> Shot:
    """Behind a sharp subject any blur is wanted, so such a photo is its own truth."""
    places = np.indices((side, side)) / side - random.uniform(0.35, 0.65, (2, 1, 1))
    reach = np.hypot(*places / random.uniform(0.17, 0.45, (2, 1, 1)))
    is_inside = reach + 0.15 * clouds(random, (side, side), 5) < 1
    cover = ndimage.gaussian_filter(is_inside.astype("f4"), 0.6)[..., None]
    front, back = ((subject(random, folder, side, tries=3) / 255) ** 2.2 for _ in range(2))
    layer = camera.smoothed(np.dstack([cover * front, cover]), random.uniform(0, 0.8))

    def blurred(light: Array, kind: str) -> Array:
        psf = drawn_psf(random, kind)
        margins = [(len(psf) // 2,) * 2] * 2 + [(0, 0)]
        return blurs.blurred(np.pad(light, margins, "reflect"), psf)

    def shown(layer: Array, back: Array) -> Array:
        return np.asarray(
            255 * (layer[..., :3] + (1 - layer[..., 3:]) * back).clip(0, 1) ** (1 / 2.2)
        )

    kind = "defocus" if random.random() < 0.8 else "streak"
    if is_sharp:
        photo = shown(layer, blurred(back, kind))
        return Shot("portrait", photo, photo, None, True)
    return Shot("missed", shown(blurred(layer, kind), back), shown(layer, back), None, True)


def _stored(random: Generator, shot: Shot) -> Shot:
    photo, truth = shot.photo, shot.truth
    for chance, step in (
        (0.1, processing.noise_reduction(random)),
        (0.25, processing.unsharp_mask(random, 0.9)),
    ):
        if random.random() < chance:
            photo, truth = step(photo), step(truth)
    sigma = log_uniform(random, *((0.3, 2.5) if random.random() < 0.8 else (2.5, 10)))
    photo = photo + processing.any_noise(random, photo, sigma)
    choice = random.random()
    if choice > 0.82:
        photo = camera.passed_on(random, photo)[0]
    elif choice > 0.45:
        photo = camera.through(photo, "JPEG", quality=int(random.integers(82, 99)))[0]
    if random.random() < 0.1:
        photo, truth = (each.mean(axis=2, keepdims=True).repeat(3, 2) for each in (photo, truth))
    return shot._replace(photo=camera.eight_bits(photo).astype("u1"), truth=truth.astype("f4"))


def shot(random: Generator, folder: Path, side: int, kind: str | None = None) -> Shot:
    kind = kind or str(random.choice(list(KINDS), p=list(KINDS.values())))
    makers: dict[str, Callable[..., Shot]] = {
        "portrait": partial(_subject_before_background, is_sharp=True),
        "missed": partial(_subject_before_background, is_sharp=False),
        "roll": _roll,
        "travel": _travel,
        "enlarged": _enlarged,
        "sharp": _sharp,
    }
    maker = makers.get(kind, partial(_single_layer, kind=kind))
    return _stored(random, maker(random, folder, side))


def shot_with_one_psf(random: Generator, folder: Path, side: int) -> Shot:
    """Half are crisp, since those are the hardest to tell from ringing."""
    kind = str(random.choice(list(_BLURS)))
    return _stored(random, _single_layer(random, folder, side, kind, crisp_share=0.5))
