"""The works that can start now, and the choices that are still open. `wdnopt choose` says the same."""

from dataclasses import dataclass

import numpy as np

from wdn_cli.analysis.convergence import NOTHING, convergence_of, first_stage_variables, first_stages
from wdn_cli.analysis.no_regret.findings import Alternative, NoRegret, TestedWork, read_no_regret
from wdn_cli.analysis.selection import AGREEMENT, no_regret
from wdn_cli.planning.designs import choice_of
from wdn_cli.report.content import words
from wdn_cli.report.content.blocks import Row, Table, table
from wdn_cli.report.content.works import WorksLister
from wdn_cli.results.run import Run

MOST_ROWS = 24


@dataclass(frozen=True)
class Finding:
    """A heading, a paragraph and perhaps a table."""

    title: str
    text: str
    table: Table | None = None


def tested_works(run: Run, rows: np.ndarray) -> NoRegret | None:
    """What the run measured, unless the filters exclude the best plan, which it was measured on."""
    return read_no_regret(run) if 0 in rows else None


def first_stage_findings(run: Run, rows: np.ndarray, lead: int) -> list[Finding]:
    """`rows` are the designs that pass the filters, and `lead` is the one that is recommended."""
    if not run.feasible[lead]:
        return []
    if (tested := tested_works(run, rows)) is None:
        return _shared_works(run, rows)
    return _TestedWorks(run, tested, lead).findings() if tested.works or tested.left_out else []


class _TestedWorks:
    def __init__(self, run: Run, tested: NoRegret, lead: int) -> None:
        self.run, self.study, self.tested, self.lead = run, run.study, tested, lead
        self.lister, self.objective = WorksLister(run.study), run.study.objectives[0]
        options = first_stages(run.study, run.designs[[lead]])[0].tolist()
        self.leading = dict(zip(first_stage_variables(run.study), options, strict=True))

    def findings(self) -> list[Finding]:
        tested = self.tested
        firm, others = ([work for work in tested.works if work.firm == wanted] for wanted in (True, False))
        plan = f"Design {self.run.ids[0]} has the {words.best(self.objective)}."
        if not tested.searches:
            return [Finding("No-regret works", "None can be named: the budget was too small to test any work.")]
        method = f"{plan} Each of its first-stage works was changed in turn, and the rest was searched again."
        if tested.left_out:
            method += f" For lack of budget, this leaves out the cheapest {words.count(tested.left_out, 'work')}."
        if tested.margin is None:
            text = "None can be named, because no two independent searches reached the best plan's value."
            caution = "A longer run may find a better plan, and much smaller losses."
            return [
                Finding("No-regret works", text),
                *[Finding("Provisional choices", f"{method} {caution}", self._table(others))] * bool(others),
            ]
        margin = f"{self._amount(tested.margin)}, the uncertainty of the search"
        if firm:
            text = f"These works are firm: every alternative that was tried loses more than {margin}."
        else:
            text = f"No work is firm: each one tested has an alternative that loses less than {margin}."
        settled = convergence_of(self.run).settled
        caution = " The run has not settled, so this is provisional." * (not settled)
        title = "No-regret works" if settled else "No-regret works (provisional)"
        open_text = "Each has an alternative that is about as good, so other reasons may decide it."
        return [
            Finding(title, f"{method} {text}{caution}", self._table(firm) if firm else None),
            *[Finding("Open choices", open_text, self._table(others))] * bool(others),
        ]

    def _table(self, works: list[TestedWork]) -> Table:
        lead = self.run.ids[self.lead]
        loss = words.heading(f"Alternatives, and the loss in {words.name_of(self.objective)}", self._unit)
        columns = ("Work", "Between nodes", f"Design {self.run.ids[0]}", f"Design {lead}", loss)
        return table(columns, (), map(self._row, works[:MOST_ROWS]), note=_more(len(works)))

    def _row(self, work: TestedWork) -> Row:
        variable = self.study.variables[work.variable]
        named = next(o for o in (work.option, *(each.option for each in work.alternatives)) if o != NOTHING)
        choice = choice_of(self.study, work.variable, 0, named)
        assert choice
        item, single = self.lister.describe(choice), len(variable.parts) == 1
        elements = words.joined((part.element for part in variable.parts), 3)
        return (
            f"{item.action} {elements}",
            item.between * single,
            self._option(work.variable, work.option),
            self._option(work.variable, self.leading[work.variable]) if self.lead else "",
            "; ".join(self._alternative(work.variable, each) for each in work.alternatives) or "none",
        )

    def _alternative(self, variable: int, alternative: Alternative) -> str:
        loss = "no feasible plan found" if alternative.loss is None else words.money(alternative.loss)
        return f"{self._option(variable, alternative.option)}: {loss}"

    def _option(self, variable: int, option: int) -> str:
        if option == NOTHING or not (choice := choice_of(self.study, variable, 0, option)):
            return "nothing"
        size = self.lister.describe(choice).size
        several = self.study.variables[variable].several_actions
        return f"{choice.setting} {size}".strip() if several or not size else size

    @property
    def _unit(self) -> str:
        return words.unit_of(self.objective, self.study)

    def _amount(self, value: float) -> str:
        return words.amount(words.money(value), self._unit)


def _shared_works(run: Run, rows: np.ndarray) -> list[Finding]:
    """What can be said where no alternative was tested."""
    if len(rows) < 2 or (first_stages(run.study, run.designs[rows[-1:]]) == NOTHING).all():
        return []
    title, nearly = "Works that the designs share", f"{words.percent(AGREEMENT)} or more of the {len(rows):,} designs"
    if not (agreed := no_regret(run, rows)):
        return [Finding(title, f"There is no work that {nearly} build alike, so choose the design before starting.")]
    lister = WorksLister(run.study)
    described = [(lister.describe(choice), share) for choice, share in agreed[:MOST_ROWS]]
    lines = [(f"{it.action} {it.element}", it.between, it.size, words.percent(share)) for it, share in described]
    text = (
        f"{nearly} build these alike. They were not tested as no-regret works: the designs of one run often have a "
        "common ancestor, so another seed may give others."
    )
    columns = ("Work", "Between nodes", "Size")
    return [Finding(title, text, table(columns, ("Designs that agree",), lines, note=_more(len(agreed))))]


def _more(count: int) -> str:
    return f"The first {MOST_ROWS} of {count:,}; `wdnopt choose --json` lists them all." * (count > MOST_ROWS)
