"""Measurements behind the figures in docs/results.md. Run them through the Makefile."""
