"""Benchmarks of `stinfer.comparison`."""
