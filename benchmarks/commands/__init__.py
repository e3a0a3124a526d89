"""Benchmarks of `stinfer.commands`."""
