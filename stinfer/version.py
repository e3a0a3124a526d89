"""The version, which every layer may need."""

__version__ = "0.2.0"
