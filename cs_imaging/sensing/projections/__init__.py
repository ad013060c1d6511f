"""Projections onto the images that agree with the readings, one for each structure that a sensing may have."""
