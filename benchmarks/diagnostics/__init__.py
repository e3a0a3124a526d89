"""Benchmarks of `stinfer.diagnostics`."""
