"""What a kind of decision must supply, so that no other code needs to know one kind from another."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from wdn_cli.planning.builder import StudyBuilder
from wdn_cli.planning.remaining import Keys, Remaining
from wdn_cli.planning.resolver import Path
from wdn_cli.planning.study import Study
from wdn_cli.planning.variables import AS_IS, KEEP, Choice


class Wording(Protocol):
    """How the report writes numbers."""

    def amount(self, value: float, dimension: str) -> str:
        """A value in the network's units, with its unit."""

    def count(self, number: int, noun: str) -> str:
        """Such as `2 units`."""

    def number(self, value: float) -> str:
        """A plain number, rounded for reading."""

    def listed(self, settings: Iterable[str]) -> str:
        """The first few, between commas."""


class Works(NamedTuple):
    """All the choices of one kind on one element in one branch, to be described."""

    study: Study
    choices: Sequence[Choice]
    price: float
    """What pumps cost in the branch, if this element is the only pump to have that price; otherwise zero."""
    words: Wording

    @property
    def unchanged(self) -> bool:
        """Whether the element stays as the file has it."""
        kept = self.choices[0].setting in (KEEP.setting, AS_IS.setting)
        return kept and all(choice.value is None for choice in self.choices)


class Description(NamedTuple):
    """One line in the report's list of works."""

    action: str
    """The element's id follows it, as in `Lay pipe`."""
    noun: str
    """What is built, as in `new pipe`; empty if nothing is."""
    size: str
    built: int = 1
    """How many are built."""
    diameter: float | None = None
    """For a work along a pipe, which is listed with its ends and its length."""


@dataclass(frozen=True)
class DecisionKind:
    """One value of a decision's `kind`. `Any` is the class of its keys, in `case/decisions.py`."""

    title: str
    """What the report calls its costs."""
    add: Callable[[StudyBuilder, Any, Path], None]
    """Adds the variables and design constraints of one decision to a study."""
    remaining: Callable[[Remaining, Any, Keys], Iterable[Keys]]
    """For `replan`: from a decision and its keys as written, the keys of the decisions that are still open."""
    describe: Callable[[Works], Description]
    renewals: tuple[str, ...] = ()
    """The settings that make the user's link new on the report's map."""
    buys_pumps: bool = False
    """Whether it is priced through `Station`s, and not by the costs of its options."""
    is_operation: Callable[[Choice], bool] = lambda _: False
    """Whether a choice only runs what is there, and so stays out of the bill of quantities."""
    operation_rows: Callable[[Works], list[dict[str, str]]] | None = None
    """Such choices as rows of the operator's sheet, by heading. By default their description is one `Setting`."""
