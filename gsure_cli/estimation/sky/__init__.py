"""Point sources on a dark background: stars on the sky, or beads in a microscope."""
