"""What the unrolled solver's networks are told of a photo. Training uses the same definitions."""

from collections.abc import Callable
from typing import Any, NamedTuple

#: In cycles a pixel: the bands of coarse, middle and fine noise.
BANDS = ((0.03, 0.11), (0.11, 0.3), (0.33, 0.55))
#: The networks see light through a square root, which is this much light away from its pole.
TOE = 0.003
#: From this value on a sample is clipped, with white at 1.
CLIPPED = 254.5 / 255
# The variance of a typical photo's noise, and of less noise than any photo has.
_TYPICAL, _LEAST = (3 / 255) ** 2, (0.15 / 255) ** 2


class Conditions(NamedTuple):
    """Numbers, or tensors with one for each example.

    Powers are the variances of white noise that is as strong within a band. They are of sRGB
    values with white at 1, in the orthonormal luminance and chroma of three channels.
    """

    #: Of the luminance's noise, in each of the `BANDS`.
    coarse: Any
    middle: Any
    fine: Any
    #: Of the chroma's noise, in the coarse band.
    blotches: Any
    #: Of what a wrong PSF leaves unexplained, in the middle band.
    model_error: Any
    #: The sum of the PSF's squared weights, which is 1 without blur.
    kernel_energy: Any
    is_linear: Any
    is_grey: Any

    def noisier(self, factor: float) -> "Conditions":
        """With all deviations multiplied by this."""
        return Conditions._make([*(factor**2 * each for each in self[:5]), *self[5:]])

    def features(self, log: Callable[[Any], Any]) -> list[Any]:
        """All are of about size 1. Only the first changes if all powers are scaled alike."""
        noise = self.middle + _LEAST
        total = noise + self.model_error
        return [
            log(total / _TYPICAL) / 2,
            2 * self.model_error / total - 0.5,
            *(log((each + _LEAST) / noise) / 2 for each in (self.coarse, self.fine, self.blotches)),
            log(self.kernel_energy) / 2 + 1,
            self.is_linear,
            self.is_grey,
        ]
