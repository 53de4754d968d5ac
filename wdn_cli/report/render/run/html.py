"""A run's report.html."""

from wdn_cli.report.content.blocks import COLOURS
from wdn_cli.report.content.run.detail import DesignDetail
from wdn_cli.report.content.run.report import RunContent
from wdn_cli.report.render.html import render_html
from wdn_cli.report.render.packing import Packer

_SCRIPTS = ("common.js", "charts.js", "front.js", "tree.js", "map.js", "run.js")


class PackedDetails:
    """The detail of each design, packed as JSON as soon as it is made, so that its size on the page is known."""

    def __init__(self) -> None:
        self.packer = Packer()
        self.texts: dict[str, str] = {}
        """By the design's id."""

    def add(self, design: str, detail: DesignDetail) -> int:
        self.texts[design] = self.packer.pack(detail)
        return self.packer.size


def as_html(content: RunContent, details: PackedDetails) -> str:
    shared = ("front", "stages", "tree", "featured", "measures", "conditions", "drawing", "widest")
    data = {name: getattr(content, name) for name in shared}
    sections = [*content.explanation, *content.sections]
    data |= {"lead": content.advice.design, "colours": COLOURS, "charts": {s.key: s.charts for s in sections}}
    data["maps"] = {section.key: list(section.maps.items()) for section in sections if section.maps}
    packer = details.packer
    designs = ",".join(f"[{packer.pack(name)},{text}]" for name, text in details.texts.items())
    packed = f'{{"shared":{packer.pack(data)},"sheets":[{designs}],"pool":{packer.pool()}}}'
    return render_html("run.html.j2", vars(content), _SCRIPTS, packed)
