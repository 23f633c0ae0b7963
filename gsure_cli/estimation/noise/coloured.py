"""Split a measured spectrum into blurred scene and noise of any colour."""

import numpy as np

from gsure_cli.estimation.spectra import Periodogram
from gsure_cli.operators.kernel import Kernel

# In cycles a pixel: the fit's lower end, and where the noise's spectrum may bend.
_LOWEST_FREQUENCY = 0.04
_NOISE_KNOTS = np.array([0.0, 0.15, 0.3, 0.45, 0.71])
# How firmly the scene is held to 1/f²: its level, slope, bend and four angular terms.
_SCENE_STIFFNESS = (1e-3, 1, 40, 3, 3, 3, 3)
# How far the logarithm of a real scene's spectrum strays from any smooth model.
_SCATTER = 0.5
_STEPS = 16
_RINGS_PER_CYCLE = 32
_STOPPED = 1e-3


def amplified_variance(periodogram: Periodogram, kernel: Kernel, guess: float) -> float:
    """The noise's power at the frequencies that restoration amplifies.

    Fits `power = scene * blur + noise`, both smooth, by robust least squares on logarithms.
    The blur is known, so its zeros and its steep fall tell the two apart.
    """
    down, across = periodogram.frequencies()
    radius = np.hypot(down, across)
    used = radius > max(_LOWEST_FREQUENCY, 2.5 / periodogram.side)
    radius, angle = radius[used], np.arctan2(down, across)[used]
    blur = periodogram.expected(kernel)[used]
    measured = np.log(np.maximum(periodogram.power[used] / guess, 1e-9))
    octave = np.log(radius / 0.15)
    harmonics = [wave(turns * angle) for turns in (2, 4) for wave in (np.cos, np.sin)]
    scene_basis = np.stack([np.ones_like(octave), octave, octave**2, *harmonics], axis=1)
    knots = np.eye(len(_NOISE_KNOTS))
    noise_basis = np.stack([np.interp(radius, _NOISE_KNOTS, knot) for knot in knots], axis=1)
    split = scene_basis.shape[1]

    prior = np.diag([*_SCENE_STIFFNESS, *[1e-3] * len(knots)])
    prior[split:, split:] += np.diff(knots, axis=0).T @ np.diff(knots, axis=0)  # towards white
    # Every octave counts alike, and all together as a few hundred independent readings.
    importance = 1 / np.maximum(radius, 0.1)
    importance *= 300 / importance.sum() / _SCATTER**2
    parameters = np.zeros(len(prior))
    parameters[0] = np.median((measured - np.log(blur))[radius <= np.quantile(radius, 0.03)])
    for _ in range(_STEPS):
        scene = blur * np.exp(scene_basis @ parameters[:split])
        noise = np.exp(noise_basis @ parameters[split:])
        share = (scene / (scene + noise))[:, None]
        misfit = measured - np.log(scene + noise)
        slopes = np.hstack([share * scene_basis, (1 - share) * noise_basis])
        weighted = slopes.T * (importance / (1 + (misfit / (2 * _SCATTER)) ** 2))
        move = np.linalg.solve(weighted @ slopes + prior, weighted @ misfit - prior @ parameters)
        parameters += move / max(1.0, np.abs(move).max())
    gain = share[:, 0] ** 2 / (blur * radius**2)
    return float(guess * np.average(noise, weights=gain))


def unexplained_variance(periodogram: Periodogram, kernel: Kernel) -> float:
    """The most power, in a ring that the PSF all but stops, that no scene accounts for.

    It assumes only that a scene is no stronger at a frequency than at the lower ones.
    Medians keep the narrow peaks of a regular pattern out of it.
    """
    radius = np.hypot(*periodogram.frequencies())
    passed = periodogram.expected(kernel) * radius**2
    rings = (radius * _RINGS_PER_CYCLE).astype(int)
    strongest, most = np.inf, 0.0
    for ring in range(2, _RINGS_PER_CYCLE // 2):
        power, gain = periodogram.power[rings == ring], passed[rings == ring]
        if np.median(gain) < _STOPPED:
            most = max(most, float(np.median(power - 1.5 * strongest * gain)))
        strongest = min(strongest, float(np.median(power / gain)))
    return most
