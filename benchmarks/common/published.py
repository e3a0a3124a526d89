"""The published gene trees, which are beside the checkout."""

from collections.abc import Mapping

from benchmarks import ROOT
from stinfer.io import load
from stinfer.model import Dataset

DATA = ROOT.parent / "shared" / "data"
STUDIES = DATA.with_name("studies")
ALGAE = "Nephroselmis_pyriformis,Uronema_sp,Pyramimonas_parkeae,Monomastix_opisthostigma"

SETS = {
    "yeast": {"outgroup": "Calb"},
    "primates": {"outgroup": "Sloth"},
    "papionini": {},
    "heliconius": {
        "outgroup": "ethilla,hecale,pardalinus,sergestus",
        "map": DATA / "heliconius" / "map.txt",
    },
    "mammals": {"outgroup": "Chicken"},
    "bees": {"outgroup": "Lasioglossum_albipes"},
    "plants": {"outgroup": ALGAE},
}


def as_flags(options: Mapping[str, object]) -> list[object]:
    return [word for key, value in options.items() for word in (f"--{key}", value)]


def require_data() -> None:
    if not DATA.is_dir():
        raise SystemExit("The published gene trees are absent: ../shared/data")


def load_set(name: str) -> Dataset:
    require_data()
    files = DATA / name / "species.tre", DATA / name / "genes.tre"
    return load(*files, estimating=True, **SETS[name])
