"""Patches within a tolerance: dictionaries, the exchange of atoms, and whole images as codes."""
