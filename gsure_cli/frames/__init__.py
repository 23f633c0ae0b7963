"""Sparsifying frames and shrinkage: the compiled loops."""
