"""Any report as Markdown."""

import re
from collections.abc import Mapping

from markupsafe import Markup

from wdn_cli.report.content.blocks import Table
from wdn_cli.report.render.templating import COMMAND, environment

_MARKUP = re.compile(r"[\\`*\[\]<>|&#~$@!]|(?<![^\W_])_|_(?![^\W_])|(?<=www)\.|:(?=//)")
"""What Markdown, or GitHub's extensions of it, would act on within a line."""


def render_markdown(template: str, values: Mapping[str, object]) -> str:
    templates = environment(autoescape=False, finalize=_escaped)
    templates.filters.update(prose=_prose, grid=_grid)
    return templates.get_template(template).render(values)


def _escaped(value: object) -> str:
    if isinstance(value, Markup):
        return value
    return _MARKUP.sub(r"\\\g<0>", " ".join(str(value).split()))


def _prose(text: str) -> Markup:
    parts = COMMAND.split(text)
    return Markup("".join(f"`{part}`" if n % 2 else _escaped(f"x{part}x")[1:-1] for n, part in enumerate(parts)))


def _grid(source: Table) -> Markup:
    """A Markdown table that lines up in a terminal too."""
    rows = [[_escaped(cell) for cell in row] for row in (source.columns, *source.rows, *filter(None, [source.total]))]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    separator = ["-" * (width - 1) + ":-"[not numeric] for width, numeric in zip(widths, source.numeric, strict=True)]
    lines = [
        " | ".join(f"{cell:{'<>'[source.numeric[n]]}{widths[n]}}" for n, cell in enumerate(row))
        for row in (rows[0], separator, *rows[1:])
    ]
    return Markup("\n".join(f"| {line} |" for line in lines) + f"\n\n{_escaped(source.note)}" * bool(source.note))
