"""Any report as one HTML page, from a template that extends page.html.j2."""

from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path

from markupsafe import Markup, escape

from wdn_cli.report.render.templating import COMMAND, TEMPLATES, environment


def render_html(template: str, values: Mapping[str, object], scripts: Sequence[str], data: str) -> str:
    """One page that needs no other file. `scripts` are files in templates/, and `data` is the JSON that they read."""
    # Importing plotly takes longer than the rest of a small report, and only its script is wanted.
    plotly = find_spec("plotly")
    assert plotly and plotly.origin
    assets = {
        "data": data,
        "style": _read(TEMPLATES / "report.css"),
        "plotly": _read(Path(plotly.origin).with_name("package_data") / "plotly.min.js"),
        "script": "\n".join(_read(TEMPLATES / name) for name in scripts),
    }
    templates = environment(autoescape=True)
    templates.filters["prose"] = _prose
    return templates.get_template(template).render(values, **{name: Markup(text) for name, text in assets.items()})


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _prose(text: str) -> Markup:
    """Escape the text, and mark its commands as code."""
    return Markup(COMMAND.sub(r"<code>\1</code>", str(escape(text))))
