"""Compiled plumbing with no mathematics of its own: the jit and its cache, threads, vectors and small products."""
