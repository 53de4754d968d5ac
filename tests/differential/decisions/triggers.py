"""The tank levels at which a pump, a valve or a pipe opens and closes."""

from tests.differential.decisions.valve import labels, period_at
from tests.differential.epanet import EN
from tests.differential.rules import read_rules
from tests.differential.study import Row, taken_in
from tests.differential.units import rounded

_SETTINGS = {"OPEN": 1e10, "CLOSED": -1e10}
"""EN_SET_OPEN and EN_SET_CLOSED."""


def draw(network, case):
    taken = set(network.check_valves)
    for other in case["decisions"]:
        taken.update(other.get("pipes", []))
        if other["kind"] == "schedule" or not {"lift", "periods"}.isdisjoint(other):
            taken.update(other.get("pumps", []) + other.get("valves", []))
    links = [link for link in network.spare if link not in taken]
    links += [link for link in links if link not in network.pipes] * 3
    extended = any(c.get("duration") for c in case["conditions"]) if case["conditions"] else network.duration
    if not (links and network.tanks and extended):
        return None
    decision = {"links": [network.rng.choice(links)], "tank": network.rng.choice(network.tanks)}
    periods = {"periods": ["03:00", "09:30", "23:00"]} if network.chance(0.4) else {}
    return decision | {"step": rounded(0.53 * network.units.length)} | periods


def choose(rng, study, decision):
    """Every drawn tank holds the levels from 1 m to 6 m. Only the first two units of a pump get levels."""
    (link,), rows = decision["links"], []
    several = any("units" in other and link in other["pumps"] for other in study.case["decisions"])
    for name in [link, f"{link}-unit"][: 1 + several]:
        for point in [point for point in study.decision_points() if rng.random() < 0.8]:
            for pair in zip(labels("start", decision), labels("stop", decision), strict=True):
                steps = zip(pair, sorted(rng.sample(range(3, 12), 2)), strict=True)
                rows += [Row("triggers", name, *point, label, count * decision["step"]) for label, count in steps]
    return rows


def as_is(study, decision):
    return []


def _running(state, link):
    """The first setting by which the file opens the link, or else the one that it has."""
    sections, project = state.study.sections, state.project
    if link in state.study.pipes or link in state.settings:
        return state.settings.get(link, "OPEN")
    given = [words[2] for words in sections.get("CONTROLS", []) if words[1] == link and words[-1] != "DISABLED"]
    actions = (action for rule in read_rules(sections.get("RULES", [])) for action in rule["THEN"] + rule["ELSE"])
    given += [action[-1] for action in actions if action[1] == link]
    if link not in state.pumps:
        given += [words[1] for words in sections.get("STATUS", []) if words[0] == link and len(words) == 2]
        given += ["OPEN" if w[4] == "GPV" else w[5] for w in sections["VALVES"] if w[0] == link]
    elif pattern := int(project.link_value(link, EN.LINKPATTERN)):
        periods = range(project.get("getpatternlen", pattern, kinds="i"))
        given.append(max(project.get("getpatternvalue", pattern, period + 1) for period in periods) or "OPEN")
    else:
        given.append(project.link_value(link, EN.INITSETTING) or "OPEN")
    return next(word if word == "OPEN" else float(word) for word in given if word != "CLOSED")


def apply(state, decision, rows):
    (link,), tank, project = decision["links"], decision["tank"], state.project
    running = _running(state, link)
    was_open = project.link_value(link, EN.INITSTATUS) > 0
    for name, unit in zip((link, f"{link}-unit"), state.units.get(link, [link]), strict=False):
        chosen = {row.setting: row.value for row in taken_in(rows, state.branch) if row.element == name}
        if not chosen:
            continue
        starts, stops = ([chosen[label] for label in labels(stem, decision)] for stem in ("start", "stop"))
        state.release(unit)
        is_open = was_open
        if "periods" in decision:
            _add_rules(state, decision, unit, running, zip(starts, stops, strict=True))
            now, level = period_at(decision, project.time(EN.STARTTIME) + state.start), state.starting_levels()[tank]
            is_open = level <= starts[now] or (was_open and level < stops[now])
        else:
            for kind, setting, level in ((EN.LOWLEVEL, running, starts[0]), (EN.HILEVEL, "CLOSED", stops[0])):
                what = (project.link(unit), _SETTINGS.get(setting, setting), project.node(tank), level)
                project.get("addcontrol", kind, *what, kinds="i")
        project.set_link(unit, EN.INITSTATUS, is_open)
        if unit in state.pumps:
            project.set_link(unit, EN.LINKPATTERN, 0)
            project.set_link(unit, EN.INITSETTING, is_open * (1 if running == "OPEN" else running))
        elif is_open and running != "OPEN":
            project.set_link(unit, EN.INITSETTING, running)


def _add_rules(state, decision, link, running, levels):
    times = decision["periods"]
    for begins, ends, (start, stop) in zip(times, [*times[1:], times[0]], levels, strict=True):
        for side, level, setting in (("BELOW", start, running), ("ABOVE", stop, "CLOSED")):
            text = f"""RULE trigger{len(state.rules)}
                IF SYSTEM CLOCKTIME >= {begins}
                {"AND" if begins < ends else "OR"} SYSTEM CLOCKTIME < {ends}
                AND TANK {decision["tank"]} LEVEL {side} {level}
                THEN LINK {link} {"STATUS" if isinstance(setting, str) else "SETTING"} IS {setting}"""
            state.rules += read_rules([line.split() for line in text.splitlines()])


def cost(study, branch, decision, rows):
    return 0
