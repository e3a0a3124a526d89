"""Benchmarks of `stinfer.fitting`."""
