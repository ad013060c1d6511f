"""Paths in, plain arrays out, and the reverse. It knows nothing of sensing or solving."""
