"""The setting of a valve, and a new valve on a pipe."""

from tests.differential.epanet import EN
from tests.differential.study import Row, seconds, taken_in

DAY = 86400
_RANGES = {"PRV": ("pressure", 25, 50), "PSV": ("pressure", 15, 35), "FCV": ("flow", 8, 50)}


def draw(network, case):
    rng, valves = network.rng, [name for name, kind in network.valves.items() if kind in (*_RANGES, "TCV")]
    if valves:
        decision = {"valves": [rng.choice(valves)]}
        kind = network.valves[decision["valves"][0]]
    elif network.has(0.5):
        optional = {pipe for other in case["decisions"] if other["kind"] == "size" for pipe in other["pipes"]}
        if not (pipes := [pipe for pipe in network.pipes if pipe in network.spare and pipe not in optional]):
            return None
        pipe, kind = rng.choice(pipes), rng.choice([*_RANGES, "TCV"])
        reverse = pipe not in network.check_valves and network.chance(0.3)
        decision = {"pipes": [pipe], "type": kind.lower(), "reverse": reverse, "optional": True, "cost": 900}
    else:
        return None
    settings = {network.draw(*_RANGES[kind]) if kind in _RANGES else rng.randint(5, 90) for _ in range(3)}
    extended = any(c.get("duration") for c in case["conditions"]) if case["conditions"] else network.duration
    periods = {"periods": ["02:00", "08:30", "15:00"]} if extended and network.chance(0.5) else {}
    return decision | {"setting": sorted(settings)} | periods


def labels(stem, decision):
    """The `setting` of each period's row."""
    return [f"{stem}:{time}" for time in decision.get("periods", [])] or [stem]


def period_at(decision, clock):
    """The place of the period in force at a second of the clock."""
    return sum(seconds(time) <= clock % DAY for time in decision.get("periods", [])) - 1


def choose(rng, study, decision):
    rows, points = [], study.decision_points()
    if "pipes" in decision:
        (pipe,) = decision["pipes"]
        name = f"{pipe}-valve"
        if rng.random() < 0.25:
            return []
        rows.append(Row("valve", name, *points[0], "diameter", study.diameter[pipe]))
    else:
        (name,), points = decision["valves"], [point for point in points if rng.random() < 0.8]
    settings = ((*point, label) for point in points for label in labels("setting", decision))
    return rows + [Row("valve", name, *setting, rng.choice(decision["setting"])) for setting in settings]


def as_is(study, decision):
    return []


def apply(state, decision, rows):
    project, chosen = state.project, {row.setting: row.value for row in taken_in(rows, state.branch)}
    if not chosen:
        return
    name, settings = rows[0].element, [float(chosen[label]) for label in labels("setting", decision)]
    if "pipes" in decision:
        _insert(state, decision, name)
    state.release(name)
    state.settings[name] = settings[period_at(decision, project.time(EN.STARTTIME))]
    project.set_link(name, EN.INITSTATUS, EN.OPEN)
    project.set_link(name, EN.INITSETTING, state.settings[name])
    for time, setting in zip(decision.get("periods", []), settings, strict=False):
        project.get("addcontrol", EN.TIMEOFDAY, project.link(name), setting, 0, float(seconds(time)), kinds="i")


def _insert(state, decision, name):
    """Between two new junctions, so that EPANET takes it beside any node or valve."""
    (pipe,), project, end = decision["pipes"], state.project, int(not decision["reverse"])
    ends, inlet, outlet = list(state.study.ends[pipe]), f"{name}-inlet", f"{name}-outlet"
    node, ends[end] = ends[end], inlet
    for junction in (inlet, outlet):
        state.add_junction(junction, project.node_value(node, EN.ELEVATION))
    for link in [link for link, first in state.pipes.items() if first == pipe]:
        project.call("setlinknodes", project.link(link), *map(project.node, ends))
    state.add_link(name, getattr(EN, decision["type"].upper()), inlet, outlet)
    project.set_link(name, EN.DIAMETER, state.study.diameter[pipe])
    state.add_connector(outlet, outlet, node)


def cost(study, branch, decision, rows):
    return sum(decision["cost"] for row in taken_in(rows, branch) if row.setting == "diameter")
