"""A design as the rows of designs.csv, and back."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from wdn_cli.case.faults import Fault, InputError, Place, listed, suggest
from wdn_cli.case.tables import Row, Table, read_table, unguarded
from wdn_cli.core.contract import DESIGN
from wdn_cli.planning.decisions import KINDS
from wdn_cli.planning.study import Study
from wdn_cli.planning.variables import (
    AS_IS,
    KEEP,
    Choice,
    Variable,
    as_is_design,
    in_order,
    is_active,
    ordered_pairs,
    units_owned,
)

COLUMNS = ("design", "decision", "element", "stage", "branch", "setting", "value")
_MOST_FAULTS = 30


def design_table(content: bytes, shown: str) -> Table:
    return read_table(content, shown, ("element", "value"))


def as_run(study: Study, designs: np.ndarray) -> np.ndarray:
    """[design, variable] the same designs, with levels in order and no more units scheduled than are bought."""
    result, by_stock = in_order(designs, ordered_pairs(study.variables)).copy(), defaultdict(list)
    for index, variable in enumerate(study.variables):
        if variable.stock:
            by_stock[variable.stock].append(index)
    for stock, steps in by_stock.items():
        counted = [sum(option != AS_IS for option in study.variables[step].options) for step in steps]
        running = np.minimum(designs[:, steps], units_owned(study.variables, stock, designs)[:, None])
        result[:, steps] = np.where(designs[:, steps] < counted, running, designs[:, steps])
    return result


def choice_of(study: Study, index: int, part: int, option: int) -> Choice | None:
    """None for an option that builds nothing."""
    variable = study.variables[index]
    chosen = variable.options[option]
    if chosen is None:
        return None
    value = None if chosen.value is None else study.units.own(chosen.value, variable.dimension)
    return Choice(
        variable.decision, variable.parts[part].element, variable.stage + 1, variable.branch, chosen.setting, value
    )


def choices(study: Study, design: np.ndarray) -> Iterator[Choice]:
    (design,) = as_run(study, design[None])
    for index, variable in enumerate(study.variables):
        for part in range(len(variable.parts) if is_active(variable, design) else 0):
            if choice := choice_of(study, index, part, design[index]):
                yield choice


def design_in_file(study: Study) -> np.ndarray:
    return as_is_design(study.variables)


class DesignReader:
    """Reads rows that may leave out columns that say nothing, and choices that build nothing."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.by_element: dict[str, list[int]] = defaultdict(list)
        for index, variable in enumerate(study.variables):
            for part in variable.parts:
                self.by_element[part.element].append(index)
        self._meanings: dict[Row, list[tuple[int, int]]] = {}
        self._idle = np.array([_idle_option(variable) for variable in study.variables], dtype=DESIGN)

    def read(self, table: Table, rows: Iterable[Row]) -> np.ndarray:
        """Raises InputError with every fault."""
        faults: list[Fault] = []
        given: dict[int, tuple[int, Row]] = {}
        for row in rows:
            try:
                for index, option in self._meaning(table, row):
                    earlier, other = given.setdefault(index, (option, row))
                    if earlier != option:
                        faults.append(Fault(row.place, f"line {other.place.line} makes the same choice another way"))
            except InputError as error:
                faults += error.faults
            if len(faults) >= _MOST_FAULTS:
                raise InputError([*faults, Fault(row.place, "reading stopped here; is this a design for this case?")])
        design = self._idle.copy()
        design[list(given)] = [option for option, _ in given.values()]
        variables = self.study.variables
        for index in given:  # A duty point or a lift that is given in part does not fall back on the file's pump.
            if unless := variables[index].unless:
                design[unless[0]] = design[unless[0]] if unless[0] in given or design[unless[0]] < unless[1] else -1
        missing = [variables[index] for index in np.flatnonzero(design < 0) if is_active(variables[index], design)]
        for index, (option, row) in given.items():
            stranded = not is_active(variables[index], design) and np.any(variables[index].parts[0].lays)
            if stranded and option and len(self._meanings[row]) == 1:
                faults.append(Fault(row.place, "the pipe that this would lie beside is not built; add its size row"))
            if (lower := variables[index].not_below) in given and option < design[lower] < len(
                variables[index].options
            ):
                faults.append(Fault(row.place, f"this must be above the value on line {given[lower][1].place.line}"))
        if missing and not faults:
            names = listed(_describe(variable, self.study) for variable in missing)
            faults.append(Fault(Place(table.place.file), f"the design needs a row for {names}"))
        if faults:
            raise InputError(faults)
        return design.clip(0)

    def _meaning(self, table: Table, row: Row) -> list[tuple[int, int]]:
        """The variables that a row sets, each with its option."""
        if row not in self._meanings:
            cells = [unguarded(row.cells.get(column, "")) for column in COLUMNS[1:-1]]
            cells[1] = row.id("element", self.by_element)
            self._meanings[row] = [(n, self._option(table, row, n, cells[-1])) for n in self._variables(row, *cells)]
        return self._meanings[row]

    def _variables(self, row: Row, decision: str, element: str, stage: str, branch: str, setting: str) -> list[int]:
        variables, branches = self.study.variables, self.study.tree.branches

        def refuse(message: str) -> InputError:
            return InputError([Fault(row.place, message)])

        if decision and decision.lower() not in KINDS:
            raise refuse(f'there is no decision "{decision}".{suggest(decision, KINDS)}')
        found = [n for n in self.by_element.get(element, []) if decision.lower() in ("", variables[n].decision)]
        if not found:
            others = [part.element for v in variables if decision.lower() in ("", v.decision) for part in v.parts]
            raise refuse(
                f'the case has no {decision} decision on "{element}".{suggest(element, others)}'.replace("  ", " ")
            )
        filters = {
            "stage": (re.sub(r"[.,]0+$", "", stage), lambda v: {"", str(v.stage + 1)}),
            "branch": (branch, lambda v: {"", *(branches[taken].known for taken in v.taken)}),
            "setting": (setting, _settings),
        }
        for column, (wanted, allowed) in filters.items():
            narrowed = [index for index in found if wanted in allowed(variables[index])]
            narrowed = narrowed or [n for n in found if wanted.lower() in map(str.lower, allowed(variables[n]))]
            if not (wanted or narrowed) and len({name for n in found for name in _offered(variables[n])}) == 1:
                continue  # The only setting there is says nothing.
            if not narrowed:
                known = sorted({name for index in found for name in allowed(variables[index])} - {""})
                hint = f"it has {listed(known)}" if known else "leave it empty"
                raise refuse(f'{variables[found[0]].decision} on "{element}" has no {column} "{wanted}"; {hint}')
            found = narrowed
        if len(kinds := {variables[index].decision for index in found}) > 1:
            raise refuse(f"this row could mean {' or '.join(sorted(kinds))}; add a decision column")
        if variables[found[0]].repeats and len({variables[index].stage for index in found}) > 1:
            raise refuse(f'{variables[found[0]].decision} on "{element}" may be done in several stages; give its stage')
        return found

    def _option(self, table: Table, row: Row, index: int, setting: str) -> int:
        variable, units = self.study.variables[index], self.study.units
        for kept in (KEEP, AS_IS):
            if setting.lower() == kept.setting:
                return list(variable.options).index(kept)
        meant = {setting} & _offered(variable) or {
            name for name in _offered(variable) if setting.lower() in {"", *_spellings(name.lower())}
        }
        offered = {n: o.value for n, o in enumerate(variable.options) if o and o.setting in meant}
        if not offered:
            return list(variable.options).index(None)
        if valueless := [number for number, value in offered.items() if value is None]:
            return valueless[0]
        quantity = table.quantity(row, "value", variable.dimension)
        value = units.si(quantity) if quantity else None
        if value is not None:
            gap, number = min((abs(value - (other or 0)), number) for number, other in offered.items())
            if gap <= 1e-5 * abs(value) + 1e-12:
                return number
        if not value and None in variable.options:
            return list(variable.options).index(None)
        nearest = sorted(sorted(filter(None, offered.values()), key=lambda other: abs(other - (value or 0)))[:2])
        shown = " and ".join(units.show(other, variable.dimension) for other in nearest)
        given = "no value" if value is None else f"no option {units.show(value, variable.dimension)}"
        raise InputError([Fault(row.place, f"{_describe(variable, self.study)} has {given}; the nearest are {shown}")])


def read_design(study: Study, table: Table, name: str | None = None, held: Sequence[str] = ()) -> np.ndarray:
    """The table's only design, or the one of this name.

    A design that builds nothing has no rows, so `held` gives the names of the table's designs where they are known.
    """
    names = list(dict.fromkeys([*held, *(row.cells.get("design", "") for row in table.rows)]))
    if (name is None and len(names) > 1) or (name is not None and names and name not in names):
        raise InputError.at(table.place.file, f"it holds the designs {listed(names)}; choose one with --design")
    return DesignReader(study).read(table, (row for row in table.rows if name in (None, row.cells.get("design", ""))))


def _spellings(setting: str) -> set[str]:
    """A spreadsheet turns the time 06:00 into 6:00 or 06:00:00."""
    if len(setting) == 5 and setting[2] == ":":
        return {setting, setting.removeprefix("0"), f"{setting}:00", f"{setting.removeprefix('0')}:00"}
    return {setting}


def _offered(variable: Variable) -> set[str]:
    """The settings that a row may leave out if there is only one."""
    return {option.setting for option in variable.options if option and option not in (KEEP, AS_IS)}


def _settings(variable: Variable) -> set[str]:
    names = {name for setting in _offered(variable) for name in _spellings(setting)}
    names |= {option.setting for option in (KEEP, AS_IS) if option in variable.options}
    return names | {variable.no_work} if variable.no_work else names


def _idle_option(variable: Variable) -> int:
    """What a variable that has no row takes, or -1 if it needs one."""
    # The option None is written as no row, so it comes before `as_is`. So does a pump that is off.
    for number, option in enumerate(variable.options):
        if option is None or (option.value == 0 and variable.zero_is_off and not variable.lasts):
            return number
    offered = [number for number, option in enumerate(variable.options) if option not in (KEEP, AS_IS)]
    if len(offered) == 1:
        return offered[0]
    return -1 if variable.as_is is None or variable.unless else variable.as_is


def _describe(variable: Variable, study: Study) -> str:
    settings = _offered(variable)
    setting = settings.pop() if len(settings) == 1 else ""
    where = f"in stage {variable.stage + 1} {variable.branch}" if len(study.tree.years) > 1 else ""
    return " ".join(f"{variable.decision} {variable.parts[0].element} {setting} {where}".split())
