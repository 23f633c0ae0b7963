"""Restoration quality with the defaults. Usage: DATA [SECTION...]."""

import sys
from pathlib import Path

from benchmarks import (
    blind,
    correlated,
    defects,
    large,
    levin,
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
    "solvers": photos.solvers,
    "web": photos.web,
    "literature": synthetic.literature,
    "tuning": synthetic.tuning,
    "open": synthetic.open_borders,
    "levin": levin.levin,
    "koehler": shake.koehler,
    "shaken": shake.real_photos,
    "paths": shake.simulated,
    "sharp": shake.sharp,
    "defects": defects.defects,
    "correlated": correlated.correlated,
    "risk": correlated.risk,
    "denoising": correlated.denoising,
    "upscaling": upscaling.upscaling,
    "bicubic": photos.bicubic,
    "merging": merging.quality,
    "varying": photos.varying,
    "blind": blind.blind,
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
