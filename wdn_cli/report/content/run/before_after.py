"""The section that compares the plan with doing nothing."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wdn_cli.analysis.explanation.explanation import Explanation
from wdn_cli.analysis.explanation.trials import Trial
from wdn_cli.evaluation.cash_flow import ENERGY, ENERGY_COST, LEAKAGE
from wdn_cli.evaluation.objectives import minimised
from wdn_cli.planning.variables import Column, as_is_design
from wdn_cli.report.content import failures, words
from wdn_cli.report.content.blocks import KeyFigure, Row, Section, table
from wdn_cli.report.content.maps import LinkClass, Map, Mapper, NodeClass

NOTHING, PLAN = "If nothing is done", "With the plan"
_SOLVE = "solve"
"""The limit that a state breaks if EPANET cannot solve it."""


class Comparison:
    """The leading design beside the network as it is."""

    def __init__(self, explanation: Explanation) -> None:
        self.explanation, self.study = explanation, explanation.study
        self.nothing = as_is_design(self.study.variables)
        self.pair = explanation.trials.solve(self.nothing), explanation.planned
        self.unsolved = [next((it for it in trial.failures if it.breach.limit == _SOLVE), None) for trial in self.pair]
        self.currency, self.days = self.study.spec.economics.currency, self.study.spec.economics.days_a_year

    def savings(self) -> list[KeyFigure]:
        """On pumping, where the plan is made to save it."""
        before, after = self._daily(ENERGY_COST)
        if not (self.study.decides_daily_pumping and before > after):
            return []
        share = f"{words.percent(1 - after / before)} less than if nothing is done"
        return [
            KeyFigure("Pumping saved a day", words.money(before - after), self.currency, share),
            KeyFigure("Pumping saved a year", words.money(self.days * (before - after)), self.currency),
        ]

    def section(self, mapper: Mapper, branch: int, after: Map) -> Section:
        """`after` is the plan's map of `branch`."""
        study, tree = self.study, self.study.tree
        before = mapper.unchanged(self.explanation.assessor.solve(self.nothing, branch))
        built = np.where(after.classes == LinkClass.EARLIER, LinkClass.NEW, after.classes)
        maps = {NOTHING: before, PLAN: replace(after, classes=built, views=after.views[:1], labels=())}
        notes = []
        if len(tree.branches) > 1:
            at = tree.branches[branch]
            future = f', in the future "{tree.name_of(at.id)}"' * (sum(b.stage == at.stage for b in tree.branches) > 1)
            year = f" in year {tree.starts[at.stage] + tree.years[at.stage]:g}" * bool(tree.years.any())
            notes.append(
                "Failures are counted over all stages and futures. "
                f"The critical node and the maps are those{year}{future}."
            )
            notes += ["Pumping is that of stage 1."] * bool(np.any(self._daily(ENERGY_COST)))
        if any(variable.as_is is None for variable in study.variables):
            notes.append("What the case requires to be built is there in both, at first with the file's size.")
        if np.isnan(self._daily(ENERGY_COST)).any() and not any(self.unsolved):
            notes.append("A dash marks a figure that has no meaning while consumers are cut off.")
        rows = [*self._failures(), *self._critical(mapper, list(maps.values())), *self._objectives(), *self._running()]
        if any(np.isnan(drawn.views[0].pressure).all() for drawn in maps.values()):
            maps = {}
        listing = table(["Figure"], [NOTHING, PLAN, "Change"], rows, note=" ".join(notes))
        return Section(
            "before", "Before and after", [self._summary()], {"": listing}, maps=maps, menu="Before and after"
        )

    def _summary(self) -> str:
        before, after = self.pair
        if unsolved := self.unsolved[0]:
            text = "If nothing is done, a simulation fails, so some figures are missing. "
            text += failures.sentence(self.study, unsolved)
        elif before.failures:
            worst = max(before.failures, key=lambda failure: failure.breach.size)
            places = words.count(len({failure.place for failure in before.failures}), "place")
            text = f"If nothing is done, a limit is broken at {places}. {failures.sentence(self.study, worst)}"
        else:
            text = "If nothing is done, every limit is met."
        text += " The plan does not meet every limit." if after.failures else " The plan meets every limit."
        if saved := self.savings():
            day, year = (words.amount(figure.text, figure.unit) for figure in saved)
            text += f" Its pumping costs {day} less a day, which is {year} a year."
        return text

    def _failures(self) -> Iterator[Row]:
        places: dict[str, tuple[set[str], set[str]]] = defaultdict(lambda: (set(), set()))
        for side, trial in enumerate(self.pair):
            for failure in trial.failures:
                places[failure.breach.limit][side].add(failure.breach.element)
        for limit, sides in places.items():
            if limit == _SOLVE:
                continue
            title, *counts, change = _row(failures.count_title(limit), *map(len, sides))
            for side in (side for side, unsolved in enumerate(self.unsolved) if unsolved):
                counts[side], change = f"at least {counts[side]}" if sides[side] else words.NOTHING, words.NOTHING
            yield title, *counts, change

    def _critical(self, mapper: Mapper, maps: list[Map]) -> Iterator[Row]:
        """The node with the least margin, among those whose limit is not waived."""
        study, cells = self.study, []
        for view in (drawn.views[0] for drawn in maps):
            margin = np.where(view.classes == NodeClass.WAIVED, np.nan, view.pressure - view.desired)
            if np.isnan(margin).all():
                cells.append(words.NOTHING)
                continue
            node = int(np.nanargmin(margin))
            pressure = failures.quantity(study, view.pressure[node] * study.units.factor("pressure"), "pressure")
            cells.append(f"{pressure} at node {study.model.network.nodes[mapper.nodes[node]]}")
        yield "Pressure at the critical node", *cells, ""

    def _objectives(self) -> Iterator[Row]:
        study = self.study
        values = np.array([minimised(study.objectives, trial.cash_flow)[0][0] for trial in self.pair])
        for objective, pair in zip(study.objectives, values.T, strict=True):
            if objective.metric.name != "daily_energy_cost":
                title = words.heading(words.title_of(objective), words.unit_of(objective, study))
                yield _row(title, *(pair * objective.sign / objective.scale(study)))

    def _running(self) -> Iterator[Row]:
        costs, energy = self._daily(ENERGY_COST), self._daily(ENERGY)
        if np.nansum(costs):
            yield _row("Pumping energy a day (kWh)", *energy)
            yield _row(words.heading("Pumping cost a day", self.currency), *costs)
            yield _row(words.heading("Pumping cost a year", self.currency), *(self.days * costs))

        if np.nansum(lost := self._daily(LEAKAGE) / self.study.units.factor("volume")):
            yield _row(f"Water lost a day ({words.unit(self.study, 'volume')})", *lost)

    def _daily(self, column: Column) -> np.ndarray:
        """Before and after, in the first stage."""

        def expected(trial: Trial) -> float:
            return float(trial.cash_flow.column(column)[0, :, 0] @ self.study.tree.probabilities)

        return np.array([expected(trial) for trial in self.pair])


def _row(title: str, before: float, after: float) -> Row:
    change = words.number(after - before) if np.isfinite(before) and np.isfinite(after) else words.NOTHING
    return title, words.number(before), words.number(after), "+" * bool(after > before) + change
