"""The section on the limits that drive the cost."""

from wdn_cli.analysis.explanation.cost_drivers import AT_ONE_PLACE, EVERYWHERE, NEIGHBOURHOOD, CostDrivers, Driver
from wdn_cli.analysis.explanation.explanation import Explanation
from wdn_cli.planning.study import Study
from wdn_cli.report.content import failures, words
from wdn_cli.report.content.blocks import Row, Section, table
from wdn_cli.results.run import Run

_LEAST_SHARE = 0.002
"""Of the cost. A smaller saving is not listed."""


def find_drivers(run: Run, row: int, explanation: Explanation) -> CostDrivers | None:
    """None unless the design is the run's cheapest: in any other, the objectives drive the cost as well as limits."""
    objective = next((o for o in run.study.objectives if o.metric.dimension in ("money", "money a day")), None)
    if objective is None or not run.feasible[row] or explanation.planned.failures:
        return None
    costs = run.objectives[objective.name]
    return explanation.drivers(objective) if costs[row] <= costs[run.feasible].min() else None


def drivers_section(study: Study, found: CostDrivers | None) -> Section | None:
    if found is None:
        return None
    drivers = [driver for driver in found.drivers if driver.saving > _LEAST_SHARE * found.cost > 0]
    unit, paragraphs = words.unit_of(found.objective, study), []
    if drivers:
        paragraphs.append(
            " ".join(_finding(study, found, driver, unit) for driver in _leading(drivers))
            + " The plan itself meets every limit; the table shows what you could gain by accepting less."
        )
    if found.slack > _LEAST_SHARE * found.cost > 0:
        saving = words.amount(_about(found.slack), unit)
        advice = ", so search for longer." if len(study.objectives) == 1 else ". It may be worse in other objectives."
        paragraphs.append(f"A plan that costs about {saving} less also meets every limit{advice}")
    if not paragraphs:
        return None
    if not found.complete:
        paragraphs.append("There was no time to try every choice, so other limits may bind too.")
    note = (
        f"Each limit was eased by up to {words.percent(EVERYWHERE)} everywhere, or by up to "
        f"{words.percent(AT_ONE_PLACE)} at one place and within {NEIGHBOURHOOD} links of it; a limit near zero "
        "by a little more. The plan's choices were then reduced step by step while EPANET found every other limit "
        "met. A new search with the eased limit may save more. The savings overlap, so they cannot be added up."
    )
    listing = table(
        ("Limit", "Eased where", "Worst case"),
        ("Limit now", "Would become", words.heading("Saves about", unit), f"Share of {words.name_of(found.objective)}"),
        (_row(study, found, driver) for driver in drivers),
        note=note,
        targets=(failures.place(study, driver.binding) for driver in drivers),
    )
    return Section("drivers", "What drives the cost", paragraphs, {"": listing} if drivers else {}, menu="Cost drivers")


def _about(amount: float) -> str:
    return words.number(float(f"{amount:.2g}"))


def _leading(drivers: list[Driver]) -> list[Driver]:
    """The best at one place, then the best that is eased everywhere."""
    best = {driver.everywhere: driver for driver in reversed(drivers)}
    return [best[everywhere] for everywhere in sorted(best)]


def _where(driver: Driver) -> str:
    element, others = driver.binding.breach.element, driver.elements - 1
    if driver.everywhere:
        return f"everywhere; {words.count(driver.elements, element.split()[0])} would use it"
    return element + f" and {others:,} nearby" * (others > 0)


def _finding(study: Study, found: CostDrivers, driver: Driver, unit: str) -> str:
    breach = driver.binding.breach
    saving = f"about {words.amount(_about(driver.saving), unit)} ({words.percent(driver.saving / found.cost, 2)})"
    limit, (value, bound) = failures.limit_name(breach.limit), failures.value_and_bound(study, breach)
    if driver.everywhere:
        return f"Easing the {limit} everywhere, from {bound} to {value}, would save {saving}."
    return f"Easing the {limit} at {_where(driver)}, from {bound} to {value}, would save {saving}."


def _row(study: Study, found: CostDrivers, driver: Driver) -> Row:
    breach = driver.binding.breach
    value, bound = failures.value_and_bound(study, breach)
    worst = ", ".join(filter(None, [breach.element * driver.everywhere, failures.state(study, driver.binding)]))
    names = (failures.limit_name(breach.limit), _where(driver), worst)
    return (
        *map(words.capital, names),
        bound,
        value,
        _about(driver.saving),
        words.percent(driver.saving / found.cost, 2),
    )
