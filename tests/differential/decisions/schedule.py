"""How many units of a pump run in each step of the day."""

from tests.differential.epanet import EN
from tests.differential.study import Row, seconds, taken_in

DAY = 86400


def draw(network, case):
    lifted = [pump for decision in case["decisions"] if "lift" in decision for pump in decision["pumps"]]
    pumps = [pump for pump in network.pumps if pump in network.spare and pump not in lifted]
    extended = any(c.get("duration") for c in case["conditions"]) if case["conditions"] else network.duration
    step = network.rng.choice([2, 4]) * network.step / 3600
    return {"pumps": [network.rng.choice(pumps)], "step": step} if pumps and extended else None


def _label(second, step):
    second = second % DAY // step * step
    return f"{second // 3600:02}:{second // 60 % 60:02}"


def choose(rng, study, decision):
    (pump,), step, labels = decision["pumps"], seconds(decision["step"]), set()
    for condition in study.conditions:
        start, duration = (seconds(condition.get(key, 0)) for key in ("start", "duration"))
        labels.update(_label(second, step) for second in range(start, start + duration, study.step))
    most = max(max(d.get("units", [1])) if pump in d.get("pumps", []) else 1 for d in study.case["decisions"])
    points = [(*point, label) for point in study.decision_points() for label in sorted(labels)]
    return [Row("schedule", pump, *point, rng.choice([0, 1, 1, most])) for point in points]


def as_is(study, decision):
    return None


def apply(state, decision, rows):
    """A unit that is on runs at the speed that the file gives it. In a steady state, all units are on."""
    (pump,), project, step = decision["pumps"], state.project, seconds(decision["step"])
    counts = {row.setting: row.value for row in taken_in(rows, state.branch)}
    pattern, speed = project.link_value(pump, EN.LINKPATTERN), project.link_value(pump, EN.INITSETTING) or 1.0
    if pattern:  # Where its pattern has the pump off, it runs at the pattern's highest speed.
        periods = range(project.get("getpatternlen", int(pattern), kinds="i"))
        speed = max(project.get("getpatternvalue", int(pattern), period + 1) for period in periods) or 1.0
    units = [unit for unit in state.units[pump] if unit not in state.closed | state.absent]
    for unit in units:
        state.release(unit)
        for what, value in ((EN.LINKPATTERN, 0), (EN.INITSTATUS, EN.OPEN), (EN.INITSETTING, speed)):
            project.set_link(unit, what, value)
    count = len(units)
    for second in range(state.start, state.start + state.duration + 1, state.study.step):
        # At the last moment, a step that the schedule does not have leaves the pumps as they were.
        count = counts.get(_label(second, step), count) if state.duration else count
        for place, unit in enumerate(units):
            setting = ((pattern and project.factor(pattern, second)) or speed) * (place < count)
            project.get("addcontrol", EN.TIMER, project.link(unit), setting, 0, float(second), kinds="i")


def cost(study, branch, decision, rows):
    return 0
