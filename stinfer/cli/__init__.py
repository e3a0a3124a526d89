"""The `stinfer` command."""

from stinfer.cli.program import main

__all__ = ["main"]
