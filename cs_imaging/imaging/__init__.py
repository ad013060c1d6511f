"""Measuring, reconstructing and scoring images. Arrays in and out."""
