"""The supports of gene branches, from labels or comments, as shares of full support."""

import math
import re
from collections import Counter

import numpy as np

from stinfer.errors import InputProblem
from stinfer.io.findings import Findings, loci, show
from stinfer.io.forest import Forest, unknown
from stinfer.io.options import InputOptions
from stinfer.io.trees import Trees
from stinfer.model import Floats, Longs
from stinfer.options.flags import Weighting
from stinfer.wording import some

# Annotations that hold a support, the most trusted first. B is NHX's and pp1 is ASTRAL's.
_ANNOTATIONS = ("posterior", "prob", "support", "bootstrap", "b", "pp1", "localpp", "label")
_ANNOTATION = re.compile(r"""(?<![\w.()%-])([A-Za-z_][\w.()%-]*)\s*=\s*["']?([^,;:"'\]\s]*)""")
_FEW = 0.05  # of the trees: with more values out of range, none of the labels are supports


def read_supports(
    trees: Trees, options: InputOptions, weighting: Weighting, found: Findings
) -> tuple[Floats, float | None]:
    """Each node's share of full support, or NaN; and `collapse_support` as a percentage."""
    forest, threshold = trees.forest, options.get("collapse_support")
    support, origins = _written(trees, options.get("support_field"))
    # Where the user has not said that there are supports, the labels may be something else.
    if threshold is None and "support_scale" not in options:
        _drop_other_labels(support, trees, found)
    if np.isnan(support).all():
        if forest.inner_branches.any():
            _report_none(options, weighting, found)
        return unknown(len(support)), threshold

    top = np.fmax.reduceat(support, forest.start[:-1])
    scale = _scales(support, top, forest, options, weighting != "none", found)
    if len(over := np.flatnonzero(top > scale)):
        instead = "give --weighting none" if threshold is None else "leave out --collapse-support"
        found.problems.append(
            f"{trees.headers[over[0]].place}: the support {top[over[0]]:g} is above "
            f"{scale[over[0]]} ({loci(len(over))} with such values). Choose the supports with "
            f"--support-field or --support-scale, or {instead}."
        )
    scales = sorted(set(scale[~np.isnan(top)].tolist()))
    # A threshold of 1 could be on either scale, so it is taken to be on the trees' own.
    if threshold is not None and (threshold < 1 or (threshold == 1 and scales == [1])):
        threshold *= 100
    limit = "" if threshold is None else f"; the threshold is {threshold:g}%"
    found.notes.append(
        f"Supports were read on the {' and '.join(f'0-{full}' for full in scales)} scale, from "
        f"{some(origins)}{limit}. --support-scale and --support-field choose otherwise."
    )
    support /= scale[forest.tree]
    return support, threshold


def _written(trees: Trees, field: int | str | None) -> tuple[Floats, list[str]]:
    """The number on each inner branch, and where such numbers were, the commonest place first."""
    inner = np.flatnonzero(trees.forest.inner_branches)
    label, remark, size = trees.label[inner], trees.remark[inner], len(trees.labels)
    values, origins = np.full(size, np.nan), [""] * size
    for text in np.flatnonzero(np.bincount(np.append(label, remark))).tolist():
        values[text], origins[text] = _support(trees.labels[text], field)
    used = np.where(np.isnan(values[label]), remark, label)
    support = np.full(len(trees.label), np.nan)
    support[inner] = values[used]
    kinds = Counter[str]()
    for origin, uses in zip(origins, np.bincount(used, minlength=size).tolist(), strict=True):
        if origin and uses:
            kinds[origin] += uses
    return support, [kind for kind, _ in kinds.most_common()]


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
            part = f"value {position} of {len(parts)} in " * (len(parts) > 1)
            return value, part + origin
    return math.nan, ""


def _drop_other_labels(support: Floats, trees: Trees, found: Findings) -> None:
    """Blank, in place, the numbers that cannot be supports."""
    forest = trees.forest
    support[support < 0] = np.nan  # some programs write -1 for none
    top = np.fmax.reduceat(support, forest.start[:-1])
    over = top > 100
    if np.isnan(top).all():
        named = trees.label[forest.inner_branches]
        if len(named := named[named > 0]):
            found.notes.append(
                f"Inner labels such as {show(trees.labels[named[0]])} were not read as supports."
            )
    elif _are_node_numbers(support, top, forest):
        support[:] = np.nan
        found.notes.append(
            "The inner labels look like node numbers, and were not read as supports. If they are "
            "supports, give --support-scale."
        )
    elif over.any():
        everywhere = over.sum() > _FEW * (~np.isnan(top)).sum()
        support[slice(None) if everywhere else over[forest.tree]] = np.nan
        found.notes.append(
            f"Inner labels go above 100 in {loci(int(over.sum()))} ({top[over][0]:g} in "
            f"{trees.headers[over.argmax()].place}), so "
            f"{'no labels were' if everywhere else 'the labels there were not'} read as supports."
        )


def _are_node_numbers(support: Floats, top: Floats, forest: Forest) -> bool:
    """Whole numbers, none repeated in a tree, and none above its number of nodes."""
    if (top > np.diff(forest.start) + 1).any() or np.nanmax(top) <= 1:
        return False
    given = ~np.isnan(support)
    if (support[given] % 1).any() or forest.per_tree(given).max() < 2:
        return False
    pairs = forest.tree[given] * (np.nanmax(top) + 1) + support[given]
    return len(np.unique(pairs)) == len(pairs)


def _report_none(options: InputOptions, weighting: Weighting, found: Findings) -> None:
    field = options.get("support_field")
    where = "" if field is None else f" under --support-field {field}"
    remedy = "name another field" if where else "say where they are with --support-field"
    asking = [("--collapse-support", "collapse_support")] * ("collapse_support" in options)
    asking += [("--weighting support", "weighting")] * (weighting == "support")
    problem = f"the gene trees have no supports{where}. Leave the option out, or {remedy}."
    found.problems += [InputProblem(f"{flag}: {problem}", option) for flag, option in asking]
    if where and not asking:
        found.warnings.append(f"The gene trees have no supports{where}, so none were used.")


def _scales(
    support: Floats,
    top: Floats,
    forest: Forest,
    options: InputOptions,
    weighed: bool,
    found: Findings,
) -> Longs:
    """The value of full support in each tree."""
    if given := options.get("support_scale"):
        return np.full(len(top), given)
    percent = top > 1
    proportion = ~percent & (forest.per_tree((support > 0) & (support < 1)) > 0)
    if not percent.any():
        return np.full(len(top), 1)
    if proportion.any():
        if weighed:  # with both scales in use, 1 on every branch is full support
            proportion |= ~percent & (np.fmin.reduceat(support, forest.start[:-1]) == 1)
        found.warnings.append(
            f"The supports of {loci(int(proportion.sum()))} were read on the 0-1 scale, and the "
            "others on 0-100. If all are percentages, give --support-scale 100."
        )
    return np.where(proportion, 1, 100)
