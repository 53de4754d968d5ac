"""The keys of a case file."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, ConfigDict, Discriminator, Field, NonNegativeFloat, Tag, field_validator

from wdn_cli.case.decisions import Decision
from wdn_cli.case.files import TABLE_SUFFIXES
from wdn_cli.case.future import Future
from wdn_cli.case.leakage import Leakage
from wdn_cli.case.published import Published
from wdn_cli.case.units import FACTORS, Quantity
from wdn_cli.case.values import (
    Count,
    DailyVolume,
    Flow,
    Fraction,
    Gauge,
    Height,
    Id,
    Keys,
    Level,
    Many,
    NodeLimit,
    PipeLimit,
    Pressure,
    Selection,
    Share,
    Short,
    Time,
    Velocity,
)


class Waiver(Selection):
    """`unreachable`, or a selection of junctions."""

    unreachable: bool = False
    """Waive only the limits that are violated both with no works and with the largest works that the decisions
    allow."""

    @classmethod
    def spelt_out(cls, value: Any) -> dict[str, Any]:
        return {"unreachable": True} if str(value).lower() == "unreachable" else super().spelt_out(value)


class ConditionLimits(Keys):
    """Limits that a condition may set for itself. Each is met exactly, with no tolerance."""

    min_pressure: NodeLimit[Pressure] | None = None
    """The lowest pressure of a feasible design. It is zero where none is given."""
    desired_pressure: NodeLimit[Pressure] | None = None
    """Deficit and surplus are measured from it. By default the minimum."""
    max_pressure: NodeLimit[Pressure] | None = None
    """The highest pressure."""
    min_velocity: PipeLimit[Velocity] | None = None
    """The lowest velocity in an open pipe."""
    max_velocity: PipeLimit[Velocity] | None = None
    """The highest velocity."""
    min_delivery: NodeLimit[Fraction] | None = None
    """The share of each node's demand that must be delivered, when pressure-driven."""
    tank_recovery: NodeLimit[Height] | None = None
    """How far below its starting level a tank may end an extended period."""
    tank_reserve: NodeLimit[Level] | None = None
    """The level that a tank must keep for emergencies, which a condition with `tanks: low` may use."""
    tank_margin: NodeLimit[Level] | None = None
    """How far a tank's level must stay from both full and empty, in extended periods, unless it starts low or full."""
    max_age: NodeLimit[Time] | None = None
    """The greatest age of the water at any moment of an extended period. A bare number is in hours."""
    source_volume: NodeLimit[DailyVolume] | None = None
    """The most that a reservoir may supply a day, net, with the conditions weighted by their `hours`. In a condition's
    own limits, it applies as if that condition lasted all day."""
    source_flow: NodeLimit[Flow] | None = None
    """The most that a reservoir may supply at any moment."""
    pump_curve: Literal["limit", "extrapolate"] = "limit"
    """Whether a pump must stay within the last flow of its curve, or may run past it as EPANET lets it."""
    applies_to: Literal["demand_nodes", "all_junctions"] = "demand_nodes"
    """The nodes to which a limit's default applies. A limit always applies to a node that it names."""
    enforce_desired: Literal["never", "first_stage", "by_probability"] = "never"
    """Raises the minimum pressure: to the desired pressure in the first stage, or by P(branch) x (desired -
    minimum)."""
    waive: Waiver | None = None
    """Nodes at which a limit on pressure, delivery or supply becomes: no worse than doing nothing."""


class Limits(ConditionLimits):
    """What every design must meet."""

    min_connections: NodeLimit[Count] | None = None
    """The least number of links at each node; a parallel pipe adds none. The layout must also stay in one piece."""
    budget: Many[NonNegativeFloat] | None = None
    """One value caps the present value of all works in every scenario; a list caps what each stage spends."""
    min_robustness: Share | None = None
    """The least probability, in every branch, that all other limits hold under `uncertainty`."""


class FireEach(Keys):
    """A fire at each of some nodes in turn."""

    nodes: Selection
    """The nodes."""
    flow: Flow
    """The fire flow, which is always drawn in full."""


class Condition(Keys):
    """A loading condition, which is solved in every branch."""

    name: Id
    """Its name in results."""
    multiplier: NonNegativeFloat = 1
    """Multiplies all demands, in addition to the file's patterns and multiplier."""
    fire: dict[str, Flow] = Field(default_factory=dict)
    """A flow at each of these nodes, always fully drawn."""
    fire_each: FireEach | None = None
    """Makes one condition, `name:node`, for each node."""
    closed: Many[Id] = ()
    """Links out of service: a burst pipe, a failed pump. A parallel pipe or further unit stays in service."""
    burst_each: Selection | None = None
    """Makes one condition, `name:pipe`, for each of these pipes, with that pipe closed."""
    power_cut: bool = False
    """Stops every pump that no `generator` supplies."""
    during: Id | None = None
    """Makes it an event that may begin at any step of this other condition, from the tank levels and link states
    reached by then. It lasts for its own `duration`, and must meet its limits from every start."""
    every: Time | None = None
    """With `during`: the time between the starts that are tried. By default the file's hydraulic step."""
    duration: Time | None = None
    """An extended period on the file's patterns and controls. Without it, one steady state."""
    start: Time | None = None
    """How far into the file's run it begins. Patterns, prices and timers follow that clock, and links are as the
    earlier timers, clock controls and time rules left them. Tanks start at their initial levels."""
    tanks: Literal["low", "half", "full"] | None = None
    """Start every tank full, halfway between its levels, or low: at its reserve, or else empty. Low tanks need not
    recover."""
    hours: Annotated[float, Field(ge=0, le=24)] | None = None
    """The hours a day that this condition lasts, for the energy. If no condition has `hours`, the first one without a
    fire, a closed link or a power cut lasts all day."""
    energy_price: NonNegativeFloat | None = None
    """The price of a kWh in this condition."""
    probability: Share | None = None
    """For penalties and `conditions: expected`. Conditions without one share what is left equally."""
    limits: ConditionLimits = ConditionLimits()
    """Each replaces that whole entry of the case's limits."""


class Uncertainty(Keys):
    """Normally distributed demands, for robustness."""

    deviation: Share = 0.1
    """The standard deviation as a share of the mean."""
    correlation: Share = 0
    """The correlation between the demands of any two nodes."""
    samples: int = Field(default=1000, ge=2, le=1_000_000)
    """The size of the Latin hypercube."""
    seed: int = Field(default=0, ge=0)
    """The random seed of the samples. Every design is tested on the same samples."""


class Penalties(Keys):
    """The factors of `penalised_cost`, in money for each squared unit of pressure or flow, in the network's units."""

    pressure: NonNegativeFloat = 0
    """On each node's pressure deficit."""
    demand: NonNegativeFloat = 0
    """On each node's undelivered demand."""


def _some_efficiency(share: float) -> float:
    if share < 0.01:
        raise ValueError("must be at least 1%")
    return share


def _tariff_form(value: Any) -> str:
    return "table" if isinstance(value, str) and value.lower().endswith(TABLE_SUFFIXES) else "prices"


Tariff = Annotated[
    Annotated[dict[str, NonNegativeFloat], Tag("prices")] | Annotated[str, Tag("table")], Discriminator(_tariff_form)
]


class Economics(Keys):
    """Prices and rates."""

    currency: str = ""
    """A label for reports."""
    discount_rate: Share = 0
    """The discount rate for one year."""
    annual: bool = False
    """The prices and carbon of works are amounts for each year. `cost` and `carbon` are then those of one year."""
    days_a_year: Annotated[float, Field(gt=0, le=1000)] = 365
    """How many days like the simulated ones use a year's energy and lose a year's water. Fewer, for a peak day."""
    energy_price: NonNegativeFloat | None = None
    """The price of a kWh. By default the file's prices and price patterns."""
    tariff: Tariff | None = None
    """In place of `energy_price`: the price from each clock time on, such as `{"07:00": 0.12, "23:00": 0.05}`. For a
    week, write `"Mon 07:00"`. It may also be a CSV or .xlsx file with the columns `time` and `price`."""
    demand_charge: NonNegativeFloat | None = None
    """The price a day of each kW that the pumps draw together at their peak. By default the file's."""
    pump_efficiency: Annotated[Share, AfterValidator(_some_efficiency)] | None = None
    """Replaces the efficiencies and efficiency curves of the network file. A decision's own efficiency still holds."""
    water_price: NonNegativeFloat = 0
    """The price of a cubic metre that emitters and leaks lose. What is lost is part of `cost`."""
    grid_emissions: NonNegativeFloat = 0
    """t CO2 for each kWh."""
    carbon_price: NonNegativeFloat = 0
    """The price of a tonne of CO2. What is paid for carbon is part of `cost`."""
    discount_carbon: bool = False
    """Discount what is paid for carbon. Tonnes are never discounted."""
    penalties: Penalties | None = None
    """For `penalised_cost`."""
    regret: NonNegativeFloat | None = None
    """For `cost_with_regret`: the factor on the square of what a scenario costs above its own optimum."""


class Materials(Keys):
    """For the carbon of catalogues with no `carbon` column. Always SI; the defaults are from Marques et al. (2015)."""

    emissions: NonNegativeFloat = 0.000637
    """t CO2 for each kWh embodied."""
    pipe_energy: NonNegativeFloat = 9.56
    """kWh/kg of the pipe; ductile iron."""
    aggregate_energy: NonNegativeFloat = 0.03
    """kWh/kg of backfill."""
    aggregate_density: NonNegativeFloat = 2240
    """kg/m3."""
    asphalt_energy: NonNegativeFloat = 1.84
    """kWh/kg of paving."""
    asphalt_density: NonNegativeFloat = 2300
    """kg/m3."""
    concrete_energy: NonNegativeFloat = 0.81
    """kWh/kg of a tank's concrete."""
    concrete_density: NonNegativeFloat = 2500
    """kg/m3."""
    steel_energy: NonNegativeFloat = 7.96
    """kWh/kg of reinforcement."""
    steel_ratio: NonNegativeFloat = 100
    """kg of steel in each m3 of concrete."""
    trench_margin: NonNegativeFloat = 0.5
    """m by which the trench is wider than the pipe."""
    bedding: NonNegativeFloat = 0.1
    """m of aggregate under the pipe."""
    cover: NonNegativeFloat = 0.8
    """m of aggregate over the pipe."""
    paving_overlap: NonNegativeFloat = 0.2
    """m repaved on each side of the trench."""
    paving_thickness: NonNegativeFloat = 0.1
    """m of paving."""
    tank_wall: NonNegativeFloat = 0.35
    """m; also the thickness of the floor and the roof."""


class Objective(Short):
    """A metric's name, or a mapping."""

    forms: ClassVar[list[dict[str, Any]]] = [{"type": "string"}]

    metric: str
    """What to minimise or maximise."""
    name: Id | None = None
    """Its column, to tell two uses of a metric apart."""
    conditions: Literal["worst", "sum", "expected"] = "worst"
    """How the conditions are reduced. It does not apply to money or carbon."""
    futures: Literal["expected", "sum", "worst", "cvar", "rank"] = "expected"
    """How the scenarios are reduced."""
    tail: Annotated[float, Field(gt=0, le=1)] = 0.1
    """The share of the worst scenarios that `cvar` averages."""
    threshold: Time | None = None
    """For `water_age`: younger water counts as having no age. A bare number is in hours."""

    @classmethod
    def spelt_out(cls, value: Any) -> dict[str, Any]:
        return {"metric": value}


class Search(Keys):
    """How to search. Each algorithm's own settings go under its name."""

    model_config = ConfigDict(extra="allow")

    algorithm: str = "auto"
    """`auto`, or one of the published algorithms."""
    evaluations: Annotated[float, Field(ge=1, le=1e15, multiple_of=1)] | None = None
    """Stop after this many designs. With neither this nor `time`, `auto` stops once it has settled."""
    time: Time | None = None
    """Stop after this long; a bare number is in seconds. The result then depends on the machine's speed."""
    seed: int = Field(default=0, ge=0)
    """The same seed and number of evaluations give the same result."""
    engine: Literal["epanet", "fast"] = "epanet"
    """The hydraulic solver that the search uses. Every reported number comes from EPANET."""
    islands: Annotated[int, Field(ge=1, le=1024)] | None = None
    """The number of parallel searches (island model). More islands use more cores, and give a different result."""
    archive: Annotated[int, Field(ge=2, le=100_000)] | None = None
    """The most designs kept: by default 2,000 for up to four objectives and 500 for more."""
    start: str | None = None
    """A design to start from: `network` for the network as it is, or a table laid out like designs.csv."""

    @property
    def seconds(self) -> float | None:
        return seconds(self.time, "s") if self.time else None

    @field_validator("time")
    @classmethod
    def _some_time(cls, time: Quantity | None) -> Quantity | None:
        if time is not None and time.value == 0:
            raise ValueError("the time must be above zero")
        return time


class Spec(Keys):
    """A case file."""

    extends: str | None = None
    """A base case that this one overrides: mappings are merged, lists are replaced, and a null removes a key."""
    name: str = ""
    """The title of reports."""
    network: str
    """An EPANET file, or `epyt:NAME.inp` for one that EPyT ships."""
    leakage: Many[Leakage] = ()
    """Leaks to give the network, if its file has none or others."""
    decisions: tuple[Decision, ...] = ()
    """What may be built or operated."""
    limits: Limits = Limits()
    """What every design must meet."""
    conditions: tuple[Condition, ...] = ()
    """The loading conditions. By default there is one: the network file, unchanged, over its own duration."""
    demand_model: Literal["demand_driven", "pressure_driven"] | None = None
    """By default the file's. Pressure-driven delivers everything at the desired pressure (Wagner et al. 1988)."""
    zero_flow_pressure: Gauge | None = None
    """When pressure-driven, nothing is delivered at this pressure; by default zero."""
    uncertainty: Uncertainty | None = None
    """For `robustness`."""
    future: Future = Future()
    """By default one stage."""
    economics: Economics = Economics()
    """Prices and rates."""
    materials: Materials | None = None
    """For embodied carbon."""
    objectives: Annotated[Many[Objective], Field(min_length=1)] = (Objective(metric="cost"),)
    """What to minimise or maximise."""
    search: Search = Search()
    """How to search."""
    published: tuple[Published, ...] = ()
    """Values to reproduce."""


def seconds(time: Quantity, bare: str = "h") -> float:
    return time.value * FACTORS["time"][time.unit or bare]
