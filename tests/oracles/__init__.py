"""Slow, plain answers that the engine must match. Nothing here imports stinfer."""
