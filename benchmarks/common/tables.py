"""Tables in Markdown, and the ratios in them."""

from collections.abc import Sequence

import numpy as np


def line(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def heading(*titles: str) -> str:
    return f"{line(*titles)}\n{line(*['---'] * len(titles))}"


def paired_ratio(studies: Sequence[np.ndarray]) -> tuple[float, float]:
    """The ratio of two columns' totals, and its standard error by the delta method.

    Each array is one study, with a line for each replicate. Replicates vary within their study.
    """
    own, rival = np.concatenate(studies).sum(axis=0)
    if not rival:
        return (np.inf if own else 1.0), np.nan
    ratio = own / rival
    if min(map(len, studies)) < 2:
        return ratio, np.nan
    variance = sum(len(pairs) * np.var(pairs @ [1, -ratio], ddof=1) for pairs in studies)
    return ratio, np.sqrt(variance) / rival
