"""Benchmarks of `stinfer.search`."""
