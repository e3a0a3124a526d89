"""The tables of species and their samples."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from stinfer.results.html.table import Column, Row, Table

if TYPE_CHECKING:
    from stinfer.results import CheckResult

_SPECIES, _SAMPLES = Column("Species", "name"), Column("Samples")


def counts(samples: Mapping[str, int]) -> Table:
    return Table((_SPECIES, _SAMPLES), [Row((name, f"{n:,}")) for name, n in samples.items()])


def species(result: CheckResult) -> Table:
    rows = [Row((one.name, f"{one.loci:,}", f"{one.samples:,}")) for one in result.species]
    return Table((_SPECIES, Column("Loci"), _SAMPLES), rows)
