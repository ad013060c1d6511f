"""The sections of compare.py. Each returns a table."""
