"""The hydraulic parameters: the numbers in which one state of a network may differ from another.

To add a kind, name it in `ParameterKind`. mypy then lists each place that must handle it: `facts` below, the two
engines, the export and the replanning. tests/hydraulics/test_parameters.py fails until the kind has a case there.
"""

from collections.abc import Callable
from enum import Enum, IntEnum, auto
from functools import cache
from typing import NamedTuple, assert_never

from wdn_cli.hydraulics.network import Network

OPEN, CLOSED, ABSENT = 1.0, 0.0, -1.0
"""The values of a PRESENCE parameter. OPEN means as the file has it; a closed link is there but out of service."""
UNDECIDED = -1.0
"""A START_LEVEL or a SETTING that leaves its link to the file, for the whole day."""
RUNNING = 2.0
"""The PRESENCE of a pump that runs at full speed whatever its controls, as on standby power."""
STOPPED = -1.0
"""The LIFT of a pump that passes no water."""


class EventTime(IntEnum):
    """The parts of the EVENT parameter, in seconds."""

    LENGTH = 0
    """How long the event lasts. The state's DURATION is that of the period plus this."""
    EVERY = 1
    """From one start to the next; 0 in a state without an event."""
    BEGIN = 2
    """The time at which a single run begins; -1 for an ordinary run."""


class ParameterKind(IntEnum):
    """What a parameter sets. Values are in SI. The numbers of the kinds have no meaning and are never stored."""

    DIAMETER = auto()
    ROUGHNESS = auto()
    PRESENCE = auto()
    """OPEN, CLOSED or ABSENT."""
    LIFT = auto()
    """The head that a pump adds at any flow, or STOPPED."""
    DUTY_FLOW = auto()
    DUTY_HEAD = auto()
    FILE_CURVE = auto()
    """1 where a pump has the file's curve, and 0 where it has a decision's lift or duty point."""
    FILE_CONTROLS = auto()
    """1 where a pump follows the file's controls, and 0 where a decision runs it."""
    PUMP_MODEL = auto()
    """The pump's place in `Model.pump_models`, counted from 1; 0 where it is the file's."""
    STANDBY = auto()
    """The PRESENCE that a power cut leaves a pump: CLOSED without a generator. No solver reads it."""
    UNPAID = auto()
    """1 where the pump is the file's own and so has no price. No solver reads it."""
    RUNS = auto()
    """A pump's relative speed from a given second on; 0 stops it."""
    START_LEVEL = auto()
    """The tank level below which a link opens, from a given second of the clock on; or UNDECIDED."""
    STOP_LEVEL = auto()
    """The level above which it closes."""
    SETTING = auto()
    """A valve's pressure, flow or loss coefficient, from a given second of the clock on; or UNDECIDED."""
    VALVE_DIAMETER = auto()
    """Of a valve that may be bought. It is 0 until then, and water passes freely."""
    DEMAND = auto()
    """The base demand of one category, before its pattern and the file's multiplier."""
    ELEVATION = auto()
    TANK_DIAMETER = auto()
    TANK_LEVEL = auto()
    """The initial level."""
    DURATION = auto()
    """Seconds; 0 for a steady state."""
    START = auto()
    """The seconds by which the state begins later than the file's run."""
    EVENT = auto()
    """The times of an event; see `EventTime`."""
    IN_EVENT = auto()
    """The value that another parameter takes once an event has begun, or NaN. Its `part` is that one's place."""
    ZERO_PRESSURE = auto()
    """The pressure below which a pressure-driven demand gets nothing."""
    FULL_PRESSURE = auto()
    """The pressure above which a pressure-driven demand is met in full."""
    WATER_AGE = auto()
    """1 where the age of the water is simulated too."""


class Parameter(NamedTuple):
    """One number of a state."""

    kind: ParameterKind
    element: int = 0
    """The link or the node, as `facts` says; 0 for a parameter of the whole network."""
    part: int = 0
    """The category of a DEMAND; the second from which RUNS, a trigger level or a SETTING holds."""


class Element(Enum):
    """What a parameter belongs to."""

    LINK = auto()
    NODE = auto()
    NETWORK = auto()


class Column(NamedTuple):
    """Where an element's own line in an input file holds a value."""

    section: str
    number: int
    """The id is column 0."""
    dimension: str


class Facts(NamedTuple):
    """What is true of a kind of parameter in every engine."""

    element: Element
    default: Callable[[Network, Parameter], float] = lambda _network, _parameter: 0.0
    """Its value in the file, for the kinds that a file gives. It holds wherever no decision or condition sets one."""
    column: Column | None = None
    """If it has one, `works.set_works` writes it there, for an export and for a replanned case."""


@cache
def facts(kind: ParameterKind) -> Facts:
    """Raises AssertionError for a kind that is not declared here."""
    link, node = Element.LINK, Element.NODE
    match kind:
        case ParameterKind.DIAMETER:
            return Facts(link, lambda network, it: network.diameter[it.element], Column("PIPES", 4, "diameter"))
        case ParameterKind.ROUGHNESS:
            return Facts(link, lambda network, it: network.roughness[it.element], Column("PIPES", 5, "roughness"))
        case ParameterKind.PRESENCE | ParameterKind.RUNS:
            return Facts(link, lambda _network, _parameter: OPEN)
        case ParameterKind.LIFT | ParameterKind.DUTY_FLOW | ParameterKind.DUTY_HEAD:
            return Facts(link)
        case ParameterKind.FILE_CURVE | ParameterKind.FILE_CONTROLS | ParameterKind.UNPAID:
            return Facts(link)
        case ParameterKind.START_LEVEL | ParameterKind.STOP_LEVEL | ParameterKind.SETTING:
            return Facts(link, lambda _network, _parameter: UNDECIDED)
        case ParameterKind.VALVE_DIAMETER:
            return Facts(link)
        case ParameterKind.PUMP_MODEL | ParameterKind.STANDBY:
            return Facts(link)
        case ParameterKind.EVENT | ParameterKind.IN_EVENT:
            return Facts(Element.NETWORK)
        case ParameterKind.DEMAND:
            return Facts(node, lambda network, it: network.demands[it.element][it.part].base)
        case ParameterKind.ELEVATION:
            return Facts(node, lambda network, it: network.elevation[it.element], Column("TANKS", 1, "length"))
        case ParameterKind.TANK_DIAMETER:
            return Facts(node, lambda network, it: network.tanks[it.element].diameter, Column("TANKS", 5, "length"))
        case ParameterKind.TANK_LEVEL:
            return Facts(node, lambda network, it: network.tanks[it.element].level, Column("TANKS", 2, "length"))
        case ParameterKind.DURATION | ParameterKind.START | ParameterKind.ZERO_PRESSURE | ParameterKind.FULL_PRESSURE:
            return Facts(Element.NETWORK)
        case ParameterKind.WATER_AGE:
            return Facts(Element.NETWORK)
        case _:
            assert_never(kind)
