"""Pumps that run past the end of their curves."""

from tests.differential.epanet import EN

TOLERANCES = {"pump_curve": (None, 0.001, 1e-4)}


def draw_limits(network):
    return {}


def breaches(state, run):
    project = state.project
    for pump in state.pumps:
        curve = int(project.link_value(pump, EN.PUMP_HCURVE))
        if curve and pump not in state.lifted:
            points = project.get("getcurvelen", curve, kinds="i")
            # EPANET draws a curve of one point down to zero head at twice its flow.
            end = project.get("getcurvevalue", curve, points, kinds="dd")[0] * (2 if points == 1 else 1)
            flow, speed = run.link(pump, EN.FLOW), run.link(pump, EN.SETTING)
            if (used := (flow[speed > 0] / speed[speed > 0]).max(initial=0) / end) > 1:
                yield "pump_curve", pump, used, 1


def metrics(solved):
    return {}
