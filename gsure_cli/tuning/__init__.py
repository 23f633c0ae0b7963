"""Choosing lambda and K: criteria say what is minimised, strategies how it is searched."""
