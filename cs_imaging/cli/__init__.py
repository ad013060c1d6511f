"""One module for each command: parse, call the library, print.

Commands call the library through its public names, which load on first use, so `--help` never waits for Numba.
"""
