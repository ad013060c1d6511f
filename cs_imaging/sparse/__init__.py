"""Sparse solutions of y = Ax. Knows nothing of images or files."""
