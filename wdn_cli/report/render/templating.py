"""What the HTML and Markdown templates share."""

import re
from collections.abc import Callable
from functools import cache
from pathlib import Path

import jinja2

TEMPLATES = Path(__file__).with_name("templates")
COMMAND = re.compile(r"`(wdnopt [\w ./-]+)`")
"""A command in backticks, which is the only markup that content may hold."""


@cache
def environment(autoescape: bool, finalize: Callable[[object], str] | None = None) -> jinja2.Environment:
    """Each format escapes every value, by `autoescape` or by `finalize`, so a template cannot forget to."""
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=autoescape,
        finalize=finalize,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
