"""The one validator of options, whether they come from a shell, a configuration or Python."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any

from stinfer.errors import InputError, InputProblem
from stinfer.options.flags import Option

_CLASHES = {
    "gene_roots": "--gene-roots outgroup needs --outgroup, to name the outgroup species.",
    "burn_in": "--burn-in skips the first trees of each locus, so it needs --replicates.",
    "replicates": "--replicates makes its own supports, from the frequencies of clades. Leave out "
    "--support-field and --support-scale.",
}


def validate(options: Iterable[Option], given: Mapping[str, object]) -> dict[str, Any]:
    """The given values in their plain forms. Raises one InputError with every problem."""
    known = {option.name: option for option in options}
    valid, problems = {}, list[str]()
    for name, value in given.items():
        if name not in known:
            near = difflib.get_close_matches(name[:200].lower(), known, n=1)
            hint = f" The nearest name is {near[0]!r}." if near else ""
            problems.append(f"Unknown option {name[:80]!r}.{hint}")
            continue
        try:
            valid[name] = known[name].checked(value)
        except InputError as error:
            problems += error.problems
    chosen = {name for name, value in valid.items() if value is not None}
    clashes = {
        "gene_roots": valid.get("gene_roots") == "outgroup" and given.get("outgroup") is None,
        "burn_in": "burn_in" in chosen and not given.get("replicates"),
        "replicates": valid.get("replicates") and chosen & {"support_field", "support_scale"},
    }
    problems += [InputProblem(_CLASHES[name], name) for name, clash in clashes.items() if clash]
    if problems:
        raise InputError(*problems)
    return valid
