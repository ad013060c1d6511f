"""Whether the readings, their model and their noise are what they seem."""
