"""A file's simple controls and rules, as EPANET read them."""

from ctypes import c_double, c_int, c_long
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from wdn_cli.hydraulics import toolkit as en
from wdn_cli.hydraulics.inp.file import InpFile

Setting = str | float
"""What an action does to a link: OPEN, CLOSED or ACTIVE, or a pump's speed or a valve's setting in the file's units."""

# Codes from epanet2_enums.h.
AND, OR = 2, 3
OF_NODE, OF_LINK = 6, 7
DEMAND, STATUS, SETTING, TIME, CLOCKTIME = 0, 6, 7, 9, 10
MISSING = -1e10
_RULES, _RULE_STEP = 6, 7
_STATUSES = {1: "OPEN", 2: "CLOSED", 3: "ACTIVE"}


class Trigger(IntEnum):
    BELOW, ABOVE, TIMER, CLOCK = range(4)


class Relation(IntEnum):
    EQUAL, UNEQUAL, AT_MOST, AT_LEAST, LESS, GREATER = range(6)


class Control(NamedTuple):
    number: int
    """EPANET's index."""
    trigger: Trigger
    link: str
    setting: Setting
    node: str
    """Empty for a control on time."""
    level: float
    """A level or a pressure in the file's units, or seconds."""
    enabled: bool


class Premise(NamedTuple):
    """The arguments of EN_setpremise."""

    join: int
    subject: int
    element: int
    variable: int
    relation: int
    status: int
    value: float


class Action(NamedTuple):
    link: str
    status: int
    value: float

    @property
    def setting(self) -> Setting:
        return _STATUSES.get(self.status, self.value)


class Rule(NamedTuple):
    number: int
    """EPANET's index."""
    premises: list[Premise]
    then: list[Action]
    otherwise: list[Action]
    priority: float
    enabled: bool

    @property
    def timed(self) -> bool:
        return self.enabled and any(premise.variable in (TIME, CLOCKTIME) for premise in self.premises)


@dataclass(frozen=True)
class Controls:
    """A file's simple controls and rules, in the order of the file."""

    simple: list[Control]
    rules: list[Rule]
    rule_step: int
    """Seconds between two tests of the rules."""

    @classmethod
    def of(cls, project: en.Project) -> "Controls":
        lines = project.file.rows("CONTROLS")
        return cls(
            [_control(project, number, line.words[2]) for number, line in enumerate(lines, 1)],
            [_rule(project, number + 1) for number in range(project.get("getcount", _RULES, kind=c_int))],
            max(project.get("gettimeparam", _RULE_STEP, kind=c_long), 1),
        )

    @classmethod
    def read(cls, file: InpFile) -> "Controls":
        if not file.rows("CONTROLS", "RULES"):
            return cls([], [], 1)
        project = en.Project(file)
        try:
            return cls.of(project)
        finally:
            project.close()

    @property
    def timed_links(self) -> set[str]:
        """The links that a timer, a clock control or a rule on time acts on."""
        links = {control.link for control in self.simple if control.enabled and control.trigger >= Trigger.TIMER}
        return links | {action.link for rule in self.rules if rule.timed for action in rule.then + rule.otherwise}


def _control(project: en.Project, number: int, word: str) -> Control:
    trigger, link, _, node, level = project.get_all(
        "getcontrol", number, kinds=(c_int, c_int, c_double, c_int, c_double)
    )
    status = next((status for status in _STATUSES.values() if word.upper().startswith(status)), None)
    return Control(
        number,
        Trigger(trigger),
        project.name("link", link),
        status or float(word),
        project.name("node", node) if node else "",
        level,
        bool(project.get("getcontrolenabled", number, kind=c_int)),
    )


def _rule(project: en.Project, number: int) -> Rule:
    premises, then, otherwise, priority = project.get_all("getrule", number, kinds=(c_int, c_int, c_int, c_double))

    def actions(function: str, count: int) -> list[Action]:
        found = (project.get_all(function, number, n + 1, kinds=(c_int, c_int, c_double)) for n in range(count))
        return [Action(project.name("link", link), status, value) for link, status, value in found]

    kinds = (*[c_int] * 6, c_double)
    return Rule(
        number,
        [Premise(*project.get_all("getpremise", number, n + 1, kinds=kinds)) for n in range(premises)],
        actions("getthenaction", then),
        actions("getelseaction", otherwise),
        priority,
        bool(project.get("getruleenabled", number, kind=c_int)),
    )
