"""A network's drawing, and the works and pressures that a design gives it in each branch."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from wdn_cli.evaluation.assessment import BranchResult
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.hydraulics.network import LinkKind, NodeKind
from wdn_cli.planning.decisions import KINDS
from wdn_cli.planning.limits import SUPPLY, Waived
from wdn_cli.planning.study import Study
from wdn_cli.report.content import words
from wdn_cli.report.content.layout import positions

MOST_VIEWS = 6
"""Conditions that get a view of their own, beside the worst of all."""
_PAGE = 10_000
"""The width or height of the drawing, in its own units."""
_MOST_LABELS = 60
_DEVICES = {LinkKind.PUMP: "pump", LinkKind.VALVE: "valve"}
"""The map's symbol for each kind of link that is not a pipe."""
_MARGINS = {"m": (2, 10), "ft": (5, 30), "psi": (3, 15), "kPa": (20, 100), "bar": (0.2, 1)}
"""By the unit of pressure, the surpluses at which a node's colour changes."""


class LinkClass(IntEnum):
    """When a link was built, which sets its colour. templates/map.js uses the same numbers."""

    ABSENT, EXISTING, EARLIER, NEW = range(4)


class NodeClass(IntEnum):
    """A node's pressure against its limits, which sets its colour. templates/map.js uses the same numbers."""

    ABSENT, FREE, CUT_OFF, FAILS, SHORT, TIGHT, FAIR, AMPLE, WAIVED = range(9)


@dataclass(frozen=True)
class Style:
    """One entry of a map's legend."""

    label: str
    colour: str


@dataclass(frozen=True)
class Drawing:
    """What all maps of a run share. The user's own nodes and links come first."""

    nodes: list[str]
    node_kinds: list[str]
    x: np.ndarray
    y: np.ndarray
    links: list[str]
    link_kinds: list[str]
    own_links: int
    routes: list[list[list[int]]]
    """[link, (x, y), point]"""
    middles: list[list[int]]
    link_styles: list[Style]
    node_styles: list[Style]
    diameter_unit: str
    pressure_unit: str
    note: str
    aspect: float
    """Height over width."""
    dot: float
    line: float
    """The size of a node and the width of the widest pipe, in pixels."""
    labelled: bool
    """Whether there is room for ids and diameters."""


@dataclass(frozen=True)
class View:
    """[node] the pressures in one condition or the worst of several, at the worst time step."""

    name: str
    pressure: np.ndarray
    desired: np.ndarray
    classes: np.ndarray
    """Of `NodeClass`."""
    condition: np.ndarray | None = None
    """Which was the worst."""


@dataclass(frozen=True)
class Label:
    """A name on a map, such as a project's."""

    text: str
    target: str
    """As `blocks.target` gives it."""


@dataclass(frozen=True)
class Map:
    """The links and the pressures of one design in one branch."""

    diameters: np.ndarray
    classes: np.ndarray
    """[link] of `LinkClass`."""
    views: list[View]
    labels: Sequence[Label] = ()
    """The most important first."""


class Mapper:
    """Makes the drawing of a study's network, and its maps."""

    def __init__(self, study: Study) -> None:
        model = study.model
        self.study = study
        self.nodes = np.array([*range(len(model.base.nodes)), *model.sites])
        self.links = np.flatnonzero(model.real)
        self.risers = [int(np.argmax(model.network.ends[:, 1] == tank)) for tank in model.sites]
        self.steps = _MARGINS[study.units.pressure]
        self.decimals = 4 if study.units.pressure == "bar" else 3
        self._waived: dict[int, list[Waived]] = {}
        for waived in study.limits.waived:
            if waived.limit in ("min_pressure", SUPPLY):
                self._waived.setdefault(waived.branch, []).append(waived)

    @property
    def waives(self) -> bool:
        return bool(self._waived)

    def waived(self, branches: np.ndarray) -> np.ndarray:
        """[branch, condition, node of the model] where the minimum pressure or the supply is waived."""
        mask = np.zeros((len(branches), len(self.study.conditions), len(self.study.model.network.nodes)), bool)
        for pair, branch in enumerate(branches.tolist()):
            for waived in self._waived.get(branch, ()):
                mask[pair, waived.condition, waived.elements] = True
        return mask

    def drawing(self) -> Drawing:
        study, model = self.study, self.study.model
        points, unplaced = positions(model.base)
        corner, scale = complex(*points.min(axis=0)), _PAGE / float(np.ptp(points, axis=0).max() or 1)
        vertices = model.base.points("VERTICES") if unplaced < len(points) else {}
        places = [(complex(x, y) - corner) * scale for x, y in points.tolist()]
        places += [0j] * (len(model.network.nodes) - len(places))
        gap = min(_PAGE / 70, _PAGE / 10 / len(points) ** 0.5)
        for tank, site in model.sites.items():
            places[tank] = places[site] + (2 + 3j) * gap
        routes, beside = [], Counter[tuple]()
        for original, (start, end) in zip(
            model.original[self.links].tolist(), model.ends[self.links].tolist(), strict=True
        ):
            given = vertices.get(model.base.links[original], []) if original >= 0 else []
            bends = [(complex(x, y) - corner) * scale for x, y in given if math.isfinite(x + y)]
            corridor = (min(start, end), max(start, end), *bends)
            routes.append(
                _shifted([places[start], *bends, places[end]], beside[corridor] * (1 if start < end else -1), gap)
            )
            beside[corridor] += 1
        middles = [(route[(len(route) - 1) // 2] + route[len(route) // 2]) / 2 for route in routes]
        note = f"The file has no coordinates for {words.count(unplaced, 'node')}; each is drawn beside a neighbour."
        if unplaced == len(points):
            note = "The layout is schematic, as the network file has too few coordinates."
        drawn = np.array(places)[self.nodes].round()
        x, y = drawn.real, drawn.imag
        link_styles, node_styles = self._styles()
        dot = float(np.clip(140 / np.sqrt(len(points)), 2.5, 13).round(1))
        return Drawing(
            nodes=[model.network.nodes[node] for node in self.nodes],
            node_kinds=[NodeKind(kind).name.lower() for kind in model.network.node_kind[self.nodes]],
            x=x,
            y=y,
            links=[model.network.links[link] for link in self.links],
            link_kinds=[_DEVICES.get(kind, "pipe") for kind in model.network.link_kind[self.links].tolist()],
            own_links=len(model.base.links),
            routes=[[[round(at.real) for at in route], [round(at.imag) for at in route]] for route in routes],
            middles=[[round(at.real), round(at.imag)] for at in middles],
            link_styles=link_styles,
            node_styles=node_styles,
            diameter_unit=study.units.names["diameter"],
            pressure_unit=study.units.pressure,
            note=note if unplaced else "",
            aspect=round(float((np.ptp(y) + 1) / (np.ptp(x) + 1)), 3),
            dot=dot,
            line=min(2 + dot / 2, 6.0),
            labelled=len(points) <= _MOST_LABELS,
        )

    def _styles(self) -> tuple[list[Style], list[Style]]:
        (low, high), unit = self.steps, self.study.units.pressure
        staged = len(self.study.tree.years) > 1
        links = [
            Style("Not built", "#B8C0C8"),
            Style("Existing", "#A3ACB5"),
            Style("Built earlier", "#3E4852"),
            Style("New in this stage" if staged else "New", "#009E73"),
        ]
        nodes = [
            Style("Not there yet", "#D5DADF"),
            Style("No pressure limit", "#A3ACB5"),
            Style("Cut off or unsolved", "#000000"),
            Style("Below the minimum", "#D55E00"),
            Style("Below the desired", "#E69F00"),
            Style(f"0 to {low:g} {unit} spare", "#F0E442"),
            Style(f"{low:g} to {high:g} {unit} spare", "#56B4E9"),
            Style(f"Over {high:g} {unit} spare", "#0A5A8F"),
            Style("Below a waived limit", "#CC79A7"),
        ]
        return links, nodes

    def maps(self, solved: BranchResults, results: list[BranchResult], before: list[Map], alone: int) -> list[Map]:
        """`before` has the maps of all earlier branches, and `alone` is the most conditions to give a view each."""
        model, maps = self.study.model, list(before)
        firsts = np.ix_(np.arange(0, len(solved.states), solved.shape[1]), self.links)
        diameters = (solved.diameter[firsts] / self.study.units.factor("diameter")).round(2)
        added, pipes = self.links >= len(model.base.links), model.network.is_pipe[self.links]
        for branch, built, sizes, views in zip(
            solved.branches, solved.built[firsts], diameters, self.views(solved, alone), strict=True
        ):
            parent, bought = self.study.tree.branches[branch].parent, bool(results[branch].pump_cost)
            classes = (
                maps[parent].classes.clip(LinkClass.EXISTING, LinkClass.EARLIER)
                if parent >= 0
                else np.ones(len(built), int)
            )
            first_built = classes == LinkClass.EXISTING
            classes[added & np.where(pipes, first_built, bought | (first_built & bool(model.pump_models)))] = (
                LinkClass.NEW
            )
            renewed = [
                model.base.link_index[choice.element]
                for choice in (work.choice for work in results[branch].works)
                if choice.setting.partition(":")[0] in KINDS[choice.decision].renewals
                or (bought and KINDS[choice.decision].buys_pumps)
            ]
            classes[renewed] = LinkClass.NEW
            maps.append(Map(sizes, classes * built, views))
        return maps[len(before) :]

    def unchanged(self, solved: BranchResults) -> Map:
        """The first branch of `solved`, with no link shown as new, and the worst of its conditions."""
        diameters = (solved.diameter[0, self.links] / self.study.units.factor("diameter")).round(2)
        return Map(diameters, LinkClass.EXISTING * solved.built[0, self.links], next(self.views(solved, 0))[:1])

    def views(self, solved: BranchResults, alone: int) -> Iterator[list[View]]:
        """For each branch. The arrays here are [branch, condition, node]."""
        study, nodes, limits = self.study, self.nodes, self.study.limits
        rows, factor = (limits.situation[solved.branches][:, :, None], nodes), study.units.factor("pressure")
        head, pressure = (solved.over_time(it[:, nodes], np.minimum) for it in (solved.results.head, solved.pressure))
        exists = np.array([study.tree.branches[branch].exists for branch in solved.branches])
        exists = np.hstack([exists, solved.built[:: solved.shape[1], self.risers]])[:, None]
        margin, counted = (head - limits.target[rows]) / factor, np.isfinite(limits.target[rows])
        classes = np.select(
            [~exists, ~counted, np.isnan(head), head < limits.bounds["min_pressure"][rows]],
            [NodeClass.ABSENT, NodeClass.FREE, NodeClass.CUT_OFF, NodeClass.FAILS],
            NodeClass.SHORT + np.digitize(margin, (0, *self.steps)),
        )
        waived = self.waived(solved.branches)[:, :, nodes] & (classes == NodeClass.SHORT)
        classes[waived] = NodeClass.WAIVED
        pressure = np.where(exists, pressure / factor, np.nan).round(self.decimals)
        desired = ((limits.target[rows] - study.model.network.elevation[nodes]) / factor).round(self.decimals)
        # A breach of the minimum outranks any margin; a node with no limit shows its lowest pressure.
        danger = np.where(counted, margin, 1e9 + pressure) - 1e9 * (classes == NodeClass.FAILS)
        danger = np.where(classes == NodeClass.CUT_OFF, -np.inf, np.nan_to_num(danger, nan=np.inf))
        # A waived node does not make its condition critical, but it outranks a node that meets its limit.
        least, danger = np.where(waived, np.inf, danger).min(axis=2), np.where(waived, -1e-9 * np.abs(margin), danger)
        critical = np.sort(np.argsort(least, kind="stable")[:, : alone if solved.shape[1] > 1 else 1])
        for pair, worst in enumerate(danger.argmin(axis=1)):
            tables = pressure[pair], desired[pair], classes[pair]
            views = [View(study.conditions[n].name, *(table[n] for table in tables)) for n in critical[pair]]
            if solved.shape[1] > 1:
                picked = [table[worst, np.arange(len(nodes))] for table in tables]
                views.insert(
                    0, View(f"Worst of {solved.shape[1]:,} conditions", picked[0], picked[1], picked[2], worst)
                )
            yield views


def _shifted(route: list[complex], rank: int, gap: float) -> list[complex]:
    """Links that share a route fan out on alternate sides of the first, by their signed rank."""
    if not rank or not (chord := route[-1] - route[0]):
        return route
    side = math.copysign((abs(rank) + 1) // 2, rank) * (1 if rank % 2 else -1)
    first, last = route[0] + 0.18 * (route[1] - route[0]), route[-1] + 0.18 * (route[-2] - route[-1])
    shift = side * min(gap / abs(chord), 0.15) * chord * 1j
    return [route[0], *(point + shift for point in (first, *route[1:-1], last)), route[-1]]
