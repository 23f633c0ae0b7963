"""The model of a picture's power spectrum that all estimators share, and its fit.

    power = level * prior * |H|² + noise

The prior is a natural scene's, and the level may differ between groups of frequencies.
"""

import numpy as np

from gsure_cli.runtime.arrays import Array, Shape

# A natural scene's power falls as this power of the squared frequency.
_FALL = 1.15
#: The power levels off below this squared frequency, in radians a pixel: at wavelengths beyond 200
#: pixels.
LEVELLING = 1e-3


def scene_prior(laplacian: Array) -> Array:
    """From the eigenvalues of the Laplacian, which are about `(2 pi f)²`."""
    return np.asarray((laplacian + LEVELLING) ** -_FALL)


def scene_spectrum(shape: Shape) -> Array:
    """The prior on the full DFT grid."""
    down, across = (np.square(2 * np.sin(np.pi * np.fft.fftfreq(n))) for n in shape)
    return scene_prior(down[:, None] + across)


def fit_levels(
    power: Array,
    model: Array,
    noise: Array | float,
    groups: Array | None = None,
    count: int = 1,
    inertia: float = 1e-9,
    steps: int = 12,
) -> Array:
    """For each of `count` groups, the level that maximises Whittle's likelihood.

    The arrays are flat, and `model` is the prior times |H|². All groups start from their common
    level, and hold to it as if by `inertia` further readings.
    """

    def gradient_terms(scene: Array) -> tuple[Array, Array]:
        """The likelihood is greatest where their sums are equal."""
        expected = scene + noise
        share = scene / expected
        return share * power / expected, share

    common = max(float(power.sum() / model.sum()), 1e-12)
    for _ in range(steps):
        seen, due = gradient_terms(common * model)
        common = max(common * float(seen.sum() / due.sum()), 1e-12)
    levels = np.full(count, common, model.dtype)
    for _ in range(steps if groups is not None else 0):
        terms = gradient_terms(levels[groups] * model)
        seen, due = (np.bincount(np.asarray(groups), each, count) + inertia for each in terms)
        levels *= seen / due
    return levels
