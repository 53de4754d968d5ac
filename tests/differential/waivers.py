"""`waive`: at some nodes, a limit that the network fails as it is becomes "no worse than doing nothing"."""


def draw_limits(network, case):
    return {"waive": network.rng.sample(network.consumers, 2)} if network.chance(0.15) else {}


def apply(study, results, as_is):
    """Relaxes the breaches in `results`. The allowances are those of docs/formulas.md."""
    nodes, pressure = study.case["limits"]["waive"], 0.03 * study.pressure_per_metre
    allowances = {"min_pressure": -pressure, "max_pressure": pressure, "min_delivery": -0.001}
    results.depends_on_past |= as_is.depends_on_past
    # Where doing nothing cuts a demand off, its pressures have no meaning, and neither have the limits made of them.
    results.left_out = {(node, *where) for node in nodes for where in as_is.without_supply}
    for key, (value, _) in list(results.breaches.items()):
        if key[0] in allowances and key[1] in nodes and key in as_is.breaches:
            bound = as_is.breaches[key][0] + allowances[key[0]]
            results.breaches[key] = (value, bound)
            if (value - bound) * allowances[key[0]] <= 0:
                del results.breaches[key]
