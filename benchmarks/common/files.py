"""The files of a cache, which are whole or absent however a run is stopped."""

import gzip
from pathlib import Path


def write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    (unfinished := path.with_name(path.name + ".part")).write_text(text.strip() + "\n")
    unfinished.replace(path)


def read(path: Path) -> str:
    data = path.read_bytes()
    return (gzip.decompress(data) if path.suffix == ".gz" else data).decode()
