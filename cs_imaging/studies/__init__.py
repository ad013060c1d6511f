"""Benchmarks and experiments: their runner, tables and plots."""
