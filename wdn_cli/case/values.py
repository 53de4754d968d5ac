"""The kinds of value that the schema is made of."""

from typing import Annotated, Any, ClassVar, Generic, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from wdn_cli.case.files import TABLE_SUFFIXES
from wdn_cli.case.units import Quantity, parse_quantity

T = TypeVar("T")
MOST_OPTIONS = 10_000
_SCALAR = {"type": ["string", "number"]}


class Keys(BaseModel):
    """A mapping of the case file. Each field's docstring is its entry in the reference."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    @field_validator("*")
    @classmethod
    def _cannot_overflow(cls, value: Any) -> Any:
        if isinstance(value, float) and abs(value) > 1e30:
            raise ValueError(f"must be at most 1e30, not {value:g}")
        return value


class Short(Keys):
    """A mapping that may be written as a bare value or a list."""

    forms: ClassVar[list[dict[str, Any]]] = [_SCALAR, {"type": "array"}]

    @classmethod
    def spelt_out(cls, value: Any) -> dict[str, Any]:
        raise NotImplementedError

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else cls.spelt_out(value)

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any) -> Any:
        schema = handler(core_schema)
        definition = handler.resolve_ref_schema(schema)
        if "anyOf" not in definition:
            mapping = dict(definition)
            definition.clear()
            definition["anyOf"] = [mapping, *cls.forms]
        return schema


def amount(dimension: str, rule: str = "") -> PlainValidator:
    """Validates a number with an optional unit. `rule` is "positive", "not negative" or empty."""

    def parse(value: Any) -> Quantity:
        if isinstance(value, dict | list):
            raise ValueError("give one number here")
        quantity = parse_quantity(str(value), dimension)
        if rule and (quantity.value < 0 or (quantity.value == 0 and rule == "positive")):
            raise ValueError(f"must be {'above zero' if rule == 'positive' else 'zero or more'}, not {value}")
        return quantity

    return PlainValidator(parse, json_schema_input_type=Annotated[Any, WithJsonSchema(_SCALAR | {"unit": dimension})])


def _share(value: Any) -> float:
    quantity = parse_quantity(str(value), "share")
    share = quantity.value / (100 if quantity.unit else 1)
    if not 0 <= share <= 1:
        hint = f"; for {value} per cent write {value}%" if 1 < share <= 100 and not quantity.unit else ""
        raise ValueError(f"must be from 0 to 1, not {value}{hint}")
    return share


def as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | dict) else value


class _OrOne:
    """Tells editors that one item may stand for a list."""

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any) -> Any:
        schema = handler(core_schema)
        return {"anyOf": [schema, schema["items"]]}


Id = Annotated[str, Field(min_length=1), WithJsonSchema(_SCALAR)]
Share = Annotated[
    float, PlainValidator(_share, json_schema_input_type=Annotated[Any, WithJsonSchema(_SCALAR | {"unit": "share"})])
]
Many = Annotated[tuple[T, ...], BeforeValidator(as_list), _OrOne]
Pressure = Annotated[Quantity, amount("pressure")]
Gauge = Annotated[Quantity, amount("pressure", "not negative")]
Head = Annotated[Quantity, amount("head", "not negative")]
Flow = Annotated[Quantity, amount("flow", "not negative")]
SignedFlow = Annotated[Quantity, amount("flow")]
Length = Annotated[Quantity, amount("length", "positive")]
Diameter = Annotated[Quantity, amount("diameter", "not negative")]
Level = Annotated[Quantity, amount("length", "not negative")]
Height = Annotated[Quantity, amount("length")]
Velocity = Annotated[Quantity, amount("velocity", "not negative")]
DailyVolume = Annotated[Quantity, amount("daily volume")]
Time = Annotated[Quantity, amount("time", "not negative")]
Roughness = Annotated[Quantity, amount("roughness", "positive")]
RoughnessChange = Annotated[Quantity, amount("roughness")]
Fraction = Annotated[Quantity, amount("share", "not negative")]
Percent = Annotated[Quantity, amount("share")]
Power = Annotated[Quantity, amount("power", "positive")]
Count = Annotated[Quantity, amount("number", "not negative")]


class _Generic(Short):
    """Its fields are described by argument: pydantic would search the whole stack for the source of each `Range[T]`."""

    model_config = ConfigDict(use_attribute_docstrings=False)


class Bounds(_Generic, Generic[T]):
    """`{min, max}`, of which one may be left out, or one value. Both ends are included."""

    forms: ClassVar[list[dict[str, Any]]] = [_SCALAR]

    min: T | None = Field(default=None, description="At least this.")
    max: T | None = Field(default=None, description="At most this.")

    @classmethod
    def spelt_out(cls, value: Any) -> dict[str, Any]:
        if isinstance(value, list):
            raise ValueError("give {min, max}, or one value")
        return {"min": value, "max": value}

    @model_validator(mode="after")
    def _some_bound(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give a min, a max, or both")
        return self


class Selection(Short):
    """`all`, a list of ids, or a mapping; an element must meet every key that the mapping gives."""

    ids: Many[Id] | None = None
    """These ids."""
    tag: Many[Id] | None = None
    """One of these tags in the network's [TAGS]."""
    pattern: Many[Id] | None = None
    """Ids that match one of these, with `*` for any text and `?` for one character."""
    table: Id | None = None
    """The ids in this CSV or .xlsx file: one column, or the one headed `pipe`, `node` or `id`."""
    diameter: Bounds[Diameter] | None = None
    """Pipes whose diameter in the network file is within these bounds."""
    roughness: Bounds[RoughnessChange] | None = None
    """Pipes whose roughness in the network file, before any ageing, is within these bounds."""
    length: Bounds[Level] | None = None
    """Pipes whose length is within these bounds."""
    elevation: Bounds[Height] | None = None
    """Nodes whose elevation is within these bounds. For a tank this is its floor, and for a reservoir its head."""
    exclude: Many[Id] = ()
    """Ids to leave out."""

    @classmethod
    def spelt_out(cls, value: Any) -> dict[str, Any]:
        return {} if value in ("all", "All", "ALL") else {"ids": value}


class Range(_Generic, Generic[T]):
    """`{min, max, step}`, a list of values, or one value."""

    min: T | None = Field(default=None, description="The first value.")
    max: T | None = Field(default=None, description="No value is above this.")
    step: T | None = Field(default=None, description="From one value to the next.")
    values: Many[T] = Field(default=(), description="The values themselves.")

    @classmethod
    def spelt_out(cls, value: Any) -> dict[str, Any]:
        return {"values": value}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if bool(self.values) == (self.min is not None and self.max is not None):
            raise ValueError("give {min, max, step} or a list of values")
        return self


class _Limit(_Generic, Generic[T]):
    forms: ClassVar[list[dict[str, Any]]] = [_SCALAR]

    default: T | None = Field(default=None, description="For every element that is not named.")
    table: str | None = Field(
        default=None, description="A CSV or .xlsx file with the columns `node` (or `pipe`) and `value`."
    )

    @classmethod
    def spelt_out(cls, value: Any) -> dict[str, Any]:
        return {"table" if str(value).lower().endswith(TABLE_SUFFIXES) else "default": value}

    @property
    def dimension(self) -> str:
        """Of its values, whether it gives any in place or only names a table."""
        sample: Any = self.model_validate("0").default
        return str(sample.dimension)


class NodeLimit(_Limit[T], Generic[T]):
    """One value for all nodes, the name of a table, or a mapping."""

    nodes: dict[str, T] = Field(default_factory=dict, description="A value for each of these nodes.")


class PipeLimit(_Limit[T], Generic[T]):
    """One value for all pipes, the name of a table, or a mapping."""

    pipes: dict[str, T] = Field(default_factory=dict, description="A value for each of these pipes.")


class Catalogue(Short):
    """The name of a CSV or .xlsx file, a list of rows, or a mapping."""

    table: str | None = None
    """The file."""
    rows: tuple[dict[str, Id], ...] = ()
    """Rows written in place, such as `{diameter: 200, cost: 55}`."""
    columns: dict[str, str] = Field(default_factory=dict)
    """The table's own names for the columns, such as `{cost: urban}` for one district's prices."""

    @classmethod
    def spelt_out(cls, value: Any) -> dict[str, Any]:
        return {"table" if isinstance(value, str) else "rows": value}

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.table) == bool(self.rows):
            raise ValueError("give either a table's file name or a list of rows")
        return self
