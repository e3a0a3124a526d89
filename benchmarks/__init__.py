"""Timings and statistical studies that take too long for the tests.

Each folder measures the layer of stinfer that has its name, and `common` has what they share.
"""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
