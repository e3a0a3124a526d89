"""Templates, filled so that whatever is not markup stays text."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from stinfer.report.figure.svg import svg
from stinfer.wording import printable

_FOLD = 500  # rows in each part of a long list


def render(template: str, **context: object) -> Markup:
    return Markup(_environment().get_template(template).render(context))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("stinfer.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals["FOLD"] = _FOLD
    environment.filters |= {"svg": lambda scene: Markup(svg(scene)), "thousands": "{:,}".format}
    return environment


def _shown(value: object) -> object:
    """Escaping leaves control characters alone, and they would hide or reorder text."""
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value
