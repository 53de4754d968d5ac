"""The global gradient method (Todini and Pilati 1988) on the looped core, and the trees around it."""

import numpy as np

from wdn_cli.hydraulics.fast import laws
from wdn_cli.hydraulics.fast.simd import (  # fmt: skip
    Pack,
    Record,
    add,
    bits,
    double,
    get,
    inlined,
    put,
    single,
    smaller,
)

TOLERANCE, RELATIVE_TOLERANCE = 5e-3, 1e-3
"""For the sum of all elements' errors, in metres and as a part of the sum of all losses.

No head is further off than that sum, and one more step is taken after it is met.
"""


@inlined
def drop_along(edge: Record, nodes: np.ndarray) -> Pack:
    return get(nodes[edge.start].head) - get(nodes[edge.end].head)


@inlined
def load_trees(options: Record, edges: np.ndarray, nodes: np.ndarray) -> None:
    """Add the demands of each tree to the node that it hangs from."""
    for index in range(len(edges) - 1, options.looped - 1, -1):
        edge = edges[index]
        add(nodes[edge.start].carried, get(nodes[edge.end].carried))


@inlined
def descend_trees(options: Record, edges: np.ndarray, nodes: np.ndarray) -> None:
    """Find the heads in the trees, from the roots outwards."""
    for index in range(options.looped, len(edges)):
        edge = edges[index]
        flow = get(nodes[edge.end].carried)
        ratio, _ = laws.pipe_loss(options.formula, edge, laws.flow_size(flow))
        put(nodes[edge.end].head, get(nodes[edge.start].head) - ratio * flow)
        put(edge.offset, flow)
        put(edge.conductance, 0.0)


@inlined
def assemble(
    options: Record, edges: np.ndarray, outlets: np.ndarray, nodes: np.ndarray, weights: np.ndarray, fill: np.ndarray
) -> None:
    """Build the linear equations for the heads of the core."""
    for index in range(len(fill)):
        put(weights[fill[index]].value, 0.0)
    for index in range(options.core):
        put(nodes[index].load, -get(nodes[index].carried))
        if nodes[index].grounded:
            put(nodes[index].ground, 0.0)
    for index in range(len(outlets)):
        outlet = outlets[index]
        put(nodes[outlet.node].load, -get(outlet.offset))
        put(nodes[outlet.node].ground, get(outlet.conductance))
    for index in range(options.looped):
        edge = edges[index]
        offset = get(edge.offset)
        if edge.shares_entry:
            add(weights[edge.entry].value, get(edge.conductance))
        else:
            put(weights[edge.entry].value, get(edge.conductance))
        add(nodes[edge.start].load, -offset)
        add(nodes[edge.end].load, offset)


@inlined
def solve_heads(
    options: Record, nodes: np.ndarray, weights: np.ndarray, neighbours: np.ndarray, targets: np.ndarray
) -> None:
    """Gaussian elimination in which each pivot is summed from its row (Grassmann, Taksar and Heyman 1985).

    Nothing is subtracted, so closed links beside wide pipes, fifteen orders of magnitude apart, lose no digits.
    """
    step = np.uint32(0)
    for index in range(options.free):
        node = nodes[index]
        first, last, grounded = node.first, node.last, node.grounded
        pivot = ground = get(node.ground) if grounded else double(0.0)
        for entry in range(first, last):
            pivot += get(weights[entry].value)
        inverse, load = 1 / pivot, get(node.load)
        put(node.head, inverse)  # Kept here until the back substitution.
        for entry in range(first, node.free):
            part, other = get(weights[entry].value) * inverse, nodes[neighbours[entry]]
            add(other.load, part * load)
            if grounded:
                add(other.ground, part * ground)
            for later in range(entry + np.uint32(1), last):
                add(weights[targets[step]].value, part * get(weights[later].value))
                step += np.uint32(1)
    for index in range(options.free - 1, -1, -1):
        node = nodes[index]
        head = get(node.load)
        for entry in range(node.first, node.last):
            head += get(weights[entry].value) * get(nodes[neighbours[entry]].head)
        put(node.head, head * get(node.head))


@inlined
def linearise(
    options: Record, edges: np.ndarray, pumps: np.ndarray, segments: np.ndarray, outlets: np.ndarray,
    nodes: np.ndarray, active: int, first: bool,
) -> tuple[int, int]:  # fmt: skip
    """Linearise every element again. Returns the lanes that have converged, and those whose values are finite."""
    errors, losses, formula = single(0.0), single(0.0), options.formula
    for index in range(options.pipes):
        edge = edges[index]
        error, loss = laws.linearise_pipe(formula, edge, drop_along(edge, nodes), active, first)
        errors += error
        losses += loss
    for index in range(len(pumps)):
        edge = edges[options.pipes + index]
        errors += laws.linearise_pump(pumps[index], segments, edge, drop_along(edge, nodes), active)
    for index in range(len(outlets)):
        errors += laws.linearise_outlet(options, outlets[index], nodes[outlets[index].node], active)
    return bits(errors <= smaller(RELATIVE_TOLERANCE * losses + 1e-7, TOLERANCE)), bits(errors < np.inf)
