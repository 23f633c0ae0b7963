"""Volumes, and a PSF for each channel."""

import json
import shlex
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import gsure_cli
from benchmarks.stacks import VOXEL, filaments, random_stack, richardson_lucy
from gsure_cli.operators.microscope import Optics, draw
from gsure_cli.pipeline import tiling, tune
from gsure_cli.runtime import memory
from tests.helpers import SKIM, colour_scene, gain_db, gaussian, observe, rms

PINNED = {"lambda_": 2, "iterations": 2, "gain": 1, "sigma": 0}
FLAGS = "--lambda 2 --iterations 1"
BLUR = "gaussian:z=1.5,xy=1"
LOPSIDED = np.random.default_rng(0).random((4, 3, 6)) ** 4
SHAPE = (11, 41, 50)
TRUTH = 5 + 3000 * filaments(SHAPE, np.random.default_rng(3))


def counted(sigmas=(1.5, 1, 1), seed=0):
    return np.random.default_rng(seed).poisson(ndimage.gaussian_filter(TRUTH, sigmas))


@cache
def plain():
    return gsure_cli.deblur(1.0 * counted(), BLUR, **PINNED).image


def log(name):
    return json.loads(Path(f"{name}.json").read_text())


def test_the_defaults_beat_richardson_lucy():
    psf = draw(Optics(1.3, 520, 1.515, 1.515), VOXEL, (6, 8, 8))
    stack = random_stack("filaments", psf, 300, 5, (15, 37, 40))
    result = gsure_cli.deblur(stack.image, psf)
    peer = max(map(stack.score, richardson_lucy(stack.image, psf, 100)))
    assert stack.score(result.image) > peer + 0.5
    assert (result.solver, result.verdict) == ("curvature", "good")
    assert result.gain == pytest.approx(1, rel=0.1)


def test_a_lopsided_psf_is_a_convolution():
    data = ndimage.convolve(TRUTH, LOPSIDED / LOPSIDED.sum(), mode="wrap")
    result = gsure_cli.deblur(data, LOPSIDED, boundary="periodic", **PINNED)
    assert gain_db(data, result.image, TRUTH) > 8
    assert result.image.sum() == pytest.approx(data.sum(), rel=1e-4)
    assert result.image.min() >= 0


def test_tiles_leave_no_seams(monkeypatch):
    image = np.tile(1.0 * counted(), (1, 3, 1))
    whole = gsure_cli.deblur(image, BLUR, **PINNED).image
    monkeypatch.setitem(tune._LARGEST_WHOLE, 3, 1)
    monkeypatch.setattr(tiling, "_TILE_VOXELS", 1)
    tiled = gsure_cli.deblur(image, BLUR, **PINNED).image
    assert 0 < np.abs(tiled - whole).max() < 0.02 * whole.max()


def test_hot_voxels_and_masks_are_filled_in_whatever_the_axes():
    image, mask = 1.0 * counted(), np.zeros(SHAPE, bool)
    image[:, 20, 3] += 5000
    image[4, 30:32, 9:12], mask[4, 30:32, 9:12] = 900, True
    turned = [np.moveaxis(each, 0, 2) for each in (image, mask)]
    result = gsure_cli.deblur(turned[0], BLUR, mask=turned[1], axes="YXZ", **PINNED)
    assert rms(np.moveaxis(result.image, 2, 0) - plain()) < 0.05 * plain().std()


def test_a_result_too_bright_for_its_type_is_not_clipped():
    result = gsure_cli.deblur((counted() * (250 / counted().max())).astype("u1"), BLUR, **PINNED)
    assert (result.image.dtype, result.image.max() > 300) == (np.float32, True)
    assert gsure_cli.deblur(counted().astype("u2"), BLUR, **PINNED).image.dtype == np.uint16


def test_each_colour_has_its_own_psf():
    truth, psfs = colour_scene(), [gaussian(0.8), gaussian(1.4, 6), gaussian(2, 7)]
    data = np.stack([observe(truth[..., c], psf, 1) for c, psf in enumerate(psfs)], axis=-1)
    own, one = (gsure_cli.deblur(data, psf, solver="dct", sigma=1) for psf in (psfs, psfs[1]))
    assert gain_db(one.image, own.image, truth) > 3
    assert own.kernel.shape == (3, 15, 15)


@pytest.mark.parametrize(
    ("image", "psf", "options", "words"),
    [
        (TRUTH[0], LOPSIDED, {}, "no z-stack; give the PSF's in-focus plane"),
        (TRUTH, LOPSIDED, {"axes": "TYX"}, "name its Z axis with --axes"),
        (TRUTH, LOPSIDED, {"solver": "dct"}, "restores planes only"),
        (TRUTH, [BLUR, BLUR], {}, "2 PSFs, but .* has 1 channel"),
        (TRUTH, [BLUR, "disk:2"], {}, "some are not"),
        (TRUTH, "gaussian:z=2", {}, "xy is missing"),
        (TRUTH, "confocal:na=1", {}, "needs wavelength and immersion and excitation and the voxel"),
        (TRUTH, "widefield:1.4,520,1.33", {"voxel": VOXEL}, "impossible with an immersion"),
        (TRUTH, "widefield:1.2,0.52,1.33", {"voxel": VOXEL}, "give 200 to 2000 nm"),
        (TRUTH, BLUR, {"voxel": 0.1}, "Z,Y,X or Y,X"),
    ],
)
def test_refusals(image, psf, options, words):
    with pytest.raises(gsure_cli.GsureError, match=words):
        gsure_cli.deblur(image, psf, **options)


def test_volumes_are_not_upscaled_and_flat_psfs_get_a_hint():
    with pytest.raises(gsure_cli.UsageError, match="volumes cannot be scaled"):
        gsure_cli.upscale(TRUTH, 2, psf=LOPSIDED)
    assert "a 3-D PSF" in gsure_cli.deblur(TRUTH[:2], "gaussian:1", **SKIM).warnings[0]


def test_too_large_a_volume_is_refused_at_the_start(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 1 << 30)
    with pytest.raises(gsure_cli.GsureError, match="GiB of memory"):
        gsure_cli.deblur(np.broadcast_to(np.uint8(1), (60, 2000, 2000)), BLUR)


def test_optics_and_voxels_come_from_ome_for_each_channel(gsure):
    image = np.stack([counted(seed=seed)[:5] for seed in (0, 1)]).astype("u2")
    sizes = {
        "PhysicalSizeX": 200,
        "PhysicalSizeXUnit": "nm",
        "PhysicalSizeY": 0.2,
        "PhysicalSizeZ": 0.4,
    }
    metadata = {"axes": "CZYX", **sizes, "Channel": {"EmissionWavelength": [460, 620]}}
    tifffile.imwrite("a.ome.tif", image, metadata=metadata, photometric="minisblack")
    xml = tifffile.tiffcomment("a.ome.tif").replace(
        "<Image",
        '<Instrument><Objective ID="O" LensNA="1.2" Immersion="Water"/></Instrument><Image',
    )
    tifffile.tiffcomment("a.ome.tif", xml.encode())
    said = gsure("deblur a.ome.tif --psf widefield -o b.tif --save-psf p.tif", FLAGS).stderr
    assert "widefield:na=1.2,wavelength=620,immersion=1.333 --voxel 0.4,0.2,0.2" in said
    assert "undersampled: its pixels are 0.2 µm apart" in said
    gsure("deblur a.ome.tif --psf p.tif -o c.tif", FLAGS)
    assert len(log("c.tif")["psf"]["channels"]) == 2
    np.testing.assert_allclose(
        tifffile.imread("c.tif"), tifffile.imread("b.tif"), rtol=0.02, atol=1
    )


def test_a_hyperstack_keeps_its_axes_and_can_be_tuned_once(gsure):
    blurs = [(1.5, 1, 1), (1, 0.7, 0.7)]
    frames = [np.stack([counted(blur, t) for blur in blurs], axis=1) for t in range(3)]
    image, metadata = np.array(frames, "f4"), {"axes": "TZCYX", "spacing": 0.3, "unit": "um"}
    tifffile.imwrite("a.tif", image, imagej=True, metadata=metadata, resolution=(10, 10))
    flags = f"--psf {BLUR} --psf gaussian:z=1,xy=0.7 --tune-once --max-iterations 1"
    gsure("deblur a.tif -o b.tif", flags)
    with tifffile.TiffFile("b.tif") as file:
        restored = file.asarray()
        assert (file.series[0].axes, file.imagej_metadata["spacing"]) == ("TZCYX", 0.3)
    np.testing.assert_allclose(restored.sum((1, 3, 4)), image.sum((1, 3, 4)), rtol=0.02)
    assert all(gain_db(image[0, :, c], restored[0, :, c], TRUTH) > 2 for c in (0, 1))
    planes = log("b.tif")["planes"]
    assert planes[:2] * 3 == planes != planes[:1] * 6
    gsure("tune a.tif -o a.yaml", flags)
    gsure("deblur a.yaml -o c.tif")
    assert rms(tifffile.imread("c.tif") - restored) < 0.02 * restored.std()


def test_every_command_takes_a_volume(gsure):
    np.save("a.npy", TRUTH)
    gsure(f"degrade a.npy --psf {BLUR} --sigma 0 -o b.npy")
    assert rms(np.load("b.npy") - ndimage.gaussian_filter(TRUTH, (1.5, 1, 1))) < 0.01
    np.save("b.npy", counted())
    said = gsure(f"deblur b.npy --psf {BLUR} --report -o c.npy", FLAGS).stderr
    assert "maximum projections" in Path("c.npy.html").read_text()
    gsure(shlex.join([*shlex.split(said.partition("Repeat: gsure")[2]), "-o", "d.npy"]))
    np.testing.assert_array_equal(np.load("c.npy"), np.load("d.npy"))
    gsure(
        f"compare b.npy --psf {BLUR} --reference a.npy -o e",
        "--criterion weighted,oracle --iterations 1",
    )
    assert "maximum projections" in Path("e/index.html").read_text()
    refusal = gsure(f"deblur b.npy --psf {BLUR} --save-psf p.txt -o f.npy", status=2)
    assert "save it as .tif" in refusal.stderr
