"""The limits on the velocity in open pipes."""

from tests.differential.epanet import EN

TOLERANCES = dict.fromkeys(("min_velocity", "max_velocity"), ("length", 0.002, 1e-4))


def draw_limits(network):
    rng, limits = network.rng, {}
    if network.chance(0.4):
        limits["max_velocity"] = network.draw("length", *rng.choice([(1, 3), (1, 3), (0.01, 0.02)]))
    if network.chance(0.2):
        bound = network.draw("length", *rng.choice([(0.01, 0.1), (20, 30)]))
        limits["min_velocity"] = rng.choice([bound, {"pipes": {rng.choice(network.pipes): bound}}])
    return limits


def breaches(state, run):
    lowest, highest = (state.limit(name, set(state.pipes.values())) for name in ("min_velocity", "max_velocity"))
    for pipe, original in state.pipes.items() if lowest or highest else ():
        values = run.link(pipe, EN.VELOCITY)[run.link(pipe, EN.STATUS) > 0]
        if len(values) and original in lowest and values.min() < lowest[original]:
            yield "min_velocity", pipe, values.min(), lowest[original]
        if len(values) and original in highest and values.max() > highest[original]:
            yield "max_velocity", pipe, values.max(), highest[original]


def metrics(solved):
    return {}
