"""Scoring methods on images: the plan, the work, and the tables."""
