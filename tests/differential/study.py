"""A case folder as the reference reads it."""

import csv
from typing import NamedTuple

from tests.differential.epanet import EN, Project
from tests.differential.futures import branches_of
from tests.differential.rules import read_rules
from tests.differential.units import FLOWS, PRESSURES, units_of


class Row(NamedTuple):
    """Of a designs table. A design is a list of rows, and None is the network as it is."""

    decision: str
    element: str
    stage: int
    branch: str
    setting: str
    value: float | str


def write_design(path, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([Row._fields, *rows])


def read_design(path):
    with path.open(newline="") as file:
        rows = list(csv.reader(file))[1:]
    return [Row(*row[:2], int(row[2]), *row[3:5], row[5] and float(row[5])) for row in rows]


def seconds(text):
    """From hours, or from hours:minutes."""
    hours, _, minutes = str(text).partition(":")
    return round(float(hours) * 3600 + float(minutes or 0) * 60)


class Study:
    def __init__(self, folder, case):
        self.case, self.network = case, folder / case["network"]
        self.future, self.economics = case.get("future", {}), case.get("economics", {})
        self.sections = {}
        """The words of each line of the file, by section."""
        for line in self.network.read_text().splitlines():
            if line.startswith("["):
                lines = self.sections.setdefault(line.strip("[]"), [])
            elif words := line.partition(";")[0].split():
                lines.append(words)
        self.junctions, self.reservoirs, self.tanks, self.pipes, self.pumps = (
            [words[0] for words in self.sections.get(name, [])]
            for name in ("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS")
        )
        self.ends = {w[0]: w[1:3] for name in ("PIPES", "PUMPS", "VALVES") for w in self.sections.get(name, [])}
        self.length, self.diameter, self.roughness = (
            {words[0]: float(words[column]) for words in self.sections["PIPES"]} for column in (3, 4, 5)
        )
        with Project(self.network) as project:
            flow, pressure = project.get("getflowunits", kinds="i"), int(project.get("getoption", EN.PRESS_UNITS))
            self.units = units_of(list(FLOWS)[flow], list(PRESSURES)[pressure])
            forces = list(PRESSURES)[pressure] in ("PSI", "KPA", "BAR")
            self.pressure_per_metre = self.units.pressure * (project.get("getoption", EN.SP_GRAVITY) if forces else 1)
            self.step, duration = project.time(EN.HYDSTEP), project.time(EN.DURATION)
            self.hazen_williams = project.get("getoption", EN.HEADLOSSFORM) == EN.HW
            operated = {words[1] for words in self.sections.get("CONTROLS", [])}
            rules = read_rules(self.sections.get("RULES", []))
            operated |= {action[1] for rule in rules for action in rule["THEN"] + rule["ELSE"]}
            self.drawn_closed = {pipe for pipe in self.pipes if not project.link_value(pipe, EN.INITSTATUS)} - operated
        self.branches = branches_of(self.future, self.junctions)
        self.conditions = _expanded(case.get("conditions") or [{"name": "base", "duration": duration / 3600}])

    def decision_points(self, stages=None, wanted=lambda branch: True):
        """The stage and the `branch` of each point at which the planner decides."""
        adaptive = self.future.get("plan") != "fixed"
        chosen = (b for b in self.branches if (stages is None or b.stage in stages) and wanted(b))
        return list(dict.fromkeys((branch.stage, branch.known if adaptive else "") for branch in chosen))

    def exists(self, link, branch):
        return branch.missing.isdisjoint(self.ends[link])

    def first_branch(self, link, branch):
        """The one on the way to `branch` in which the link is laid, or None."""
        return next((earlier for earlier in branch.path if self.exists(link, earlier)), None)

    def discount(self, year):
        return (1 + self.economics.get("discount_rate", 0)) ** -year

    def _yearly(self, first, last):
        """What 1, paid at the end of each of these years, adds to the cost."""
        present = sum(self.discount(year + 1) for year in range(first, last))
        if not self.economics.get("annual"):
            return present
        horizon = sum(self.future.get("stages", []))
        return present / sum(self.discount(year + 1) for year in range(horizon)) if horizon else 1

    def running_days(self, branch):
        """What a day's spending in this branch is multiplied by."""
        return self.economics.get("days_a_year", 365) * self._yearly(branch.start, branch.end)

    def works_factor(self, branch):
        """What the price of a work in this branch is multiplied by."""
        if self.economics.get("annual"):
            return self._yearly(branch.start, sum(self.future.get("stages", [])))
        return self.discount(branch.start)


def taken_in(rows, branch):
    """The rows that are decided when this branch starts."""
    return [row for row in rows if row.stage == branch.stage and row.branch in ("", branch.known)]


def _expanded(conditions):
    """With `burst_each` and `fire_each` written out, and the `hours` of each."""
    events = ("fire", "fire_each", "closed", "burst_each")
    ordinary = next((c for c in conditions if not any(c.get(key) for key in events)), conditions[0])
    timed, result = any("hours" in condition for condition in conditions), []
    for condition in conditions:
        name, group = condition["name"], [condition]
        if pipes := condition.get("burst_each"):
            group = [condition | {"name": f"{name}:{p}", "closed": [*condition.get("closed", []), p]} for p in pipes]
        elif each := condition.get("fire_each"):
            group = [condition | {"name": f"{name}:{n}", "fire": {n: each["flow"]}} for n in each["nodes"]]
        hours = condition.get("hours", 0) if timed else 24 * (condition is ordinary)
        result += [member | {"hours": hours / len(group), "group": name} for member in group]
    return result
