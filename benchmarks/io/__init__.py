"""Benchmarks of `stinfer.io`."""
