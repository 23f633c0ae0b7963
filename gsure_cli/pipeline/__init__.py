"""The stages of a restoration, a module each. `restore.py` has them in order."""
