"""Benchmarks of `stinfer.likelihood`."""
