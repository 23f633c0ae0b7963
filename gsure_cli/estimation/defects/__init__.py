"""Pixels that the blur never touched, and other things that break the model (see `search.py`)."""
