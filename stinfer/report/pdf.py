"""The tree as PDF."""

import io

from stinfer import __version__
from stinfer.results import FitResult
from stinfer.results.figure.plot import own_style, paint


def pdf(result: FitResult) -> tuple[bytes, str | None]:
    """The file, and a warning if some names could not be shown as they are."""
    file = io.BytesIO()
    about = {"Title": "Species tree", "Creator": f"stinfer {__version__}", "CreationDate": None}
    figure, doubt = paint(result)
    # Type 42 keeps text editable, but is valid only for TrueType, which another font may not be.
    borrows = any(len(text.get_fontfamily()) > 1 for text in figure.axes[0].texts)
    with own_style(3 if borrows else 42):
        figure.savefig(file, format="pdf", metadata=about)
    return file.getvalue(), doubt
