"""Lights on a dark ground: stars on the sky, or beads in a microscope."""
