"""The papers' method: each block solved alone."""
