"""No guess about the scene, the PSF, the noise or a defect ruins a measurement."""

import json

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import ExifTags, Image
from scipy import ndimage, signal, stats

import gsure_cli
from gsure_cli.image.transfer_curve import Anscombe
from gsure_cli.operators.microscope import Optics, draw
from gsure_cli.pipeline import estimate
from tests.helpers import UNTUNED, codes, gain_db, gaussian, observe, photograph, scene

PHOTO = observe(photograph((70, 90))).clip(0, 255)
ROWS, COLUMNS = np.indices((130, 150))
GRID = [(row, column) for row in range(15, 120, 25) for column in range(15, 140, 24)]


def counted(light):
    return np.random.default_rng(0).poisson(light).astype(np.float32)


def with_a_lens(path):
    exif = Image.Exif()
    exif[ExifTags.Base.Make] = "a maker"
    exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.FNumber] = 2.8
    Image.fromarray(np.uint16(257 * PHOTO)).save(path, exif=exif)


@pytest.mark.parametrize(
    ("name", "write", "found"),
    [
        ("a.png", lambda path: Image.fromarray(np.uint8(PHOTO)).save(path), "photo"),
        ("a.png", lambda path: Image.fromarray(np.uint16(257 * PHOTO)).save(path), "measurement"),
        ("a.png", with_a_lens, "photo"),
        ("a.tif", lambda path: tifffile.imwrite(path, np.float32(PHOTO)), "measurement"),
        ("a.npy", lambda path: np.save(path, PHOTO), "photo"),
        ("a.fits", lambda path: fits.writeto(path, PHOTO), "measurement"),
    ],
)
def test_a_deep_grey_file_is_a_photo_only_if_it_names_a_lens(gsure, name, write, found):
    write(name)
    log = gsure("deblur", name, "--psf ker4 --lambda 2 --iterations 1 --json -q").stdout
    assert json.loads(log)["scene"] == found


@pytest.mark.parametrize(("power", "found"), [(1, "sky"), (8, "measurement")])
def test_a_fits_cutout_shows_the_sky_unless_it_shows_a_planet(gsure, power, found):
    light = 900 * np.exp(-((np.hypot(ROWS - 60, COLUMNS - 80) / (4 * power**0.9)) ** power))
    fits.writeto("a.fits", counted(observe(light, gaussian(1.5), 0) + 50))
    assert json.loads(gsure("deblur a.fits --psf gaussian:1.5 --json -q").stdout)["scene"] == found
    assert fits.getdata("a_restored.fits").min() > 50 - 4 * 50**0.5


def nuclei():
    generator, light = np.random.default_rng(0), np.full(ROWS.shape, 10.0)
    for row, column in GRID + generator.uniform(-4, 4, (len(GRID), 2)):
        down, across = generator.uniform(3, 7, 2)
        inside = 1 - ((ROWS - row) / down) ** 2 - ((COLUMNS - column) / across) ** 2
        light += 2000 * inside.clip(0) ** 0.4
    return counted(observe(light, gaussian(1), 0))


def test_nuclei_are_no_points():
    result = gsure_cli.deblur(data := nuclei())
    assert (result.scene, result.psf["kind"] == "stars") == ("fluorescence", False)
    assert np.sum(result.image > 1000) >= 0.9 * np.sum(data > 1000)


def test_a_found_psf_that_cannot_explain_the_data_is_dropped():
    data = nuclei()
    found, asked = (gsure_cli.deblur(data, psf, scene="sky") for psf in ("auto", "stars"))
    assert "residual_structure" in codes(asked)
    assert "psf_dropped" in codes(found)
    assert np.sum(found.image > 1000) > np.sum(asked.image > 1000)


def test_foci_outlast_far_too_much_smoothing():
    foci = np.zeros(ROWS.shape)
    foci[*np.transpose(GRID)] = 1200
    data = counted(observe(foci, gaussian(1.4), 0) + 300)
    kept = [
        gsure_cli.denoise(data, scene=each, solver="dct", threshold=400, lambda_=8).image
        for each in ("photo", "measurement")
    ]
    erased, held = (np.vdot(each - 300, foci) / np.vdot(data - 300, foci) for each in kept)
    assert erased < 0.7 < held


def test_stars_within_one_pixel_are_no_hot_pixels():
    light = np.zeros(ROWS.shape)
    light[*np.transpose(GRID)] = np.geomspace(2e3, 5e4, len(GRID))
    data = counted(observe(light, gaussian(0.33), 0) + 100)
    result = gsure_cli.deblur(data, gaussian(0.33), scene="sky")
    fluxes = 9 * ndimage.uniform_filter(result.image - 100, 3)[*np.transpose(GRID)]
    np.testing.assert_allclose(fluxes, light[*np.transpose(GRID)], rtol=0.15)


def test_stars_that_were_clipped_before_flat_fielding_shrink():
    light = np.zeros(ROWS.shape)
    light[*np.transpose(GRID)] = [6e6 if n % 7 == 0 else 8e4 for n in range(len(GRID))]
    flat = 1 - 0.2 * COLUMNS / 150
    data = counted(flat * (observe(light, gaussian(1.6, 8), 0) + 300)).clip(0, 60_000) / flat
    result = gsure_cli.deblur(data, gaussian(1.6, 8))
    before, after = (each[6:25, 6:25] for each in (data, result.image))
    assert "saturated" in codes(result)
    assert np.sum(after > after.max() / 2) < np.sum(before > before.max() / 2) / 2


def test_a_dust_lane_deepens():
    lane = np.exp(-((COLUMNS - 75) ** 2) / 3)
    truth = 200 + 2000 * np.exp(-((np.hypot(ROWS - 65, COLUMNS - 75) / 50) ** 4)) * (1 - 0.3 * lane)
    data = counted(observe(truth, gaussian(1.5), 0))
    result = gsure_cli.deblur(data, gaussian(1.5), scene="sky").image
    before, after = ((each - truth)[45:85, 75].mean() for each in (data, result))
    assert abs(after) < 0.7 * before


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_lines_of_zeros_are_missing_data(turn):
    truth = 4 * scene()
    data = counted(observe(truth, gaussian(1.3), 0))
    whole = gsure_cli.deblur(turn(data), gaussian(1.3), scene="measurement")
    data[[20, 21, 40, 41, 42]] = 0
    result = gsure_cli.deblur(turn(data), gaussian(1.3), scene="measurement")
    assert result.unobserved_share == pytest.approx(5 / len(data))
    assert gain_db(whole.image, result.image, turn(truth)) > -1.5


def test_a_line_without_photons_is_a_reading():
    data = counted(np.full((60, 30), 0.05))
    assert not data.any(axis=1).all()
    assert "blank_lines" not in codes(gsure_cli.denoise(data, scene="fluorescence", **UNTUNED))


@pytest.mark.parametrize("photons", [0.3, 2, 40])
def test_anscombes_inverse_is_unbiased(photons):
    curve, counts = Anscombe(gain=2.5, offset=100, read=0, typical=130), np.arange(200)
    mean = stats.poisson.pmf(counts, photons) @ curve.to_light(100 + 2.5 * counts)
    assert curve.from_light(mean) == pytest.approx(100 + 2.5 * photons, abs=0.06)


def test_photon_noise_is_removed_where_it_is_bright():
    truth = 2 + 150 * np.exp(-((np.hypot(ROWS - 60, COLUMNS - 70) / 22) ** 2))
    data, bright = counted(truth), truth > 60
    result = gsure_cli.denoise(data, scene="fluorescence").image
    assert gain_db(data[bright], result[bright], truth[bright]) > 10
    assert result.mean() == pytest.approx(data.mean(), rel=0.01)


def test_a_screentone_is_no_noise():
    rows, columns = np.indices((150, 170))
    truth = 128 + 90 * np.tanh(3 * np.cos(0.9 * (rows + columns)) * np.cos(0.9 * (rows - columns)))
    data = truth + np.random.default_rng(0).normal(0, 6, truth.shape)
    result = gsure_cli.denoise(data)
    assert result.sigma == pytest.approx(6, rel=0.3)
    assert gain_db(data, result.image, truth) > 2


class TestWidefield:
    VOXEL, PSF = (0.3, 0.15, 0.15), "widefield:na=1.2,wavelength=520,immersion=1.515"

    def restored(self, planes, radius, medium):
        depths, rows, columns = np.indices((25, 41, 44)) - np.reshape((12, 20, 20), (3, 1, 1, 1))
        ball = 1000.0 * (4 * depths**2 + rows**2 + columns**2 <= radius**2)
        psf = draw(Optics(1.2, 520, 1.515, 1.515), self.VOXEL, (25, 41, 44))
        light = signal.fftconvolve(ball, psf, "same")[12 - planes // 2 : 13 + planes // 2].clip(0)
        options = {"voxel": self.VOXEL, "gain": 1, "sigma": 0, "lambda_": 2.1, "iterations": 7}
        return gsure_cli.deblur(counted(light + medium), self.PSF, **options)

    def test_an_object_holds_the_same_light_in_any_number_of_planes(self):
        results = [self.restored(planes, 4, 5) for planes in (9, 25)]
        shallow, deep = (
            np.sum((e - np.median(e))[len(e) // 2 - 4 :][:9, 12:29, 12:29])
            for e in (each.image for each in results)
        )
        assert shallow == pytest.approx(deep, rel=0.1)
        assert [each.verdict for each in results] == ["good", "good"]

    def test_a_glowing_medium_gets_no_moat(self, monkeypatch):
        assert self.restored(21, 8, 100).image.min() > 75
        monkeypatch.setattr(estimate, "even_background", lambda *_: None)
        assert self.restored(21, 8, 100).image.min() < 75


def test_spots_of_one_size_are_not_taken_for_points():
    truth = np.zeros(ROWS.shape)
    truth[*np.transpose(GRID)] = np.linspace(2e4, 5e4, len(GRID))
    truth = ndimage.gaussian_filter(truth, 1.2) + 30
    image = counted(ndimage.gaussian_filter(truth, 1.3))
    result = gsure_cli.deblur(image)
    assert gain_db(image, result.image, truth) > 6
    assert result.image.max() < 1.2 * truth.max()


def test_the_noisier_edges_of_a_stack_do_not_become_stars():
    generator, points = np.random.default_rng(0), np.zeros(ROWS.shape)
    inside = [(row, column) for row, column in GRID if column > 30]
    points[*np.transpose(inside)] = np.geomspace(2e3, 2e5, len(inside))
    noise = generator.normal(0, 10, points.shape) * np.where(COLUMNS < 22, 2.5, 1)
    image = 1000 + ndimage.gaussian_filter(points, 1.6) + noise
    edge = gsure_cli.deblur(image, "gaussian:1.6", scene="sky").image[:, :22] - 1000
    assert edge.max() < 50
    assert edge.std() < 5
