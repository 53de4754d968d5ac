"""The sections on robustness and flexibility, once those commands have run."""

import numpy as np

from wdn_cli.analysis.findings import Chance, Flexibility, Robustness, Strategy
from wdn_cli.planning.tree import Tree
from wdn_cli.report.content import words
from wdn_cli.report.content.blocks import Chart, Section, Series, rounded, table
from wdn_cli.report.content.run.front import Shortlist

MOST_DESIGNS, MOST_WEAKNESSES, MOST_SCENARIOS = 15, 8, 30
_RIVALS = ("first_stage", "fixed")


def robustness_section(found: Robustness, shortlist: Shortlist) -> Section:
    run, study = shortlist.run, shortlist.run.study
    rows = {name: row for row, name in enumerate(run.ids)}
    designs = [design for design in found.designs if design.design in rows]
    designs.sort(key=lambda d: (rows[d.design] != shortlist.lead, rows[d.design] not in shortlist.labels))
    together = (
        f"a correlation of {found.correlation:g} between nodes" if found.correlation else "no correlation between nodes"
    )
    paragraphs = [
        f"Demands were sampled {found.samples:,} times, with a standard deviation of {words.percent(found.deviation)} "
        f"of their mean and {together}."
    ]
    lead, first, confidence = run.ids[shortlist.lead], study.objectives[0], words.percent(found.confidence)
    label = words.heading(words.title_of(first), words.unit_of(first, study))
    values = [run.objectives[first.name][rows[design.design]] for design in designs]
    lines = [
        (design.design, words.number(value), words.percent(design.chance.value), _interval(design.chance))
        for design, value in zip(designs[:MOST_DESIGNS], values, strict=False)
    ]
    note = f"{MOST_DESIGNS} of {len(designs):,}; robustness.json has them all." * (len(designs) > MOST_DESIGNS)
    tables = {"By design": table(["Design"], [label, "Probability", f"{confidence} interval"], lines, note=note)}
    if designs and designs[0].design == lead:
        chance = designs[0].chance
        paragraphs[0] = (
            f"Design {lead} keeps every limit with a probability of {words.percent(chance.value)} "
            f"({confidence} interval: {_interval(chance)}). {paragraphs[0]}"
        )
        several = len(study.tree.branches) > 1, len(study.conditions) > 1
        weakest = [
            (
                words.capital(w.element),
                w.limit,
                study.tree.name_of(w.branch) * several[0],
                w.condition * several[1],
                words.percent(w.chance),
            )
            for w in designs[0].weakest[:MOST_WEAKNESSES]
        ]
        if weakest:
            columns = ("Where", "Limit", "Branch", "Condition")
            count = len(designs[0].weakest) + designs[0].more_weaknesses
            note = f"The most likely {len(weakest)} of {count:,}." * (count > len(weakest))
            first_to_fail = table(columns, ["Probability of failing"], weakest, note=note)
            tables = {f"What fails first in design {lead}": first_to_fail} | tables
        if len(designs) == 1:
            del tables["By design"]
    else:
        paragraphs.append(f"Design {lead} was not tested; `wdnopt robustness . --design {lead}` does that.")
    series = [Series("Designs", rounded(values), rounded(100 * design.chance.value for design in designs))]
    chart = Chart("robustness", "points", "Robustness of the designs tested", label, "Probability (%)", series)
    return Section("robustness", "Robustness", paragraphs, tables, [chart] * (len(designs) > 2))


def _interval(chance: Chance) -> str:
    return f"{words.percent(chance.low)} to {words.percent(chance.high)}"


def flexibility_section(found: Flexibility, tree: Tree) -> Section:
    def money(value: float | None) -> str:
        return words.NOTHING if value is None else words.money(value)

    def amount(value: float) -> str:
        return words.amount(words.money(abs(value)), found.unit)

    def compared_with(other: Strategy) -> str:
        start = f"Compared with \N{LEFT DOUBLE QUOTATION MARK}{other.label}\N{RIGHT DOUBLE QUOTATION MARK}, it"
        if other.saving is None or other.extra_today is None:
            return f"{start} is the only way that was found to meet the limits."
        today = f"{amount(other.extra_today)} {'more' if other.extra_today > 0 else 'less'}"
        saving = (
            f"{'saves' if other.saving > 0 else 'loses'} {amount(other.saving)}" if other.saving else "saves nothing"
        )
        return f"{start} spends {today if other.extra_today else 'the same'} today and on average {saving}."

    held = f", each with {words.joined(found.held)}" * bool(found.held)
    paragraphs = [
        " ".join([
            "An adaptive plan takes each decision when its stage starts, with what is known by then.",
            *(compared_with(strategy) for strategy in found.strategies if strategy.name in _RIVALS),
            f"Knowing the future today would be worth {amount(found.value_of_information)}: "
            "the value of perfect information, and the most that a better forecast could save.",
        ]),
        f"The plans were searched for the lowest {found.metric.replace('_', ' ')}{held}. The searches started from "
        f"design {found.design}, which is expected to cost {amount(found.design_cost)}; flexibility.csv has the plans.",
    ]  # fmt: skip
    titles = ("Spent today", "Expected cost", "Adaptive plan saves")
    lines = [
        (words.capital(s.label), money(s.today), money(s.expected), money(s.saving) * (s.name in _RIVALS))
        for s in found.strategies
    ]
    regretful = [strategy for strategy in found.strategies if strategy.name != "foresight"]
    regrets = [
        (name, words.percent(found.probabilities[n]), *(money(strategy.regrets[n]) for strategy in regretful))
        for n, name in enumerate(map(tree.name_of, found.scenarios[:MOST_SCENARIOS]))
    ]
    note = "Regret is what a plan costs above the best plan for that scenario alone."
    if len(found.scenarios) > MOST_SCENARIOS:
        note += f" These are the first {MOST_SCENARIOS} of {len(found.scenarios):,}; flexibility.json has them all."
    tables = {
        "Ways of planning": table(["Plan"], [words.heading(title, found.unit) for title in titles], lines),
        words.heading("Regret in each scenario", found.unit): table(
            ["Scenario"], ["Probability", *(words.capital(s.label) for s in regretful)], regrets, note=note
        ),
    }
    known = [s for s in found.strategies if s.today is not None and s.expected is not None]
    today, expected = np.array([(s.today, s.expected) for s in known], dtype=float).reshape(-1, 2).T
    series = [Series("Spent today", today.round(2)), Series("All the rest", (expected - today).round(2))]
    axis, names = words.heading("Expected cost", found.unit), [words.capital(s.label) for s in known]
    chart = Chart("flexibility", "bars", "Expected cost of each way of planning", axis, "", series, names)
    return Section("flexibility", "The value of flexibility", paragraphs, tables, [chart] * bool(known))
