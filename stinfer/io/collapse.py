"""Gene branches that are too weak or too short to trust become polytomies."""

import math
import re
from collections import Counter

import numpy as np

from stinfer.io.findings import Findings, count, loci, some
from stinfer.io.forest import Forest
from stinfer.io.options import InputOptions
from stinfer.io.trees import Trees
from stinfer.model import Floats, Longs

# Programs write about 1e-6 for a branch with no substitution on it.
NEAR_ZERO = 1e-5
_MANY = 0.05

# Annotations that hold a support, the most trusted first. B is NHX's and pp1 is ASTRAL's.
_ANNOTATIONS = ("posterior", "prob", "support", "bootstrap", "b", "pp1", "localpp", "label")
_ANNOTATION = re.compile(r"""(?<![\w.()%-])([A-Za-z_][\w.()%-]*)\s*=\s*["']?([^,;:"'\]\s]*)""")


def support_margins(
    trees: Trees, threshold: float, options: InputOptions, found: Findings
) -> Floats:
    """How far each node's support is above `collapse_support`; NaN where it has none."""
    forest, field = trees.forest, options.get("support_field")
    inner = np.flatnonzero(forest.inner_branches)
    values = np.full(len(trees.labels), np.nan)
    origins = [""] * len(values)
    for label in {*trees.label[inner].tolist(), *trees.remark[inner].tolist()}:
        values[label], origins[label] = _support(trees.labels[label], field)
    used = np.where(np.isnan(values[trees.label[inner]]), trees.remark[inner], trees.label[inner])
    support = np.full(len(forest.parent), np.nan)
    support[inner] = values[used]
    if np.isnan(support).all():
        if len(inner):
            where = "" if field is None else f" under --support-field {field}"
            found.problems.append(
                f"--collapse-support: the gene trees have no supports{where}. Leave the option "
                "out, or say where they are with --support-field."
            )
        return support

    top = np.fmax.reduceat(support, forest.start[:-1])
    scale = _scales(support, top, forest, options, found)
    if len(over := np.flatnonzero(top > scale)):
        found.problems.append(
            f"{trees.headers[over[0]].place}: the support {top[over[0]]:g} is above "
            f"{scale[over[0]]} ({loci(len(over))} with such values). Choose the supports with "
            "--support-field or --support-scale, or leave out --collapse-support."
        )
    kinds = Counter(filter(None, (origins[label] for label in used.tolist())))
    scales = sorted(set(scale[~np.isnan(top)].tolist()))
    # A threshold of 1 could be on either scale, so it is taken to be on the trees' own.
    percent = threshold * 100 if threshold < 1 or (threshold == 1 and scales == [1]) else threshold
    found.notes.append(
        f"Supports were read on the {' and '.join(f'0-{full}' for full in scales)} scale, from "
        f"{some([kind for kind, _ in kinds.most_common()])}; the threshold is {percent:g}%. "
        "--support-scale and --support-field choose otherwise."
    )
    with np.errstate(over="ignore"):  # rounded, since 0.57 * 100 is less than 57
        support *= (100 / scale)[forest.tree]
        support -= percent
        return support.round(9)


def collapse(
    forest: Forest, options: InputOptions, collapse_zeros: bool, found: Findings
) -> Forest:
    """Remove weak and short inner branches. `forest.support` holds the margins.

    `collapse_zeros` asks for near-zero branches to go, unless the options give a threshold.
    """
    if "collapse_support" not in options and "collapse_length" not in options:
        return _near_zero(forest, collapse_zeros, found)
    inner = forest.inner_branches
    total = int(inner.sum())
    gone = np.zeros(len(inner), bool)
    for what, threshold, values, bound in [
        ("support", options.get("collapse_support"), forest.support, 0),
        ("length", options.get("collapse_length"), forest.length, options.get("collapse_length")),
    ]:
        if bound is None or threshold is None:
            continue
        below = inner & (values < bound)
        gone |= below
        touched = int(np.count_nonzero(forest.per_tree(below)))
        found.notes.append(
            f"Collapsed {below.sum():,} of {total:,} inner gene branches, in "
            f"{loci(touched)}, for a {what} below {threshold:g}."
        )
        lacking = int((inner & ~np.isfinite(values)).sum())
        if what == "length" and lacking == total > 0:
            found.problems.append(
                "--collapse-length: the gene trees have no branch lengths. Leave the option out."
            )
        elif lacking:
            found.warnings.append(
                f"--collapse-{what} did not apply to "
                f"{count(lacking, 'inner gene branch', 'inner gene branches')} with no {what}."
            )
    return forest.without(gone)


def _near_zero(forest: Forest, collapse_zeros: bool, found: Findings) -> Forest:
    """Collapse the branches at a program's shortest length, or else warn, if they are many."""
    inner = forest.inner_branches
    below = inner & (forest.length < NEAR_ZERO)
    short, total = int(below.sum()), int(inner.sum())
    if short <= _MANY * total:
        return forest
    # A floor leaves a gap above it. Lengths that are merely in small units do not.
    long = int((inner & (forest.length >= 10 * NEAR_ZERO)).sum())
    between = int((inner & (forest.length >= NEAR_ZERO)).sum()) - long
    at_floor = between < min(short, long)
    these = f"{short:,} of {total:,} inner gene branches ({short / total:.0%})"
    flag = f"--collapse-length {NEAR_ZERO:g}"
    if at_floor and collapse_zeros:
        found.notes.append(
            f"Collapsed {these} that are shorter than {NEAR_ZERO:g}, as their resolution is "
            f"likely to be arbitrary. --collapse-length 0 keeps them; prob needs {flag} to read "
            "the loci in this way."
        )
        return forest.without(below)
    default = ", as fit, infer and compare do unless --classes is 1" if at_floor else ""
    found.warnings.append(
        f"{these} are shorter than {NEAR_ZERO:g}. Their resolution is likely to be arbitrary, and "
        f"counts as discordance. Consider {flag}{default}."
    )
    return forest


def _support(text: str, field: int | str | None) -> tuple[float, str]:
    """The support in a label or in a node's comments, and where in them it was."""
    annotations = {name.lower(): value for name, value in _ANNOTATION.findall(text)}
    names = [field.lower()] if isinstance(field, str) else _ANNOTATIONS
    candidates = [] if isinstance(field, str) else [(line, "") for line in text.split("\n")]
    candidates += [(annotations[name], name) for name in names if name in annotations]
    for written, name in candidates:
        parts = written.split("/")
        position = field if isinstance(field, int) else len(parts)
        try:
            value = float(parts[position - 1].strip().removesuffix("%").replace("_", " "))
        except (ValueError, IndexError):
            continue
        if math.isfinite(value):
            origin = f"the annotation {name}" if name else "the branch's label"
            return value, origin if len(
                parts
            ) == 1 else f"value {position} of {len(parts)} in {origin}"
    return math.nan, ""


def _scales(
    support: Floats, top: Floats, forest: Forest, options: InputOptions, found: Findings
) -> Longs:
    """The value of full support in each tree."""
    if given := options.get("support_scale"):
        return np.full(len(top), given)
    percent = top > 1
    proportion = ~percent & (forest.per_tree((support > 0) & (support < 1)) > 0)
    if not percent.any():
        return np.full(len(top), 1)
    if proportion.any():
        found.warnings.append(
            f"The supports of {loci(int(proportion.sum()))} were read on the 0-1 scale, and the "
            "others on 0-100. If all are percentages, give --support-scale 100."
        )
    return np.where(proportion, 1, 100)
