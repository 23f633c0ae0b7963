"""Restoration quality with the defaults. Usage: DATA [SECTION...]."""

import sys
from pathlib import Path

from benchmarks import (
    correlated,
    defects,
    large,
    merging,
    photons,
    photos,
    shake,
    sky,
    specimens,
    synthetic,
    upscaling,
    volumes,
)

SECTIONS = {
    "pairs": photos.pairs,
    "simulated": photos.simulated,
    "sharp": photos.sharp,
    "levin": shake.levin,
    "koehler": shake.koehler,
    "shaken": shake.real_photos,
    "upscaling": upscaling.upscaling,
    "solvers": photos.solvers,
    "literature": synthetic.literature,
    "tuning": synthetic.tuning,
    "correlated": correlated.risk,
    "flaws": defects.defects,
    "merging": merging.quality,
    "poisson": photons.poisson,
    "clipping": photons.clipping,
    "sky": sky.sky,
    "flawed": sky.flawed,
    "fields": sky.fields,
    "planes": volumes.planes,
    "specimens": specimens.specimens,
    "volumes": volumes.simulated,
    "tiles": large.accuracy,
    "bars": volumes.bars,
}

if __name__ == "__main__":
    for name in sys.argv[2:] or SECTIONS:
        SECTIONS[name](Path(sys.argv[1]))
