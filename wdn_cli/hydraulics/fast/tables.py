"""The records that the compiled code works on. Each holds an element's fixed data beside its values in every lane.

A field of type LANE_BITS has one bit for each lane.
"""

from typing import Any, NamedTuple

import numpy as np

from wdn_cli.hydraulics.fast.simd import LANES

DOUBLES, SINGLES, LANE_BITS, INDEX, NUMBER = (np.float64, LANES), (np.float32, LANES), np.int32, np.uint32, np.float64
SETTING = np.dtype([("parameter", np.int64), ("value", NUMBER)], align=True)
"""A parameter's place in the state, or -1 and the value that always holds."""
HAZEN_WILLIAMS, DARCY_WEISBACH, CHEZY_MANNING = range(3)
POWER_CURVE, SEGMENTS, CONSTANT_POWER = range(3)
_CACHE_LINE = 64


def record(**fields: Any) -> np.dtype:
    """Padded to whole cache lines."""
    packed = np.dtype(list(fields.items()), align=True)
    formats, offsets = zip(*(packed.fields[name][:2] for name in fields), strict=True)  # type: ignore[index]
    size = -(-packed.itemsize // _CACHE_LINE) * _CACHE_LINE
    layout: Any = {"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": size}
    return np.dtype(layout, align=True)


def table(kind: np.dtype, count: int, /, **columns: Any) -> np.ndarray:
    """Records that start on a cache line, zero but for the given columns."""
    memory = np.zeros(count * kind.itemsize + _CACHE_LINE, np.uint8)
    result = np.ndarray(count, kind, memory, -memory.ctypes.data % _CACHE_LINE)
    for name, values in columns.items():
        result[name] = values
    return result


NODE = record(
    head=DOUBLES,
    load=DOUBLES,  # The right-hand side of its equation.
    carried=DOUBLES,  # Its fixed demand and that of the trees that hang from it.
    demand=DOUBLES,
    ground=DOUBLES,  # The part of its diagonal that pressure-driven demands make up.
    first=INDEX,  # Its entries in the factor, up to `last`.
    last=INDEX,
    free=INDEX,  # Where its entries for sources begin.
    fed=LANE_BITS,
    full=LANE_BITS,
    empty=LANE_BITS,
    grounded=np.bool_,  # Whether `ground` can be above zero, by itself or through the nodes eliminated before it.
    elevation=SETTING,
)
OUTLET = record(
    # A pressure-driven demand, linearised: it draws offset + conductance * head.
    offset=DOUBLES,
    conductance=DOUBLES,
    threshold=DOUBLES,  # The head at which it starts to draw.
    node=INDEX,
)
EDGE = record(
    # A link, or parallel pipes as one, linearised: it carries offset + conductance * (head at start - head at end).
    offset=DOUBLES,
    conductance=SINGLES,
    resistance=SINGLES,
    minor=SINGLES,
    reynolds=SINGLES,  # Per unit of flow.
    roughness=SINGLES,  # Relative, over 3.7.
    total=DOUBLES,  # Its links' shares; once solved, the flow for each unit of share.
    start=INDEX,
    end=INDEX,
    entry=INDEX,
    present=LANE_BITS,  # Open as far as the state goes.
    open=LANE_BITS,  # And not shut by the direction of flow.
    forward=LANE_BITS,  # Where flow may take that direction.
    backward=LANE_BITS,
    shares_entry=np.bool_,  # With an earlier edge.
    one_way=np.bool_,
    guarded=np.bool_,  # Whether a direction can ever be forbidden.
    has_minor=np.bool_,
    leak=NUMBER,  # Its conductance when closed.
)
LINK = record(
    share=SINGLES,  # Of its edge's flow, before dividing by the total.
    edge=INDEX,
    present=LANE_BITS,
    sign=NUMBER,
    scale=NUMBER,  # The factor that its length and the formula's constants give.
    minor=NUMBER,
    presence=SETTING,
    diameter=SETTING,
    roughness=SETTING,
    runs=np.int64,  # The parameter, or -1.
    open=np.bool_,
    is_pump=np.bool_,
)
PUMP = record(
    speed=DOUBLES,
    shutoff=DOUBLES,
    flow=DOUBLES,  # At which it was last linearised.
    factor=DOUBLES,  # Of flow ** exponent in the head that it loses; for constant power, head times flow.
    link=INDEX,
    form=INDEX,
    pattern=INDEX,
    first=INDEX,  # Its segments, up to `last`.
    last=INDEX,
    lift=np.int64,  # The parameter, or -1.
    file_speed=NUMBER,
    exponent=NUMBER,
    highest=NUMBER,  # The head at the curve's first point, over the rated head.
    rated_flow=SETTING,
    rated_head=SETTING,
)
WEIGHT = record(value=DOUBLES)
SEGMENT = np.dtype([("flow", NUMBER), ("shutoff", NUMBER), ("slope", NUMBER)], align=True)
SOURCE = record(node=INDEX, pattern=INDEX, level=SETTING, low=NUMBER, high=NUMBER, tank=np.bool_, spills=np.bool_)
DEMAND = np.dtype([("node", INDEX), ("pattern", INDEX), ("base", SETTING)], align=True)
PATTERN = record(factor=DOUBLES, first=INDEX, count=INDEX)
OPTIONS = record(
    span=DOUBLES,  # From the pressure of no delivery to that of full delivery.
    formula=INDEX,
    free=np.int64,  # The number of nodes that are eliminated.
    core=np.int64,  # And of those with the sources.
    pipes=np.int64,  # The number of edges that are pipes in the core.
    looped=np.int64,  # And of those with the pumps.
    driven=np.bool_,
    start=np.int64,  # The parameter, or -1.
    pattern_start=np.int64,
    pattern_step=np.int64,
    multiplier=NUMBER,
    reynolds=NUMBER,  # For a unit of flow in a unit of diameter.
    exponent=NUMBER,
    least_span=NUMBER,
    zero=SETTING,
    full=SETTING,
)


class Tables(NamedTuple):
    """One model as the compiled code sees it. The core is the looped part of the network; trees hang from it."""

    options: np.ndarray
    nodes: np.ndarray
    """Those that are eliminated, in that order; the sources; then the trees from the roots outwards."""
    places: np.ndarray
    """[node of the network] its place in `nodes`."""
    edges: np.ndarray
    """The core's pipes; the pumps; then the edge that leads to each node of a tree."""
    links: np.ndarray
    pumps: np.ndarray
    segments: np.ndarray
    sources: np.ndarray
    outlets: np.ndarray
    demands: np.ndarray
    patterns: np.ndarray
    factors: np.ndarray
    """All patterns' values, end to end."""
    weights: np.ndarray
    """[entry] the factor's off-diagonal entries, negated. The last takes the edges between sources."""
    neighbours: np.ndarray
    """[entry] its column."""
    targets: np.ndarray
    """The entry that each step of the elimination adds to."""
    fill: np.ndarray
    """The entries that no edge sets."""
    bounds: np.ndarray
    """[(low, high), parameter] a state with a parameter that is not strictly between them is left to EPANET."""
