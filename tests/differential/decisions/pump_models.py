"""Pumps from a catalogue, in place of the file's or beside it."""

from tests.differential.decisions.pump import _PROPERTIES
from tests.differential.epanet import EN
from tests.differential.study import Row, taken_in
from tests.differential.units import rounded

_MODELS = {
    "one": (4000, [(35, 60, 0.7)]),
    "three": (6000, [(0, 80, None), (40, 62, 0.8), (90, 20, 0.6)]),
    "four": (7000, [(5, 75, None), (30, 68, None), (60, 50, None), (110, 10, None)]),
}
"""The price, and each point's flow in L/s, head in metres and efficiency."""


def draw(network, case):
    if not network.pumps:
        return None
    rows = [
        {"model": name, "flow": rounded(flow * network.units.flow), "head": rounded(head * network.units.length)}
        | {"cost": cost}
        | ({"efficiency": share} if share else {})
        for name, (cost, points) in _MODELS.items()
        for flow, head, share in points
    ]
    units = {"units": [1, 2]} if network.chance(0.6) else {}
    return {"pumps": [network.rng.choice(network.pumps)], "catalogue": rows} | units


def choose(rng, study, decision):
    (pump,), units = decision["pumps"], ["model", "unit2"][: 1 + ("units" in decision)]
    points = study.decision_points(wanted=lambda branch: study.exists(pump, branch))
    bought = [(point, unit) for point in points for unit in units if rng.random() < 0.5]
    return [Row("pump", pump, *point, f"{unit}:{rng.choice(list(_MODELS))}", "") for point, unit in bought]


def as_is(study, decision):
    return []


def apply(state, decision, rows):
    (pump,), project = decision["pumps"], state.project
    models = dict(row.setting.split(":") for branch in state.branch.path for row in taken_in(rows, branch))
    if "unit2" in models:
        state.copy_link(pump, added := f"{pump}-unit1", _PROPERTIES)
        state.pumps.append(added)
        state.units[pump].append(added)
    for unit, model in models.items():
        link, points = (
            state.units[pump][unit != "model"],
            [row for row in decision["catalogue"] if row["model"] == model],
        )
        curve = state.add_curve(f"{link}-model", [(row["flow"], row["head"]) for row in points])
        project.set_link(link, EN.PUMP_HCURVE, curve)
        if shares := [(row["flow"], 100 * row["efficiency"]) for row in points if "efficiency" in row]:
            project.set_link(link, EN.PUMP_ECURVE, state.add_curve(f"{link}-model-share", shares))


def cost(study, branch, decision, rows):
    return sum(_MODELS[row.setting.partition(":")[2]][0] for row in taken_in(rows, branch))
