"""The report.html of an audit."""

from wdn_cli.report.content.audit.report import AuditContent
from wdn_cli.report.content.blocks import COLOURS
from wdn_cli.report.render.html import render_html
from wdn_cli.report.render.packing import Packer

_SCRIPTS = ("common.js", "charts.js", "map.js", "audit.js")


def as_html(content: AuditContent) -> str:
    chapters = [
        {"key": it.section.key, "title": it.map_title, "themes": it.themes, "charts": it.section.charts}
        for it in content.chapters
    ]
    data = {name: getattr(content, name) for name in ("drawing", "maps", "conditions")}
    widest = max(float(content.maps["pressure"].diameters.max(initial=0)), 1e-9)
    packer = Packer()
    shared = packer.pack(data | {"chapters": chapters, "colours": COLOURS, "widest": widest})
    packed = f'{{"shared":{shared},"sheets":[],"pool":{packer.pool()}}}'
    return render_html("audit.html.j2", vars(content), _SCRIPTS, packed)
