import numpy as np
import pytest
from PIL import Image

from gsure_cli.image.regions import Region, cover
from gsure_cli.operators.resizing import zoomed_part


@pytest.mark.parametrize("zoom", [0.75, 1.37, 2])
def test_a_wave_is_sampled_where_the_new_pixels_lie(zoom):
    def wave(rows, columns):
        return 1e9 + np.sin(0.3 * rows[:, None] + 0.2 * columns)[None]

    wanted = Region((7, 9), (11, 14))
    places = [(n + np.arange(size) + 0.5) / zoom for n, size in zip((7, 9), (11, 14), strict=True)]
    part = zoomed_part(wave(np.arange(31) + 0.5, np.arange(44) + 0.5), zoom, wanted)
    np.testing.assert_allclose(part - 1e9, wave(*places) - 1e9, atol=0.02)


def test_tiles_join_up_to_pillows_whole():
    plane = np.random.default_rng(0).random((1, 121, 150), np.float32)
    joined = np.full((1, 182, 225), np.nan)
    for tile in cover((121, 150), 50, np.full(2, 8), periodic=False):
        wanted = tile.kept.scaled(1.5)
        joined[wanted.index] = zoomed_part(tile.read.cut(plane), 1.5, wanted, tile.read.corner)
    whole = Image.fromarray(plane[0]).resize((225, 180), Image.Resampling.LANCZOS, (0, 0, 150, 120))
    assert np.isfinite(joined).all()
    np.testing.assert_allclose(joined[0, 5:175, 5:-5], np.asarray(whole)[5:175, 5:-5], atol=1e-4)
