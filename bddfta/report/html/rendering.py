"""Fills the templates. Everything is escaped unless a template says otherwise."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from bddfta.report.layout import printable


def _shown(value: object) -> object:
    """Control characters are spelled out. What is already markup has a type of its own."""
    return printable(value) if type(value) is str else value


@cache
def _environment() -> Environment:
    return Environment(
        loader=PackageLoader("bddfta.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_shown,
    )


def rendered(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)
