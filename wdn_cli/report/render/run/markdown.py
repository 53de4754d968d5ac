"""A run's report.md, which has tables where the HTML has the decision tree and the chart of costs."""

from dataclasses import replace

import numpy as np

from wdn_cli.report.content import words
from wdn_cli.report.content.blocks import Table, table
from wdn_cli.report.content.run.detail import BY_KIND
from wdn_cli.report.content.run.report import RunContent
from wdn_cli.report.render.markdown import render_markdown
from wdn_cli.results.folder import HTML

_MOST_BRANCHES, _MOST_SCENARIOS = 40, 20


def as_markdown(content: RunContent) -> str:
    scenarios = content.detail.scenarios
    if scenarios and len(content.tree) > _MOST_BRANCHES:
        note = f"The first {_MOST_SCENARIOS} scenarios; {HTML} has more." * (len(scenarios.rows) > _MOST_SCENARIOS)
        scenarios = replace(scenarios, rows=scenarios.rows[:_MOST_SCENARIOS], note=note or scenarios.note)
    tables = {"branches": _branches(content), "costs": _costs(content), "scenarios": scenarios}
    return render_markdown("run.md.j2", vars(content) | tables)


def _branches(content: RunContent) -> Table:
    """The decision tree of the leading design, stage by stage."""
    rows = [
        (str(branch.stage + 1), branch.title, outcome.works.phrase or "nothing", branch.chance, *outcome.figures)
        for branch, outcome in zip(content.tree[:_MOST_BRANCHES], content.detail.branches, strict=False)
    ]
    note = f"The first {_MOST_BRANCHES} of {len(content.tree):,} branches; {HTML} has them all."
    numbers = ["Probability", *(words.heading(*measure) for measure in content.measures)]
    return table(("Stage", "Branch", "Builds"), numbers, rows, note=note * (len(content.tree) > _MOST_BRANCHES))


def _costs(content: RunContent) -> Table | None:
    """The chart of cost by kind, in numbers."""
    for chart in content.detail.charts:
        if chart.key == BY_KIND:
            columns = {series.name: series.x for series in chart.series if len(chart.series) > 1}
            columns[chart.x] = np.sum([series.x for series in chart.series], axis=0)
            rows = zip(chart.categories, *(map(words.money, column) for column in columns.values()), strict=True)
            total = ("Total", *(words.money(column.sum()) for column in columns.values()))
            return table([chart.title], list(columns), rows, total if len(chart.categories) > 1 else None)
    return None
