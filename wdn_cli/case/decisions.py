"""The keys of each kind of decision."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    Discriminator,
    Field,
    NonNegativeFloat,
    PlainValidator,
    PositiveFloat,
    PositiveInt,
    Tag,
    WithJsonSchema,
    model_validator,
)

from wdn_cli.case.formula import Formula
from wdn_cli.case.units import Quantity
from wdn_cli.case.values import (
    Catalogue,
    Count,
    Flow,
    Head,
    Height,
    Id,
    Keys,
    Length,
    Level,
    Many,
    Range,
    Roughness,
    Selection,
    Share,
    Time,
)


def _pump_cost(value: Any) -> Formula:
    return Formula.parse(str(value), ("flow", "head", "power"))


def _mains(word: str) -> str:
    if word.lower() != "mains":
        raise ValueError(f'write "mains", or a list of groups such as [[P1, P2], {{tag: east}}], not "{word}"')
    return "mains"


# The word is no Literal, as those are matched in any letter case, which would change a pipe's id "Mains" too.
Groups = Annotated[
    Annotated[str, AfterValidator(_mains), WithJsonSchema({"const": "mains"}), Tag("word")]
    | Annotated[tuple[Selection, ...], Tag("list")],
    Discriminator(lambda value: "word" if isinstance(value, str) else "list"),
]


class DecisionKeys(Keys):
    """The keys of one kind of decision."""

    switches_pumps: ClassVar[bool] = False


class PipeDecision(DecisionKeys):
    pipes: Selection
    """The pipes to decide on."""
    catalogue: Catalogue
    """`diameter`, `cost` for each metre or foot, and optionally `carbon` (t CO2), `mass` and `roughness`."""
    groups: Groups = ()
    """Sets of these pipes that take the same choice. With `mains`, each run of pipes between two branch points."""
    fixed_cost: NonNegativeFloat = 0
    """Paid once for each work, whatever its length and size. A group is one work."""


class Size(PipeDecision):
    """The diameter of a new pipe, chosen in the stage where it first exists."""

    kind: Literal["size"]
    optional: bool = False
    """Allow no pipe. One that the file draws closed is absent until it is built, and then open."""


class Parallel(PipeDecision):
    """In each stage, at most one new pipe may be laid in parallel with each of these pipes."""

    kind: Literal["parallel"]
    stages: Many[PositiveInt] | None = None
    """Only in these stages, counted from 1."""
    cost_factor: PositiveFloat = 1
    """Multiplies the price once for each pipe already there."""


class Rehabilitate(PipeDecision):
    """Leave an existing pipe, clean and line it, duplicate it or replace it."""

    kind: Literal["rehabilitate"]
    actions: Many[Literal["line", "duplicate", "replace"]] | None = None
    """What may be done. By default all three, or the last two without `lined_roughness`."""
    lined_roughness: Roughness | None = None
    """The roughness after lining. The price is in the catalogue's `lining` column, at the pipe's own diameter."""
    stages: Many[PositiveInt] = (1,)
    """The stages in which it may be done."""
    allow_smaller: bool = False
    """Let a search replace a pipe by a smaller one. A design that you give may always do so."""


class Pump(DecisionKeys):
    """A lift for each branch and condition, or a duty point, or a number of units."""

    kind: Literal["pump"]
    pumps: Selection
    """The pumps to decide on."""
    lift: Range[Head] | None = None
    """The head that the pump gives at any forward flow. It replaces the file's curve and controls."""
    flow: Range[Flow] | None = None
    """With `head`, the duty point of a one-point curve. It is chosen each time the pump is bought."""
    head: Range[Head] | None = None
    """See `flow`."""
    units: Range[Count] | None = None
    """The number of identical pumps in parallel. It is chosen each time that they are bought."""
    existing: int = Field(default=0, ge=0)
    """The number of units that are installed already. They are free until their first renewal while they keep the
    file's curve, or give a lift within it. Any other duty replaces them, at their price."""
    age: float = Field(default=0, ge=0)
    """The years of their `lifetime` that the existing units have served."""
    cost: Annotated[Formula, PlainValidator(_pump_cost, json_schema_input_type=str | float)] | None = None
    """The price of one unit from `flow`, `head` and `power` (kW), at its most expensive duty."""
    efficiency: Share | None = None
    """By default the file's."""
    lifetime: Annotated[float, Field(ge=1)] | None = None
    """The years until the pump is bought again. By default it is never replaced."""
    optional: bool = False
    """Allow no pump. With a `lift`, it may stay off in any condition, and is bought only if it runs."""
    conditions: Many[Id] | None = None
    """With a `lift`: it runs only in these, as a contingency pump does."""
    bypass: bool = False
    """With a `lift`: water flows past the pump, forwards, while it is off."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.flow is None) != (self.head is None):
            raise ValueError("a duty point needs both flow and head")
        if self.lift and (self.flow or self.units):
            raise ValueError("a lift cannot go with a duty point or units; choose one")
        if not (self.lift or self.flow or self.units or self.optional):
            raise ValueError("nothing to decide; give a lift, a flow and a head, or units")
        if not self.lift and (self.conditions is not None or self.bypass):
            raise ValueError("conditions and bypass go only with a lift")
        if self.age and not (self.existing and self.age < (self.lifetime or 0)):
            raise ValueError("an age needs existing units, and a lifetime that is longer")
        if self.efficiency == 0:
            raise ValueError("the efficiency must be above zero")
        return self


class Schedule(DecisionKeys):
    """How many units of each pump run in each step of the day. It replaces the file's controls on them."""

    switches_pumps: ClassVar[bool] = True

    kind: Literal["schedule"]
    pumps: Selection
    """The pumps to schedule."""
    step: Time = Quantity(1, "time", "h")
    """Steps count from the start of the file's run, as a condition's `start` does, and repeat after 24 hours."""
    max_starts: Annotated[int, Field(ge=0)] | None = None
    """The most starts of each unit in a day. The day is taken to repeat."""
    conditions: Many[Id] | None = None
    """Where the schedule holds; by default in every extended period. In the others the pumps run throughout."""


class Riser(Keys):
    """The pipe from a junction to its tank."""

    length: Length
    """Its length."""
    catalogue: Catalogue
    """As for pipes. Without a `roughness` column it is that of the smoothest pipe at the site."""


class Tank(DecisionKeys):
    """Where to build tanks, and their volume, riser diameter and initial level."""

    kind: Literal["tank"]
    sites: Selection
    """Junctions that may each get a cylindrical tank."""
    catalogue: Catalogue
    """`volume` when full, `cost`, and optionally `carbon` (t CO2)."""
    elevation: Range[Height]
    """The elevation of the tank's floor."""
    height: Length
    """The level when full. The diameter follows from the volume."""
    min_level: Level = Quantity(0, "length")
    """The level at which the tank stops supplying water."""
    initial_level: Range[Level] | None = None
    """The level at the start of a condition. By default halfway."""
    riser: Riser
    """The pipe that joins it to its site."""
    optional: bool = True
    """Allow a site to stay empty."""
    max_tanks: PositiveInt | None = None
    """The most that may be built over all the sites."""
    stage: PositiveInt = 1
    """The stage in which a tank may be built. If its site does not exist yet, the first stage in which it does."""


Decision = Annotated[Size | Parallel | Rehabilitate | Pump | Schedule | Tank, Field(discriminator="kind")]
