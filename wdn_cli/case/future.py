"""The keys under `future`: the stages, and what may happen in them."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveInt, model_validator

from wdn_cli.case.units import Quantity
from wdn_cli.case.values import Id, Keys, Many, Percent, Roughness, RoughnessChange, Selection, Share, Short, SignedFlow


class Area(Keys):
    """Nodes that are built later. A link exists when both its ends do."""

    nodes: Selection
    """Its nodes."""
    stage: PositiveInt | None = None
    """The stage from which the area is certain to exist. Without it, the area exists from the branch that develops
    it."""


class DemandChange(Keys):
    """A change that lasts into a branch's descendants."""

    factor: NonNegativeFloat
    """Multiplies the demand."""
    nodes: Selection = Selection()
    """The nodes whose demand changes; by default all."""


class Branch(Keys):
    """One way in which a stage may start. It is known in time for that stage's decisions."""

    name: Id
    """Its part of the branch's id, as in `south/further`."""
    probability: Share
    """The probability of this branch, given its parent."""
    develop: Many[Id] = ()
    """Areas that exist from here on."""
    demand: Many[DemandChange] = ()
    """A change in demand, or a list with one for each district. Where several include a node, their factors
    multiply."""
    then: "tuple[Branch, ...]" = ()
    """The next stage's branches. Without any, this branch continues unchanged."""


class District(Keys):
    """Nodes that grow at the same rates."""

    nodes: Selection
    """The nodes."""
    add: Many[SignedFlow] = ()
    """The outcomes, as flow added each year at each node."""
    percent: Many[Percent] = ()
    """The outcomes, as per cent a year, compounded: `1.5` is 1.5%."""
    slowdown: Id | None = None
    """A number, taken off the rate for each year of a node's age at the start of the stage, down to no growth."""

    @property
    def rates(self) -> tuple[Quantity, ...]:
        return self.add or self.percent

    @model_validator(mode="after")
    def _check_rates(self) -> Self:
        if bool(self.add) == bool(self.percent):
            raise ValueError("give either add or percent")
        return self


class Growth(District):
    """Growth of demand. Each stage has its own random outcome, which is known only when the stage ends."""

    nodes: Selection = Selection()
    """Where these rates hold; by default at every junction that exists and is in no district."""
    probabilities: Many[Share] | None = None
    """One for each outcome; by default equal."""
    ages: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """For `slowdown`: the years that these nodes have existed already when the first stage starts."""
    districts: dict[str, District] = Field(default_factory=dict)
    """By name, with rates of their own. All draw the same outcome: give a rate for each, or one for them all."""

    @property
    def outcomes(self) -> int:
        return max(len(part.rates) for part in (self, *self.districts.values()))

    @model_validator(mode="after")
    def _check_rates(self) -> Self:
        if (self.add and self.percent) or not (self.rates or self.districts):
            raise ValueError("give either add or percent")
        if not self.rates and (self.slowdown or "nodes" in self.model_fields_set):
            raise ValueError("nodes and slowdown go with the add or percent beside them; a district has its own")
        parts: list[tuple[str, District]] = [("growth", self), *self.districts.items()]
        for name, part in parts:
            if 1 < len(part.rates) < self.outcomes:
                raise ValueError(f"{name} has {len(part.rates)} rates; give one, or all {self.outcomes} outcomes")
        return self


class Ageing(Short):
    """The change in roughness for each year, or a mapping."""

    per_year: RoughnessChange
    """Negative for Hazen-Williams, positive for the other formulas. It counts from laying or lining."""
    limit: Roughness | None = None
    """Ageing takes no pipe past this roughness."""

    @classmethod
    def spelt_out(cls, value: Any) -> dict[str, Any]:
        return {"per_year": value}


class Future(Keys):
    """The stages, and what may happen in them."""

    stages: Annotated[Many[Annotated[float, Field(gt=0, le=1000)]], Field(max_length=100)] = ()
    """The years of each stage. Without any there is one stage of no length, so energy adds nothing to the cost."""
    areas: dict[str, Area] = Field(default_factory=dict)
    """The areas that are built later, by name."""
    tree: tuple[Branch, ...] = ()
    """The second stage's branches."""
    growth: Growth | None = None
    """Uncertain growth of demand."""
    ageing: Ageing | None = None
    """How the roughness of every pipe changes with time."""
    plan: Literal["adaptive", "fixed"] = "adaptive"
    """`adaptive` decides separately in all branches that the planner can tell apart. `fixed` decides once a stage for
    all branches."""
