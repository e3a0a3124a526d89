"""The tables of species and their samples."""

from collections.abc import Mapping

from stinfer.report.rounding import grouped
from stinfer.report.tables.table import Column, Table, tabulate
from stinfer.results import CheckResult


def counts(samples: Mapping[str, int]) -> Table:
    columns = Column("species", str, kind="name"), Column("samples", samples.get, grouped)
    return tabulate(columns, samples)


def species(result: CheckResult) -> Table:
    figures = (Column(name, name, grouped) for name in ("loci", "samples"))
    return tabulate((Column("species", "name", kind="name"), *figures), result.species)
