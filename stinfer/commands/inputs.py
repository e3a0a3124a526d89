"""What several commands do with their input before it is used."""

from collections.abc import Iterator

from stinfer.io import TreeSource


def rereadable(source: TreeSource) -> TreeSource:
    """A generator of paths is needed twice: to protect the files, and to read them."""
    return list(source) if isinstance(source, Iterator) and not hasattr(source, "read") else source
