import numpy as np
import pytest

from benchmarks import plain_pcd
from gsure_cli import UsageError
from gsure_cli.frames.wavelet import WaveletFrame


@pytest.mark.parametrize(("wavelet", "levels"), [("haar", 3), ("db2", 2), ("sym4", 1)])
def test_bands_are_pywavelets_up_to_a_shift(wavelet, levels):
    image = np.random.default_rng(0).normal(size=(16, 24)).astype(np.float32)
    ours = WaveletFrame(wavelet, levels).analyse(image[None])[0]
    for band, theirs in zip(ours, plain_pcd.analyse(image, wavelet, levels), strict=True):
        shifts = np.ndindex(image.shape)
        assert min(np.abs(np.roll(theirs, s, (0, 1)) - band).max() for s in shifts) < 1e-5


@pytest.mark.parametrize("wavelet", ["haar", "db3"])
@pytest.mark.parametrize("shape", [(13, 21), (1, 1), (3, 50)])
def test_frame_is_parseval_at_any_size(wavelet, shape):
    generator, frame = np.random.default_rng(0), WaveletFrame(wavelet)
    images = generator.normal(size=(2, *shape)).astype(np.float32)
    bands = frame.analyse(images)
    others = generator.normal(size=bands.shape).astype(np.float32)
    np.testing.assert_allclose(frame.synthesise(bands), images, atol=1e-5)
    assert np.vdot(bands, others) == pytest.approx(
        np.vdot(images, frame.synthesise(others)), abs=1e-3
    )


@pytest.mark.parametrize("wavelet", ["bior2.2", "dmey", "mexh", "nonsense"])
def test_filters_that_give_no_parseval_frame_are_refused(wavelet):
    with pytest.raises(UsageError, match="orthogonal"):
        WaveletFrame(wavelet)
