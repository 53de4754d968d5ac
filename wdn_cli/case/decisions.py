"""The keys of each kind of decision."""

from contextlib import suppress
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
from wdn_cli.case.units import FACTORS, Quantity, parse_quantity
from wdn_cli.case.values import (
    Bounds,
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
    Power,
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
    """A lift for each branch and condition, a duty point, a number of units, or models from a catalogue."""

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
    """The number of identical pumps in parallel. It is chosen each time that they are bought. With a `catalogue`: the
    least and the most pumps, the file's own included, and each may be another model."""
    catalogue: Catalogue | None = None
    """Pumps that may replace each of these, or be added beside it. It has a row for each point of a curve: `model`,
    `flow`, `head` and `cost`, and optionally `efficiency`, `power` (the rated kW) and `carbon` (t CO2)."""
    stages: Many[PositiveInt] | None = None
    """With a `catalogue`: buy only in these stages, counted from 1."""
    existing: int = Field(default=0, ge=0)
    """The number of units that are installed already. They are free until their first renewal while they keep the
    file's curve, or give a lift within it. Any other duty replaces them, at their price. With a `catalogue` it is 1
    unless you write 0, for a pump that must be bought."""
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

    @property
    def is_installed(self) -> bool:
        """With a `catalogue`: whether the file's pump may be kept."""
        return bool(self.existing) or "existing" not in self.model_fields_set

    @model_validator(mode="after")
    def _from_catalogue(self) -> Self:
        if not self.catalogue:
            if self.stages is not None:
                raise ValueError("stages go only with a catalogue; other pumps are bought when they are first needed")
        elif given := [key for key in ("lift", "flow", "head", "cost") if getattr(self, key)]:
            raise ValueError(f"a catalogue gives each pump's curve and price; remove {' and '.join(given)}")
        elif self.lifetime:
            raise ValueError("a pump from a catalogue is not renewed; remove lifetime, and price renewals in its cost")
        elif self.existing > 1:
            raise ValueError("with a catalogue, existing is 0 or 1; draw each installed pump in the network file")
        elif self.optional and self.is_installed:
            raise ValueError("an installed pump is kept at no cost; remove optional, or add `existing: 0`")
        return self

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.flow is None) != (self.head is None):
            raise ValueError("a duty point needs both flow and head")
        if self.lift and (self.flow or self.units):
            raise ValueError("a lift cannot go with a duty point or units; choose one")
        if not (self.lift or self.flow or self.units or self.optional or self.catalogue):
            raise ValueError("nothing to decide; give a lift, a flow and a head, units, or a catalogue")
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
    """Where to build tanks, and their volume, riser diameter and initial level; or, for existing `tanks`, added
    volume and the reserve level."""

    kind: Literal["tank"]
    sites: Selection | None = None
    """Junctions that may each get a cylindrical tank. They need `catalogue`, `elevation`, `height` and `riser`."""
    tanks: Selection | None = None
    """In place of `sites`: existing tanks. Each may get a volume of the `catalogue` added, at the same levels."""
    reserve: Range[Level] | None = None
    """For existing `tanks`: the level to stay above, which a condition with `tanks: low` starts from."""
    catalogue: Catalogue | None = None
    """`volume` when full, `cost`, and optionally `carbon` (t CO2)."""
    elevation: Range[Height] | None = None
    """The elevation of the tank's floor."""
    height: Length | None = None
    """The level when full. The diameter follows from the volume."""
    min_level: Level = Quantity(0, "length")
    """The level at which the tank stops supplying water."""
    initial_level: Range[Level] | None = None
    """The level at the start of a condition. By default halfway."""
    riser: Riser | None = None
    """The pipe that joins it to its site."""
    optional: bool = True
    """Allow a site to stay empty, or an existing tank to keep its volume."""
    max_tanks: PositiveInt | None = None
    """The most that may be built over all the sites."""
    stage: PositiveInt = 1
    """The stage in which a tank may be built. If its site does not exist yet, the first stage in which it does."""

    @model_validator(mode="after")
    def _new_or_existing(self) -> Self:
        if (self.sites is None) == (self.tanks is None):
            raise ValueError("give either sites, for new tanks at junctions, or tanks, for existing ones")
        if self.sites is not None:
            if missing := [key for key in ("catalogue", "elevation", "height", "riser") if not getattr(self, key)]:
                raise ValueError(f"a new tank needs {' and '.join(missing)}; for an existing one, name it in tanks")
            if self.reserve:
                raise ValueError("reserve goes only with existing tanks; for new ones, set limits.tank_reserve")
        elif given := self.model_fields_set - {"kind", "tanks", "reserve", "catalogue", "optional", "stage"}:
            raise ValueError(f"an existing tank keeps its levels and its pipes; remove {' and '.join(sorted(given))}")
        elif not (self.catalogue or self.reserve):
            raise ValueError("nothing to decide; give a catalogue of added volumes, or reserve levels")
        return self


class Generator(DecisionKeys):
    """A standby generator for one pump station, and which of its pumps it supplies in a `power_cut`."""

    kind: Literal["generator"]
    pumps: Selection
    """The station's pumps, each with its further units. The ratings of those supplied must fit the generator."""
    catalogue: Catalogue
    """`power` (kW), `cost`, and optionally `carbon` (t CO2)."""
    existing: Power | None = None
    """The kW of a generator that is installed already. A new one replaces it."""
    stages: Many[PositiveInt] | None = None
    """Buy only in these stages, counted from 1."""
    continuous: bool = False
    """The pumps that it supplies run throughout a power cut. By default they follow their controls."""


class Triggers(DecisionKeys):
    """The tank levels at which each pump starts and stops, or each valve opens and closes.

    They replace the file's controls on that link, which remain an option.
    """

    switches_pumps: ClassVar[bool] = True

    kind: Literal["triggers"]
    links: Selection
    """Pumps, valves, or pipes that represent valves. Each unit of a pump has its own levels."""
    tank: Id | None = None
    """The tank whose level switches them, or the site of a new one. By default the one that their controls read."""
    step: Length
    """Levels are multiples of this above the tank's floor. A stop level is at least one step above its start level."""
    levels: Bounds[Level] | None = None
    """The lowest start level and the highest stop level. By default the tank's own limits."""
    periods: Many[Id] = ()
    """The clock times from which other levels hold, such as `["07:00", "22:00"]`; or `tariff`, for its times."""
    max_starts: Annotated[int, Field(ge=0)] | None = None
    """The most starts of each link in any day, counted from the results. The simulated period is taken to repeat."""


def _setting(value: Any) -> Quantity:
    """Only the network tells the type of valve, so a pressure, a flow and a plain number are all taken here."""
    for dimension in ("number", "pressure", "flow"):
        with suppress(ValueError):
            if (quantity := parse_quantity(str(value), dimension)).value >= 0:
                return quantity
    units = ", ".join([*FACTORS["pressure"], *FACTORS["flow"]])
    raise ValueError(f'"{value}" is not a number of zero or more, alone or with one of the units {units}')


Setting = Annotated[Quantity, PlainValidator(_setting, json_schema_input_type=str | float)]


class Valve(DecisionKeys):
    """The setting of a valve in each stage, and whether to buy a new one."""

    kind: Literal["valve"]
    valves: Selection | None = None
    """PRVs, PSVs, FCVs or TCVs of the network. A setting replaces the file's controls, which remain an option."""
    pipes: Selection | None = None
    """Or pipes that each get a new valve at their second node. The valve on pipe `P1` is called `P1-valve`."""
    type: Literal["prv", "psv", "fcv", "tcv"] | None = None
    """Of a new valve on a pipe; by default `prv`."""
    reverse: bool = False
    """The water runs from the pipe's second node to its first, so the new valve is at the first and faces that way."""
    setting: Range[Setting]
    """A pressure for a PRV or a PSV, a flow for an FCV, and a loss coefficient for a TCV."""
    periods: Many[Id] = ()
    """The clock times from which another setting holds, such as `["06:00", "23:00"]`; or `tariff`, for its times."""
    optional: bool = False
    """Allow no valve. Water then passes freely, also where the network draws the valve."""
    cost: NonNegativeFloat | None = None
    """The price of a new valve."""
    catalogue: Catalogue | None = None
    """Or `diameter`, `cost` and optionally `carbon` (t CO2). A valve is no smaller than its pipe, or than drawn."""
    stage: PositiveInt = 1
    """The stage in which a new valve may be bought. If its place does not exist yet, the first in which it does."""

    @property
    def is_new(self) -> bool:
        return bool(self.pipes or self.optional or self.catalogue or self.cost is not None)

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.valves is None) == (self.pipes is None):
            raise ValueError("give either `valves` that the network has, or `pipes` that get a new valve")
        if self.valves and (self.type or self.reverse):
            raise ValueError("the network gives the type and the direction of its valves; remove `type` and `reverse`")
        if self.catalogue and self.cost is not None:
            raise ValueError("give either a cost or a catalogue")
        if self.stage > 1 and not self.is_new:
            raise ValueError("a stage goes only with a new valve; remove it, or give the valve a cost")
        return self


Decision = Annotated[
    Size | Parallel | Rehabilitate | Pump | Schedule | Tank | Generator | Triggers | Valve, Field(discriminator="kind")
]
