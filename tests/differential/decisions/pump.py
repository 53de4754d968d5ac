"""A pump's lift, or its duty point and number of units."""

from tests.differential.epanet import EN
from tests.differential.study import Row, taken_in
from tests.differential.units import rounded

_PROPERTIES = (EN.PUMP_POWER, EN.PUMP_HCURVE, EN.INITSETTING, EN.INITSTATUS, EN.LINKPATTERN)
_PROPERTIES += (EN.PUMP_ECURVE, EN.PUMP_ECOST, EN.PUMP_EPAT)


def draw(network, case):
    if not network.pumps:
        return None
    rng, units = network.rng, network.units
    pump, heads = rng.choice(network.pumps), [rounded(head * units.length) for head in (50, 60, 70)]
    decision = {"pumps": [pump], "cost": rng.choice([5000, 8000])}
    if network.chance(0.3):
        optional = pump in network.spare and network.chance(0.5)
        return decision | {"lift": heads, "optional": optional, "bypass": optional and network.chance(0.5)}
    if network.chance(0.5):
        decision |= {"flow": [rounded(flow * units.flow) for flow in (25, 45)], "head": heads}
    if "flow" not in decision or network.chance(0.5):
        decision |= {"units": [1, 2, 3], "optional": pump in network.spare and network.chance(0.3)}
    return decision | {"existing": rng.choice([0, 1])}


def choose(rng, study, decision):
    (pump,), optional = decision["pumps"], decision.get("optional")
    if "lift" in decision:
        settings = [(*point, f"lift:{c['name']}") for point in study.decision_points() for c in study.conditions]
        running = [setting for setting in settings if not optional or rng.random() < 0.7]
        return [Row("pump", pump, *setting, rng.choice(decision["lift"])) for setting in running]
    if optional and rng.random() < 0.3:
        return [Row("pump", pump, 1, "", "units", 0)]
    values = {key: rng.choice(decision[key]) for key in ("units", "flow", "head") if key in decision}
    if "flow" in values and decision["existing"] and rng.random() < 0.3:
        values = {"keep": ""} | {key: value for key, value in values.items() if key == "units"}
    return [Row("pump", pump, 1, "", *item) for item in values.items()]


def as_is(study, decision):
    return None


def apply(state, decision, rows):
    (pump,), project = decision["pumps"], state.project
    if "lift" in decision:
        setting = f"lift:{state.condition['name']}"
        lift = next((row.value for row in taken_in(rows, state.branch) if row.setting == setting), None)
        if not lift and decision.get("bypass") and pump not in state.closed:
            state.add_connector(f"{pump}-bypass", *state.study.ends[pump], EN.CVPIPE)
        _lift(state, pump, lift)
        return
    chosen = {row.setting: row.value for row in rows}
    if "flow" in chosen:
        project.set_link(pump, EN.PUMP_HCURVE, state.add_curve(f"{pump}-duty", [(chosen["flow"], chosen["head"])]))
    for number in range(1, int(chosen.get("units", 1))):
        state.copy_link(pump, name := f"{pump}-unit{number}", _PROPERTIES)
        state.pumps.append(name)
        state.units[pump].append(name)
    if chosen.get("units") == 0:
        state.absent.add(pump)


def _lift(state, pump, lift):
    """A curve that falls by a millimetre over 500 L/s, and a check valve, as such a curve does not stop backflow."""
    project, units, (start, end) = state.project, state.study.units, state.study.ends[pump]
    if lift is None:
        state.closed.add(pump)
        return
    state.release(pump)
    state.lifted.add(pump)
    curve = state.add_curve(f"{pump}-lift", [(0, lift), (500 * units.flow, lift - 0.001 * units.length)])
    for what, value in ((EN.PUMP_HCURVE, curve), (EN.LINKPATTERN, 0), (EN.INITSTATUS, EN.OPEN), (EN.INITSETTING, 1)):
        project.set_link(pump, what, value)
    state.add_junction(outlet := f"{pump}-outlet", 0)
    project.call("setlinknodes", project.link(pump), project.node(start), project.node(outlet))
    state.add_connector(outlet, outlet, end, EN.CVPIPE)


def cost(study, branch, decision, rows):
    if rows is None:
        return 0
    if "lift" in decision:
        runs = [bool(taken_in(rows, each)) for each in branch.path]
        return decision["cost"] * (runs[-1] and not any(runs[:-1]))
    chosen = {row.setting: row.value for row in rows}
    kept = 0 if "flow" in chosen else decision["existing"]
    return decision["cost"] * max(chosen.get("units", 1) - kept, 0) * (branch.stage == 1)
