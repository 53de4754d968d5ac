"""The opening of the report: what to build, and why, in plain words."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wdn_cli.evaluation.assessment import Assessment
from wdn_cli.evaluation.waived import by_element, remedy_for
from wdn_cli.planning.objectives import Objective
from wdn_cli.report.content import words
from wdn_cli.report.content.blocks import KeyFigure
from wdn_cli.report.content.run.detail import DesignDetail, DetailBuilder
from wdn_cli.report.content.run.front import Shortlist
from wdn_cli.report.content.run.no_regret import Finding, first_stage_findings
from wdn_cli.report.content.works import WorksList


@dataclass(frozen=True)
class Advice:
    """The recommendation that opens the report."""

    design: str
    feasible: bool
    headline: str
    paragraphs: list[str]
    figures: list[KeyFigure]
    violations: list[str]
    works_title: str
    works: WorksList
    first_stage: list[Finding]
    alternatives: list[str]


class Adviser:
    """Writes the recommendation for the leading design."""

    def __init__(
        self, shortlist: Shortlist, builder: DetailBuilder, detail: DesignDetail, assessment: Assessment
    ) -> None:
        self.shortlist, self.builder, self.detail, self.assessment = shortlist, builder, detail, assessment
        self.run, self.study, self.row = shortlist.run, shortlist.run.study, shortlist.lead
        self.name, self.feasible = self.run.ids[self.row], bool(self.run.feasible[self.row]) and assessment.feasible
        self.waived = len({waived.element for waived, _ in by_element(assessment.waived)})
        """The number of nodes at which a limit is waived."""
        self.staged = len(self.study.tree.years) > 1
        # The first stage's branches differ only in a growth that is not yet known, so they build the same.
        first = [outcome.works for outcome in detail.branches[: int(self.study.tree.paths[:, 0].max()) + 1]]
        self.works = max(first, key=lambda works: works.cost)

    def advice(self) -> Advice:
        title = "Works to do now"
        return Advice(
            self.name,
            self.feasible,
            self._headline(),
            [" ".join(filter(None, sentences)) for sentences in (self._reason(), self._later()) if any(sentences)],
            list(self._figures()),
            self.detail.violations,
            title if self.feasible else f"What design {self.name} would build",
            self.works,
            first_stage_findings(self.run, self.shortlist.rows, self.row) if self.feasible else [],
            list(self._alternatives()) if self.feasible else [],
        )

    def _headline(self) -> str:
        now = " now" * self.staged
        if not self.feasible:
            if self.run.feasible.any():
                return f"Design {self.name} does not meet every limit."
            return "No design was found that meets every limit."
        if self.works.phrase:
            price = words.amount(words.money(self.works.cost), self.builder.currency)
            if self.study.spec.economics.annual and not self.study.tree.years.any():
                price += " a year"
            price = f", for {price}" if self.builder.currency else f", at a cost of {price}"
            design = f"design {self.name}: " * (len(self.run.ids) > 1)
            return f"Build {design}{self.works.phrase}{now}{price * (self.works.cost > 0)}."
        if self.works.operation:
            what = "pumps" if self.study.decides_daily_pumping else "network"
            how = f"as in design {self.name}" if len(self.run.ids) > 1 else "by the operator's sheet"
            return f"Build nothing{now}, and run the {what} {how}."
        return f"Build nothing{now}: the network meets every limit{' that is not waived' * bool(self.waived)} as it is."

    def _reason(self) -> list[str]:
        shortlist, study = self.shortlist, self.study
        if not self.feasible:
            nearest = f"Design {self.name} comes nearest. It is" if self.row == shortlist.best else "It is"
            remedy = remedy_for(study, {violation.limit for violation in self.assessment.violations})
            if self.row != shortlist.best and self.run.feasible.any():
                remedy = f"wdnopt would pick design {self.run.ids[shortlist.best]}."
            return [f"{nearest} shown so that you can see what fails, and is not fit to build.", remedy]
        bounds = words.joined(map(str, shortlist.filters.bounds))
        among = f"the {words.count(len(shortlist.rows), 'design')} on the front" + f" with {bounds}" * bool(bounds)
        names = words.joined(map(words.name_of, study.objectives))
        best = words.joined(f"the {words.best(objective)}" for objective in study.objectives)
        if self.row != shortlist.best:
            reason = f"Design {self.name} was chosen by hand; wdnopt would pick design {self.run.ids[shortlist.best]}."
        elif len(set(shortlist.extremes.values())) > 1:
            reason = f"Of {among}, it is the best compromise between {names}: the nearest to the best of each."
        elif bounds:
            reason = f"Of {among}, it has {best}."
        else:
            tried = words.count(self.run.info.get("evaluations", 0), "design")
            reason = f"Of the {tried} tried, this one, design {self.name}, has {best}."
        counts = {"scenario": len(study.tree.scenarios), "condition": len(study.conditions)}
        where = words.joined(
            f"both {noun}s" if n == 2 else f"all {words.count(n, noun)}" for noun, n in counts.items() if n > 1
        )
        kept = f"Solved in EPANET, it meets every limit{f' in {where}' * bool(where)}."
        if self.waived:
            kept += f" At {words.count(self.waived, 'node')} a limit is waived to what doing nothing gives."
        return [reason, kept, "" if self.waived else self._critical_node()]

    def _critical_node(self) -> str:
        least = np.min([branch.metrics["min_surplus"] for branch in self.assessment.branches])
        if not np.isfinite(least):
            return ""
        if 0 <= least < 0.005:
            return "The critical node is just at its limit."
        margin = words.amount(words.number(abs(least), 3), self.study.units.pressure)
        if least < 0:
            return f"At worst a node is {margin} short of the desired pressure, though above the minimum."
        return f"The critical node has {margin} of pressure to spare."

    def _later(self) -> list[str]:
        later = ""
        if self.staged and self.feasible:
            tree = self.study.tree
            if not any(out.works.phrase for out, b in zip(self.detail.branches, tree.branches, strict=True) if b.stage):
                later = "Nothing needs to be built in later stages."
            elif tree.adaptive and len(tree.scenarios) > 1:
                later = f"The rest can wait until year {tree.starts[1]:g}, and depends on which branch comes true."
            else:
                later = f"The rest can wait until year {tree.starts[1]:g}, and follows one fixed plan."
        return [later, self.detail.cost]

    def _figures(self) -> Iterator[KeyFigure]:
        if self.staged:
            first = words.stage_name(self.study, 0).lower()
            yield KeyFigure("Spend now", words.money(self.works.cost), self.builder.currency, first)
        for o in self.study.objectives:
            text = words.number(self.run.objectives[o.name][self.row])
            yield KeyFigure(words.title_of(o), text, words.unit_of(o, self.study), words.reduction(o, self.study))

    def _alternatives(self) -> Iterator[str]:
        """What each extreme gains and loses compared with the leading design."""
        run = self.run
        for row in dict.fromkeys(self.shortlist.extremes.values()):
            changes: dict[bool, list[str]] = {True: [], False: []}
            for o in self.study.objectives:
                ours, theirs = run.objectives[o.name][[self.row, row]]
                if words.number(ours) != words.number(theirs) and np.isfinite(ours - theirs):
                    changes[bool(o.sign * (theirs - ours) < 0)].append(self._change(o, ours, theirs))
            if changes[True]:
                losses = f", but {_clause(changes[False])}" * bool(changes[False])
                yield f"Design {run.ids[row]} {_clause(changes[True])}{losses}."

    def _change(self, objective: Objective, ours: float, theirs: float) -> str:
        verb, unit = "raises" if theirs > ours else "lowers", words.unit_of(objective, self.study)
        if objective.metric.dimension in ("money", "money a day", "carbon") and ours > 0:
            by = f"{words.amount(words.number(abs(theirs - ours), 3), unit)} ({words.percent(abs(theirs / ours - 1))})"
            return f"{verb} {words.name_of(objective)} by {by}"
        return f"{verb} {words.name_of(objective)} to {words.amount(words.number(theirs), unit)}"


def _clause(changes: list[str]) -> str:
    """A verb that would be repeated is said once."""
    before = ["", *(change.split()[0] + " " for change in changes)]
    return words.joined(change.removeprefix(verb) for change, verb in zip(changes, before, strict=False))
