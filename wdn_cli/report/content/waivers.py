"""The section on the limits that the case waives."""

from wdn_cli.evaluation.waived import WaivedLimit, by_element, state_name
from wdn_cli.planning.limits import SUPPLY
from wdn_cli.planning.study import Study
from wdn_cli.planning.waivers import PRESSURE_ALLOWANCE
from wdn_cli.report.content import words
from wdn_cli.report.content.blocks import Row, Section, table

MOST_ROWS = 1000


def waivers_section(study: Study, found: list[WaivedLimit]) -> Section | None:
    if not (rows := by_element(found)):
        return None
    nodes = words.count(len({waived.element for waived, _ in rows}), "node")
    allowance = words.amount(words.number(study.units.own(PRESSURE_ALLOWANCE, "pressure"), 2), study.units.pressure)
    paragraph = (
        f"At {nodes} the network fails a limit as it is, and the case waives that limit. A design must be no worse "
        f"there than doing nothing, in the same branch and condition, with an allowance of {allowance}."
    )
    if any(objective.metric.dimension == "pressure" for objective in study.objectives):
        paragraph += (
            " The objectives still count these nodes, so a surplus may be negative in a design that is feasible."
        )
    note = "Each row shows the branch and condition in which its limit is relaxed most. " * (study.states > 1)
    note += f"These are the first {MOST_ROWS:,} of {len(rows):,} rows. " * (len(rows) > MOST_ROWS)
    note += "wdnopt evaluate --json lists every waived limit." * bool(note)
    lines = (_row(study, waived, states) for waived, states in rows[:MOST_ROWS])
    listing = table(("Node", "Limit", "Where"), ("Asked", "Held", "States waived"), lines, note=note)
    return Section("waivers", "Waived limits", [paragraph], {"By node": listing})


def _row(study: Study, waived: WaivedLimit, states: int) -> Row:
    asked = "supplied" if waived.asked is None else words.amount(words.number(waived.asked), waived.unit)
    nothing = "may stay cut off" if waived.limit == SUPPLY else "no limit"
    held = nothing if waived.held is None else words.amount(words.number(waived.held), waived.unit)
    where = state_name(study, waived.stage, waived.branch, waived.condition)
    count = f"{states:,} of {study.states:,}" * (study.states > 1)
    return waived.element.removeprefix("node "), waived.limit, where, asked, held, count
