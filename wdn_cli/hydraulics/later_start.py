"""A network whose run begins later than its file's.

EPANET fires a timer or a clock control only at its exact second, and counts timers from the start of the run. So a
later start needs the links as the earlier actions have left them, and timers that count from the new start.
"""

import math
import operator
from collections import defaultdict
from dataclasses import replace

from wdn_cli.hydraulics.controls import CLOCKTIME, OR, TIME, Controls, Premise, Relation, Rule, Setting, Trigger
from wdn_cli.hydraulics.inp.file import InpFile
from wdn_cli.hydraulics.inp.text import Line, row
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.network import Network
from wdn_cli.hydraulics.network_reader import read_network
from wdn_cli.hydraulics.parameters import ParameterKind

DAY = 86400
_ORDERS = {
    Relation.AT_MOST: operator.le,
    Relation.AT_LEAST: operator.ge,
    Relation.LESS: operator.lt,
    Relation.GREATER: operator.gt,
}


def clock_text(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}" + f":{rest:02}" * bool(rest)


def timer_text(seconds: int) -> str:
    """EPANET rounds the time of a control or a rule down, so that 1:20 would act a second early."""
    return clock_text(seconds) if seconds % 900 == 0 else f"{(seconds + 0.1) / 3600:.5f}"


def settings_at(network: Network, controls: Controls, start: int) -> dict[str, Setting]:
    """The last action on each link that time alone has caused before `start`.

    Rules act before a moment is solved, so those due at `start` count. Controls due at `start` are left to the run.
    """
    clock, due = network.times.clock, defaultdict(list)
    for control in controls.simple:
        if control.enabled and control.trigger >= Trigger.TIMER:
            at = int(control.level)
            seconds = [at] if control.trigger == Trigger.TIMER else range((at - clock) % DAY, start, DAY)
            for second in seconds:
                due[second].append(control)
    rules = [rule for rule in controls.rules if rule.timed]
    tests = range(0, start, controls.rule_step) if rules else ()
    settings: dict[str, Setting] = {}
    before = 0
    for now in sorted({start, *tests, *(second for second in due if second < start)}):
        for name, setting in _rule_actions(rules, before + 1, now, clock).items() if now else ():
            # A rule opens only a closed link: a running pump keeps its speed, and a valve keeps its setting.
            if setting != "ACTIVE" and (setting != "OPEN" or _is_closed(network, name, settings.get(name))):
                settings[name] = setting
        if now < start:
            settings |= {control.link: control.setting for control in due.get(now, ())}
        before = now
    return settings


def _is_closed(network: Network, name: str, setting: Setting | None) -> bool:
    link = network.link_index[name]
    if setting is None:
        return not network.open[link]
    return setting == "CLOSED" or (setting == 0 and bool(network.is_pipe[link] or link in network.pumps))


def _rule_actions(rules: list[Rule], first: int, last: int, clock: int) -> dict[str, Setting]:
    """For the seconds from `first` to `last`. A rule that also tests the network acts only where time decides it."""
    actions: dict[str, Setting] = {}
    for rule in sorted(rules, key=lambda rule: -rule.priority):
        truths = [_holds(premise, first, last, clock) for premise in rule.premises]
        least, most = (_joined(rule, [guess if it is None else it for it in truths]) for guess in (False, True))
        for action in rule.then if least else [] if most else rule.otherwise:
            actions.setdefault(action.link, action.setting)
    return actions


def _joined(rule: Rule, truths: list[bool]) -> bool:
    """In EPANET, OR binds more tightly than AND."""
    result = True
    for premise, truth in zip(rule.premises, truths, strict=True):
        if premise.join != OR and not result:
            return False
        result = truth or (result and premise.join == OR)
    return result


def _holds(premise: Premise, first: int, last: int, clock: int) -> bool | None:
    """None for a premise that is not about time."""
    if premise.variable not in (TIME, CLOCKTIME):
        return None
    if premise.variable == CLOCKTIME:
        first, last = (first + clock) % DAY, (last + clock) % DAY
    at = int(premise.value)
    if order := _ORDERS.get(Relation(premise.relation)):
        return bool(order(last, at))
    within = first <= at <= last if first <= last else at >= first or at <= last
    return within == (premise.relation == Relation.EQUAL)


def start_later(file: InpFile, network: Network, controls: Controls, start: int, extended: bool) -> None:
    """Edit the file so that its run begins `start` seconds into the old one. `controls` are the file's own."""
    set_statuses(file, network, settings_at(network, controls, start))
    _shift_timers(file, controls, start)
    times = network.times
    file.set_option("TIMES", "START CLOCKTIME", clock_text((times.clock + start) % DAY))
    if extended:
        _rotate_patterns(file, times.pattern_step, start)
    else:
        file.set_option("TIMES", "PATTERN START", clock_text(times.pattern_start + start))


def later_model(model: Model, controls: Controls, start: int) -> Model:
    """The model whose run begins `start` seconds into that of the given one. `controls` are the given one's."""
    network, file = model.network, model.network.file.copy()
    extended = model.find(ParameterKind.DURATION) >= 0 and start % network.times.step == 0
    start_later(file, network, controls, start, extended)
    return replace(model, network=replace(read_network(file, network.nodes, network.links), wagner=network.wagner))


def set_statuses(file: InpFile, network: Network, settings: dict[str, Setting]) -> None:
    """Make these links start with these statuses or settings."""
    file.remove("STATUS", lambda words: words[0] in settings)
    for name, setting in settings.items():
        link = network.link_index[name]
        if _is_closed(network, name, setting):
            file.add("STATUS", name, "Closed")
        else:
            file.add("STATUS", name, "Open" if network.is_pipe[link] or isinstance(setting, str) else setting)


def _shift_timers(file: InpFile, controls: Controls, start: int) -> None:
    simple = iter(controls.simple)
    premises = (premise for rule in controls.rules for premise in rule.premises if premise.variable == TIME)

    def control(line: Line) -> Line | None:
        given = next(simple)
        if given.trigger != Trigger.TIMER:
            return line
        left, disabled = int(given.level) - start, [] if given.enabled else ["DISABLED"]
        return line.with_words(*line.words[:5], timer_text(left), *disabled) if left >= 0 else None

    def premise(line: Line) -> Line:
        if len(line.words) < 5 or not (line.words[1].upper() == "SYSTEM" and line.words[2].upper().startswith("TIME")):
            return line
        given = next(premises)
        if (left := int(given.value) - start) >= 0:
            return line.with_words(*line.words[:4], timer_text(left))
        always = given.relation in (Relation.UNEQUAL, Relation.AT_LEAST, Relation.GREATER)
        return line.with_words(*line.words[:3], ">=" if always else "<", 0)

    file.rewrite("CONTROLS", control)
    file.rewrite("RULES", premise)


def _rotate_patterns(file: InpFile, step: int, start: int) -> None:
    """With a PATTERN START, EPANET no longer ends a step where the patterns change, and so changes them late."""
    values: dict[str, list[str]] = defaultdict(list)
    for line in file.rows("PATTERNS"):
        values[line.words[0]] += line.words[1:]
    if not values:
        return
    finer = math.gcd(step, start)
    if finer != step:
        file.set_option("TIMES", "PATTERN TIMESTEP", clock_text(finer))
    lines = [Line(f";Each pattern begins {clock_text(start)} into that of the original file.")]
    for name, given in values.items():
        repeated = [value for value in given or ["1"] for _ in range(step // finer)]
        first = start // finer % len(repeated)
        lines.append(row(name, *repeated[first:], *repeated[:first]))
    file.sections["PATTERNS"] = lines
