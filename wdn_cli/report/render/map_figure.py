"""A map of the network as a matplotlib figure."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from wdn_cli.report.content import words
from wdn_cli.report.content.maps import Drawing, LinkClass, Map, NodeClass
from wdn_cli.report.render.figures import INK, SOFT, new_figure

_MARKERS = {"reservoir": "s", "tank": "H", "pump": ">", "valve": "P"}
_GREEN = "#00694D"
_OFFSETS = ((14, 14), (-14, 14), (14, -18), (-14, -18))
"""Points from a work to its label. Labels take them in turn."""
_NODE_MARKERS = {NodeClass.CUT_OFF: "X", NodeClass.FAILS: "v", NodeClass.SHORT: "D", NodeClass.WAIVED: "D"}


def map_figure(drawing: Drawing, drawn: Map, widest: float, title: str) -> Figure:
    """With the pressures of the map's first view. `widest` is the diameter that gets the widest line."""
    view = drawn.views[0]
    figure, axes = new_figure(title, float(np.clip(7 * drawing.aspect, 2.5, 7)) + 1.2)
    widths = np.maximum(0.6, 0.7 * drawing.line * np.minimum(drawn.diameters / widest, 1.3))
    shown = (drawn.classes != LinkClass.ABSENT) | (np.arange(len(widths)) < drawing.own_links)
    keys, size = [], (0.65 * drawing.dot) ** 2
    new = drawn.classes == LinkClass.NEW
    few = not drawing.labelled and 0 < new.sum() < drawing.own_links / 2
    if few:  # The works are drawn wide and over the nodes.
        widths, size = np.where(new, np.maximum(widths, 3), widths), min(size, 4)
    for kind, style in enumerate(drawing.link_styles):
        if len(some := np.flatnonzero(shown & (drawn.classes == kind))):
            dashes, routes = "-" if kind else ":", [np.array(drawing.routes[link]).T for link in some]
            layer = 2 if few and kind == LinkClass.NEW else 1
            axes.add_collection(LineCollection(routes, colors=style.colour, lw=widths[some], ls=dashes, zorder=layer))
            keys.append(Line2D([], [], color=style.colour, lw=3 if kind else 1, ls=dashes, label=style.label))
    if drawn.diameters.any():
        for link in dict.fromkeys(
            [np.where(drawn.diameters > 0, drawn.diameters, np.inf).argmin(), drawn.diameters.argmax()]
        ):
            label = words.amount(words.number(drawn.diameters[link], 5), drawing.diameter_unit)
            keys.append(Line2D([], [], color=SOFT, lw=widths[link], label=label))

    def mark(places: np.ndarray, label: str, marker: str, colour: str, area: float, edge: float = 0.4) -> None:
        if len(places):
            axes.scatter(places[:, 0], places[:, 1], area, colour, marker=marker, edgecolors=INK, linewidths=edge)
            keys.append(Line2D([], [], ls="", marker=marker, color=colour, mec=INK, mew=edge, label=label))

    points, kinds = np.c_[drawing.x, drawing.y], np.array(drawing.node_kinds)
    for category in (NodeClass.FREE, *reversed(list(NodeClass)[NodeClass.CUT_OFF :])):
        style, minor = drawing.node_styles[category], category == NodeClass.FREE
        here = points[(kinds == "junction") & (view.classes == category)]
        mark(
            here,
            style.label,
            _NODE_MARKERS.get(category, "o"),
            style.colour,
            size * 0.3 if minor else max(size, 16 * (category not in (NodeClass.FAIR, NodeClass.AMPLE))),
            0.4 * (not minor),
        )
    for name, marker in _MARKERS.items():
        nodes = points[(kinds == name) & (view.classes != NodeClass.ABSENT)]
        links = np.array(drawing.middles)[(np.array(drawing.link_kinds) == name) & (drawn.classes != LinkClass.ABSENT)]
        mark(np.vstack([nodes, links]), name.capitalize(), marker, INK, max(1.3 * size, 45))
    if drawing.labelled:
        for node in np.flatnonzero(view.classes != NodeClass.ABSENT):
            axes.annotate(drawing.nodes[node], tuple(points[node]), (5, 5), textcoords="offset points", fontsize=8)
        box = {"facecolor": "white", "edgecolor": "none", "pad": 0.6, "alpha": 0.9}
        for link in np.flatnonzero((drawn.classes == LinkClass.NEW) & (drawn.diameters > 0)):
            (x, y), text = drawing.middles[link], words.number(drawn.diameters[link], 3)
            axes.text(x, y, text, ha="center", va="center", fontsize=7, color=_GREEN, bbox=box)
    for place, name_tag in enumerate(drawn.labels):
        members = name_tag.target.split()
        member = members[len(members) // 2]
        x, y = (drawing.middles if member[0] == "l" else points)[int(member[1:])]
        axes.annotate(
            name_tag.text, (x, y), _OFFSETS[place % len(_OFFSETS)], textcoords="offset points", ha="center",
            fontsize=7, color="white", weight="bold", bbox={"facecolor": _GREEN, "edgecolor": "none", "pad": 1.5},
            arrowprops={"arrowstyle": "-", "color": _GREEN, "lw": 0.8, "shrinkB": 0},
        )  # fmt: skip
    axes.set_aspect("equal", "datalim")
    axes.set_axis_off()
    figure.legend(handles=keys, loc="outside lower center", ncols=4, fontsize=8)
    return figure
