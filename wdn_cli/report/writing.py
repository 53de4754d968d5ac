"""Writes a story as report.html and report.md."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import jinja2
import numpy as np
from markupsafe import Markup, escape

from wdn_cli.analysis.selection import Filters
from wdn_cli.report import words
from wdn_cli.report.blocks import COLOURS, Table, table
from wdn_cli.report.content import ReportContent, tell
from wdn_cli.report.sheets import BY_KIND
from wdn_cli.results.files import write_atomically
from wdn_cli.results.folder import HTML, MARKDOWN
from wdn_cli.results.run import Run

_TEMPLATES = Path(__file__).with_name("templates")
_SCRIPTS = ("common.js", "charts.js", "front.js", "tree.js", "map.js", "page.js")
_COMMAND = re.compile(r"`(wdnopt [\w ./-]+)`")
_MARKUP = re.compile(r"[\\`*\[\]<>|&#~$@!]|(?<![^\W_])_|_(?![^\W_])|(?<=www)\.|:(?=//)")
"""What Markdown, or GitHub's extensions of it, would act on within a line."""
_MOST_BRANCHES, _MOST_SCENARIOS = 40, 20


def write_report(
    run: Run, designs: Sequence[str] = (), filters: Filters | None = None, detail: int | None = None
) -> ReportContent:
    story = tell(run, designs, filters, detail)
    write_atomically(run.folder / HTML, as_html(story))
    write_atomically(run.folder / MARKDOWN, as_markdown(story))
    return story


def as_html(story: ReportContent) -> str:
    shared = ("front", "stages", "tree", "featured", "measures", "conditions", "drawing", "widest")
    data = {name: getattr(story, name) for name in shared}
    data |= {"lead": story.advice.design, "colours": COLOURS, "charts": {s.key: s.charts for s in story.sections}}
    sheets = ",".join(f"[{story.packer.pack(name)},{sheet}]" for name, sheet in story.packed.items())
    packed = f'{{"shared":{story.packer.pack(data)},"sheets":[{sheets}],"pool":{story.packer.pool()}}}'
    # Importing plotly takes longer than the rest of a small report, and only its script is wanted.
    plotly = find_spec("plotly")
    assert plotly and plotly.origin
    assets = {
        "data": packed,
        "style": _read(_TEMPLATES / "report.css"),
        "plotly": _read(Path(plotly.origin).with_name("package_data") / "plotly.min.js"),
        "script": "\n".join(_read(_TEMPLATES / name) for name in _SCRIPTS),
    }
    template = _environment(html=True).get_template("report.html.j2")
    return template.render(vars(story) | {name: Markup(text) for name, text in assets.items()})


def as_markdown(story: ReportContent) -> str:
    scenarios = story.sheet.scenarios
    if scenarios and len(story.tree) > _MOST_BRANCHES:
        note = f"The first {_MOST_SCENARIOS} scenarios; {HTML} has more." * (len(scenarios.rows) > _MOST_SCENARIOS)
        scenarios = replace(scenarios, rows=scenarios.rows[:_MOST_SCENARIOS], note=note or scenarios.note)
    template = _environment(html=False).get_template("report.md.j2")
    return template.render(vars(story), branches=_branches(story), costs=_costs(story), scenarios=scenarios)


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


@cache
def _environment(html: bool) -> jinja2.Environment:
    """Either kind escapes whatever it is given, so a template cannot forget to."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=html,
        finalize=None if html else _plain,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["prose"] = _html_prose if html else _markdown_prose
    environment.filters["grid"] = _grid
    return environment


def _plain(value: object) -> str:
    if isinstance(value, Markup):
        return value
    return _MARKUP.sub(r"\\\g<0>", " ".join(str(value).split()))


def _html_prose(text: str) -> Markup:
    """With our commands as code."""
    return Markup(_COMMAND.sub(r"<code>\1</code>", str(escape(text))))


def _markdown_prose(text: str) -> Markup:
    parts = _COMMAND.split(text)
    return Markup("".join(f"`{part}`" if n % 2 else _plain(f"x{part}x")[1:-1] for n, part in enumerate(parts)))


def _grid(source: Table) -> Markup:
    """A Markdown table that lines up in a terminal too."""
    rows = [[_plain(cell) for cell in row] for row in (source.columns, *source.rows, *filter(None, [source.total]))]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rule = ["-" * (width - 1) + ":-"[not numeric] for width, numeric in zip(widths, source.numeric, strict=True)]
    lines = [
        " | ".join(f"{cell:{'<>'[source.numeric[n]]}{widths[n]}}" for n, cell in enumerate(row))
        for row in (rows[0], rule, *rows[1:])
    ]
    return Markup("\n".join(f"| {line} |" for line in lines) + f"\n\n{_plain(source.note)}" * bool(source.note))


def _branches(story: ReportContent) -> Table:
    """The decision tree of the leading design, stage by stage."""
    rows = [
        (str(fork.stage + 1), fork.id, outcome.works.phrase or "nothing", fork.chance, *outcome.figures)
        for fork, outcome in zip(story.tree[:_MOST_BRANCHES], story.sheet.branches, strict=False)
    ]
    note = f"The first {_MOST_BRANCHES} of {len(story.tree):,} branches; {HTML} has them all."
    numbers = ["Probability", *(words.heading(*measure) for measure in story.measures)]
    return table(("Stage", "Branch", "Builds"), numbers, rows, note=note * (len(story.tree) > _MOST_BRANCHES))


def _costs(story: ReportContent) -> Table | None:
    """The chart of cost by kind, in numbers."""
    for chart in story.sheet.charts:
        if chart.key == BY_KIND:
            columns = {series.name: series.x for series in chart.series if len(chart.series) > 1}
            columns[chart.x] = np.sum([series.x for series in chart.series], axis=0)
            rows = zip(chart.categories, *(map(words.money, column) for column in columns.values()), strict=True)
            total = ("Total", *(words.money(column.sum()) for column in columns.values()))
            return table([chart.title], list(columns), rows, total if len(chart.categories) > 1 else None)
    return None
