"""The tree as PDF."""

import io

from stinfer.report.figure.fonts import is_truetype
from stinfer.report.figure.plot import own_style, paint
from stinfer.results import FitResult
from stinfer.version import __version__


def pdf(result: FitResult) -> tuple[bytes, str | None]:
    """The file, and a warning if some names could not be shown as they are."""
    file = io.BytesIO()
    about = {"Title": "Species tree", "Creator": f"stinfer {__version__}", "CreationDate": None}
    figure, doubt = paint(result, "lengths")
    with own_style():
        truetype = all(map(is_truetype, figure.axes[0].texts[0].get_fontfamily()))
    # Type 42 keeps text editable, but makes a faulty file from any other kind of font.
    with own_style(42 if truetype else 3):
        figure.savefig(file, format="pdf", metadata=about)
    return file.getvalue(), doubt
