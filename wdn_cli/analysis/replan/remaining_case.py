"""Cuts the keys of a case down to the stages, areas and elements that are left."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from wdn_cli.case import schema
from wdn_cli.case.future import Branch, Future, Growth
from wdn_cli.case.values import NodeLimit, PipeLimit, Selection, as_list
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.evaluation.cash_flow import CashFlow, DiscountFactors
from wdn_cli.planning.decisions import KINDS
from wdn_cli.planning.remaining import Keys, Remaining, text

NETWORK = "network.inp"
_INCIDENTS = ("fire", "fire_each", "closed", "burst_each")
"""The keys of a condition that name the elements at which something happens."""


class RemainingCase(Remaining):
    """Writes the keys of the case for the stages that are left."""

    def unused(self, name: str) -> str:
        taken = {other.lower() for other in self.resolver.case.files if other != self.resolver.spec.network}
        while name in taken - {self.resolver.spec.search.start}:
            name = f"new-{name}"
        return name

    def case(self) -> Keys:
        spec, past, keys = self.resolver.spec, self.past, self.resolver.case.root.plain()
        keys["name"] = f"{spec.name}, from year {past.year:g} ({past.now.known})"
        keys["network"] = self.unused(NETWORK)
        decisions = zip(spec.decisions, keys.get("decisions", []), strict=True)
        keys["decisions"] = [left for it, written in decisions for left in KINDS[it.kind].remaining(self, it, written)]
        keys["future"] = self._future(spec.future, keys["future"])
        keys["limits"] = self._limits(spec.limits, keys.get("limits", {})) | self._budget()
        keys["conditions"] = self._conditions(spec.conditions, keys.get("conditions", []))
        # The new network file has these changes already.
        keys["leakage"] = None
        keys["economics"] = {key: value for key, value in keys.get("economics", {}).items() if key != "pump_efficiency"}
        keys["search"] = {key: value for key, value in keys.get("search", {}).items() if key != "start"}
        return {key: value for key, value in keys.items() if value and key != "published"}

    def _future(self, future: Future, keys: Keys) -> Keys:
        past, (event, places) = self.past, self.past.event
        areas = {}
        for name, area in future.areas.items():
            nodes = self.select("node", area.nodes)
            if nodes and not past.now.exists[nodes].all():
                stage = {"stage": str(area.stage - past.stage)} if area.stage else {}
                areas[name] = {"nodes": [self.base.nodes[node] for node in nodes]} | stage
        options = keys.get("tree", [])
        for place in places:
            options = options[place].get("then", [])
        tree = self._branches(event.then if event else (), options if event else [], areas)
        keys = keys | {"stages": [text(years) for years in future.stages[past.stage :]], "areas": areas, "tree": tree}
        if future.growth:
            keys["growth"] = self._growth(future.growth, keys["growth"])
        return {key: value for key, value in keys.items() if value}

    def _branches(self, options: tuple[Branch, ...], written: list[Keys], areas: Keys) -> list[Keys]:
        result = []
        for option, keys in zip(options, written, strict=True):
            develop, then = [name for name in option.develop if name in areas], keys.get("then", [])
            keys = keys | {"develop": develop, "then": self._branches(option.then, then, areas)}
            changes = zip(option.demand, as_list(keys.get("demand", [])), strict=True)
            demand = [kept for change, given in changes if (kept := self._at_nodes_left(change.nodes, given))]
            keys["demand"] = demand[0] if len(demand) == 1 else demand
            result.append({key: value for key, value in keys.items() if value})
        return result

    def _at_nodes_left(self, selection: Selection, keys: Keys) -> Keys:
        """With its `nodes` as a list of ids, or empty if none of them is left."""
        if "nodes" not in keys:
            return keys
        nodes = self.ids("junction", selection)
        return keys | {"nodes": nodes} if nodes else {}

    def _growth(self, growth: Growth, keys: Keys) -> Keys:
        past, written = self.past, keys.get("districts", {})
        districts = {name: self._at_nodes_left(it.nodes, written[name]) for name, it in growth.districts.items()}
        districts = {name: district for name, district in districts.items() if district}
        own = {key: value for key, value in keys.items() if key not in ("ages", "districts", "probabilities")}
        own = self._at_nodes_left(growth.nodes, own)
        parts = [growth.districts[name] for name in districts] + [growth] * bool(own)
        if max((len(part.rates) for part in parts), default=0) < growth.outcomes:
            # The nodes that told the outcomes apart were never built. The outcomes stay, and so do the branches' ids.
            rate = "add" if "add" in own else "percent"
            own = own | {rate: as_list(own.get(rate, "0")) * growth.outcomes}
        slowed = {node for part in parts if part.slowdown for node in self.select("junction", part.nodes)}
        starts, born, names = past.study.tree.starts, past.before.born, self.base.nodes
        years = {names[node]: past.year - starts[born[node]] for node in sorted(slowed) if born[node] >= 0}
        ages = {name: text(age + growth.ages.get(name, 0)) for name, age in years.items()}
        rest = {"probabilities": keys.get("probabilities"), "districts": districts, "ages": ages}
        return own | {key: value for key, value in rest.items() if value}

    def _conditions(self, conditions: Sequence[schema.Condition], written: list[Keys]) -> list[Keys]:
        """An event at elements that were never built is left out, and its period takes over its probability."""
        left, freed = [], defaultdict[str, float](float)
        for condition, given in zip(conditions, written, strict=True):
            keys = self._condition(condition, given)
            if condition.during and not condition.power_cut and keys.keys().isdisjoint(_INCIDENTS):
                freed[condition.during] += condition.probability or 0
            else:
                left.append((condition, keys))
        for condition, keys in left:
            if condition.probability is not None and freed[condition.name]:
                keys["probability"] = text(condition.probability + freed[condition.name])
        return [keys for _, keys in left]

    def _condition(self, condition: schema.Condition, keys: Keys) -> Keys:
        keys = keys | {
            "fire": {node: flow for node, flow in keys.get("fire", {}).items() if node in self.nodes},
            "closed": [link for link in condition.closed if link in self.links],
            "burst_each": condition.burst_each and self.ids("pipe", condition.burst_each),
            "limits": self._limits(condition.limits, keys.get("limits", {})),
        }
        if condition.fire_each:
            nodes = self.ids("junction", condition.fire_each.nodes)
            keys["fire_each"] = nodes and keys["fire_each"] | {"nodes": nodes}
        return {key: value for key, value in keys.items() if value}

    def _limits(self, limits: schema.ConditionLimits, keys: Keys) -> Keys:
        """A limit loses what was never built, and a parallel pipe keeps the limit of the one that it lies beside."""
        keys, names = dict(keys), self.past.model.network.links
        parallel_pipes = {
            names[link]: [names[parallel] for parallel in parallel_pipes]
            for link, parallel_pipes in self.past.parallel_pipes.items()
        }
        if limits.waive and limits.waive.model_fields_set != {"unreachable"}:
            ids, keys = self.ids("junction", limits.waive), {k: value for k, value in keys.items() if k != "waive"}
            if ids:
                keys["waive"] = {"ids": ids, "unreachable": "true"} if limits.waive.unreachable else ids
        for name, limit in limits:
            if not isinstance(limit, NodeLimit | PipeLimit):
                continue
            word, left, copies = (
                ("pipe", self.links, parallel_pipes) if isinstance(limit, PipeLimit) else ("node", self.nodes, {})
            )
            written = keys[name] if isinstance(keys[name], dict) else {}
            named = {}
            if limit.table and (table := self.resolver.table(limit.table, (word, "value"))):
                known, dimension = set(self.resolver.names(word)), limit.dimension
                given = {row.id(word, known): table.quantity(row, "value", dimension) for row in table.rows}
                named = {key: f"{text(it.value)} {it.unit or ''}".rstrip() for key, it in given.items() if it}
            named |= written.get(f"{word}s", {})
            kept = {copy: value for key, value in named.items() if key in left for copy in (key, *copies.get(key, ()))}
            if kept != named:
                keys[name] = {key: written[key] for key in ("default",) if key in written} | {f"{word}s": kept}
        return keys

    def _budget(self) -> Keys:
        past, study, budget = self.past, self.past.study, self.resolver.spec.limits.budget
        if budget is None:
            return {}
        if len(budget) > 1:
            return {"budget": [text(amount) for amount in budget[past.stage :]]}
        design, rates = past.design[None], DiscountFactors(study)
        money, carbon, keys = study.capital_costs.account(design)
        cash_flow = CashFlow(study, rates, design, money, carbon, Assessor(study).evaluator.score(design, keys))
        spent = cash_flow.capital[0, past.scenarios, : past.stage].sum(axis=1).min()
        return {"budget": text(np.fmax(budget[0] - spent, 0) / rates.start[past.stage])}
