"""What the iteration leaves out, in every lane: demands and the trees, and the flows of sources and leaks."""

from wdn_cli.hydraulics.fast import laws, newton
from wdn_cli.hydraulics.fast.extended.kernel.records import Tables
from wdn_cli.hydraulics.fast.reference import subroutine
from wdn_cli.hydraulics.fast.simd import add, bits, double, get, larger, put, select, single, smaller, update


@subroutine
def set_demands(tables: Tables, lanes: int) -> None:
    """After a new pattern period in these lanes. An edge of a tree then keeps its head loss in `conductance`."""
    network, extremes, bases = tables.network, tables.extremes, tables.base_demands
    options, nodes, edges, outlets = network.options[0], network.nodes, network.edges, network.outlets
    demands, patterns, pressure_driven = network.demands, network.patterns, tables.common[0].pressure_driven
    for index in range(len(nodes)):
        demand = double(0.0)
        for place in range(extremes[index].first, extremes[index].last):
            demand += get(bases[place].value) * get(patterns[demands[place].pattern].factor)
        put(nodes[index].demand, demand)
        if not pressure_driven:
            put(nodes[index].carried, demand)
    for index in range(len(outlets)):  # Every demand starts as delivered in full.
        outlet = outlets[index]
        update(outlet.offset, lanes, get(nodes[outlet.node].demand))
        update(outlet.conductance, lanes, double(0.0))
    newton.load_trees(options, edges, nodes)
    total, change = single(0.0), single(0.0)
    for index in range(options.looped, len(edges)):
        edge = edges[index]
        flow = get(nodes[edge.end].carried)
        total, change = total + abs(single(flow)), change + abs(single(flow) - get(tables.flows[index].value))
        put(tables.flows[index].value, single(flow))
        put(edge.conductance, laws.pipe_loss(options.formula, edge, laws.flow_size(flow))[0] * single(flow))
    put(tables.common[0].tree_flow, total)
    put(tables.common[0].tree_change, change)


@subroutine
def set_directions(tables: Tables, lanes: int) -> None:
    """Shut the links in these lanes that were filling a tank that is now full, or draining one that is now empty."""
    nodes, edges, source_edges = tables.network.nodes, tables.network.edges, tables.source_edges
    for index in range(len(source_edges)):
        edge = edges[source_edges[index].edge]
        start, end, flow = nodes[edge.start], nodes[edge.end], get(tables.flows[source_edges[index].edge].value)
        edge.forward = ~(start.empty | end.full)
        edge.backward = 0 if edge.one_way else ~(start.full | end.empty)
        wrong = (bits(flow > laws.FLOW_MARGIN) & ~edge.forward) | (bits(flow < -laws.FLOW_MARGIN) & ~edge.backward)
        wrong &= lanes & edge.open
        if wrong:
            edge.open &= ~wrong
            tables.common[0].switched |= wrong
            update(edge.conductance, wrong, single(edge.leak))
            update(edge.offset, wrong, double(0.0))


@subroutine
def complete(tables: Tables, lanes: int) -> None:
    """Find the heads in the trees, the sources' inflows in these lanes, and what each node lacks and loses."""
    network, sources, source_edges, losses = tables.network, tables.sources, tables.source_edges, tables.losses
    options, nodes, edges, outlets, outflows = (
        network.options[0],
        network.nodes,
        network.edges,
        network.outlets,
        tables.outflows,
    )
    for index in range(options.looped, len(edges)):
        edge = edges[index]
        put(nodes[edge.end].head, get(nodes[edge.start].head) - get(edge.conductance))
    for index in range(len(sources)):
        update(sources[index].inflow, lanes, double(0.0))
    for index in range(len(source_edges)):
        each = source_edges[index]
        flow = select(lanes & edges[each.edge].open, get(tables.flows[each.edge].value), 0.0)
        add(sources[each.source].inflow, double(flow) * each.sign)
    for index in range(len(outlets)):
        outlet = outlets[index]
        node = nodes[outlet.node]
        demand, drawn = get(node.demand), get(outlet.offset) + get(outlet.conductance) * get(node.head)
        put(losses[outlet.node].shortfall, single(demand - smaller(larger(drawn, 0), demand)))
    for index in range(len(outflows)):
        put(losses[outflows[index].node].leakage, 0.0)
    total = single(0.0)
    for index in range(len(outflows)):
        outflow = outflows[index]
        flow = single(larger(get(outflow.offset) + get(outflow.conductance) * get(nodes[outflow.node].head), 0))
        add(losses[outflow.node].leakage, flow)
        total += flow
    put(tables.common[0].leakage, total)
