"""A design as map layers: its works, and the network with its results, in the file's own coordinates."""

from typing import Any

import numpy as np

from wdn_cli.analysis.explanation.explanation import Explanation
from wdn_cli.analysis.explanation.projects import key_of
from wdn_cli.analysis.export.quantities import bill_of_quantities
from wdn_cli.analysis.export.works import works_table
from wdn_cli.hydraulics.network import LinkKind, NodeKind
from wdn_cli.planning.study import Study
from wdn_cli.planning.variables import as_is_design
from wdn_cli.results.geopackage import Layer, Shape


class _Extreme:
    """The least or the greatest value at each element so far, and the state that gave it."""

    def __init__(self, count: int, sign: int) -> None:
        self.sign, self.values, self.states = sign, np.full(count, np.nan), np.full(count, -1)

    def add(self, values: np.ndarray, states: np.ndarray) -> None:
        """`values` is [moment, element], and `states` is [moment] its branch x conditions + condition."""
        moments = np.nan_to_num(self.sign * values, nan=-np.inf).argmax(axis=0)
        found = values[moments, np.arange(len(moments))]
        better = ~np.isnan(found) & ~(self.sign * found <= self.sign * self.values)
        self.values[better], self.states[better] = found[better], states[moments[better]]


class _Results:
    """A design's extremes over all branches, conditions and moments."""

    def __init__(self, explanation: Explanation, design: np.ndarray) -> None:
        study = explanation.study
        nodes, links, count = len(study.model.network.nodes), len(study.model.network.links), len(study.conditions)
        self.low, self.high = _Extreme(nodes, -1), _Extreme(nodes, 1)
        self.flow, self.velocity, self.diameter = (_Extreme(links, 1) for _ in range(3))
        self.built = np.zeros(links, bool)
        for solved in explanation.assessor.evaluator.solved(design, np.arange(len(study.tree.branches)), age=False):
            states = solved.branches[solved.owner // count] * count + solved.owner % count
            self.low.add(solved.pressure, states)
            self.high.add(solved.pressure, states)
            self.flow.add(np.abs(solved.results.flow), states)
            self.velocity.add(solved.velocity, states)
            self.diameter.add(np.where(solved.diameter > 0, solved.diameter, np.nan)[solved.owner], states)
            self.built |= solved.built.any(axis=0)


class PlanLayers:
    """Makes the layers of one design."""

    def __init__(self, explanation: Explanation) -> None:
        self.explanation, self.study, self.model = explanation, explanation.study, explanation.study.model
        given = self.model.base.points("COORDINATES")
        self.points = {node: given[name][-1] for node, name in enumerate(self.model.base.nodes) if name in given}
        self.unplaced = len(self.model.base.nodes) - len(self.points)
        self.placed = len(set(self.points.values())) > 1
        """False if the file has no coordinates, or the same for all nodes."""
        self.points |= {tank: self.points[site] for tank, site in self.model.sites.items() if site in self.points}
        self._vertices = self.model.base.points("VERTICES")

    def layers(self) -> list[Layer]:
        explanation, variables = self.explanation, self.study.variables
        after = _Results(explanation, explanation.design)
        before = _Results(explanation, as_is_design(variables)) if explanation.has_before else None
        return [*self._works(), self._links(after), self._nodes(after, before)]

    def _point(self, node: int) -> Shape:
        return [self.points[node]] if node in self.points else None

    def _line(self, link: int) -> Shape:
        """A parallel link follows the one that it lies beside."""
        original = int(self.model.original[link])
        start, end = (self.model.base.ends[original] if original >= 0 else self.model.ends[link]).tolist()
        bends = self._vertices.get(self.model.base.links[original], []) if original >= 0 else []
        return [self.points[start], *bends, self.points[end]] if start in self.points and end in self.points else None

    def _works(self) -> list[Layer]:
        explanation, study = self.explanation, self.study
        heading, *rows = works_table(explanation, bill_of_quantities(study, explanation.assessment))
        parts = {key_of(variable, part)[2:]: part for variable in study.variables for part in variable.parts}
        groups: dict[bool, tuple[list[Any], list[Shape]]] = {False: ([], []), True: ([], [])}
        for row in rows:
            part = parts.get((row[heading.index("decision")], row[heading.index("element")]))
            at_node = part is not None and part.link < 0
            groups[at_node][0].append(row)
            shape = None if part is None else self._point(part.node) if at_node else self._line(part.link)
            groups[at_node][1].append(shape)
        layers = [Layer("works", "LineString", [heading, *groups[False][0]], groups[False][1])]
        if groups[True][0]:
            layers.append(Layer("works_at_nodes", "Point", [heading, *groups[True][0]], groups[True][1]))
        return layers

    def _links(self, results: _Results) -> Layer:
        study, model, network = self.study, self.model, self.model.network
        own = len(model.base.links)
        links = np.flatnonzero(results.built | (np.arange(len(network.links)) < own))
        sides = [model.base.ends[link] if link < own else model.ends[link] for link in links.tolist()]
        pipes = np.where(network.is_pipe, 1, np.nan)
        columns = {
            "id": [network.links[link] for link in links],
            "kind": [LinkKind(kind).name.lower() for kind in network.link_kind[links]],
            "from_node": [network.nodes[start] for start, _ in sides],
            "to_node": [network.nodes[end] for _, end in sides],
            "status": [
                "added" if link >= own else "in the file" if results.built[link] else "not built" for link in links
            ],
            **_column(study, "length", "length", (network.length * pipes)[links]),
            **_column(
                study, "file_diameter", "diameter", np.where(links < own, (network.diameter * pipes)[links], np.nan)
            ),
            **_column(study, "diameter", "diameter", results.diameter.values[links]),
            **_column(study, "max_flow", "flow", results.flow.values[links]),
            **_column(study, "max_velocity", "velocity", results.velocity.values[links]),
            **_states(study, "max_velocity", results.velocity.states[links]),
        }
        return Layer("links", "LineString", _rows(columns), [self._line(link) for link in links.tolist()])

    def _nodes(self, after: _Results, before: _Results | None) -> Layer:
        study, model, network = self.study, self.model, self.model.network
        nodes = np.array(
            [*range(len(model.base.nodes)), *(t for t, riser in model.risers.items() if after.built[riser])]
        )
        ground = np.where(nodes < len(model.base.nodes), network.elevation[nodes], np.nan)
        columns = {
            "id": [network.nodes[node] for node in nodes],
            "kind": [NodeKind(kind).name.lower() for kind in network.node_kind[nodes]],
            **_column(study, "elevation", "length", ground),
            **_column(study, "min_pressure", "pressure", after.low.values[nodes]),
            **_states(study, "min_pressure", after.low.states[nodes]),
            **_column(study, "max_pressure", "pressure", after.high.values[nodes]),
            **(_column(study, "min_pressure_before", "pressure", before.low.values[nodes]) if before else {}),
        }
        return Layer("nodes", "Point", _rows(columns), [self._point(node) for node in nodes.tolist()])


def _column(study: Study, name: str, dimension: str, values: np.ndarray) -> dict[str, list[Any]]:
    return {f"{name} ({study.units.names[dimension]})": (values / study.units.factor(dimension)).round(6).tolist()}


def _states(study: Study, name: str, states: np.ndarray) -> dict[str, list[Any]]:
    """Where each extreme occurs."""
    found = [divmod(state, len(study.conditions)) if state >= 0 else None for state in states.tolist()]
    return {
        f"{name}_stage": [at and study.tree.branches[at[0]].stage + 1 for at in found],
        f"{name}_branch": [at and study.tree.branches[at[0]].id for at in found],
        f"{name}_condition": [at and study.conditions[at[1]].name for at in found],
    }


def _rows(columns: dict[str, list[Any]]) -> list[list[Any]]:
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]
