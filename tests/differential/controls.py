"""Draws the [STATUS], [CONTROLS] and [RULES] of a network."""

from tests.differential.units import rounded


def _operable(network):
    links = [*network.spare, *network.spare, *network.valves, *network.pumps]
    return [link for link in links if link not in network.check_valves]


def _setting(network, link):
    """OPEN, CLOSED or a number. A link that is the only supply of a node is seldom closed."""
    choices = ["OPEN"] + ["CLOSED"] * 2 * (link in network.spare or network.chance(0.1))
    if link in network.pumps:
        choices.append(rounded(network.rng.uniform(0.85, 1.15)))
    elif network.valves.get(link, "GPV") != "GPV":
        choices += [network.valve_setting(link)] * 2
    return network.rng.choice(choices)


def _time(network):
    return f"{network.rng.randint(0, 14)}:{network.rng.choice(['00', '00', '30', '20'])}"


def _clock(network):
    rng = network.rng
    return f"{rng.randint(1, 12)}:{rng.choice(['00', '00', '30', '20'])} {rng.choice(['AM', 'PM'])}"


def draw_statuses(network):
    rng, links = network.rng, _operable(network)
    for link in rng.sample(links, min(len(links), rng.choice([0, 0, 1, 2]))):
        network.add("STATUS", link, _setting(network, link))
    spare = [int(link) for link in network.spare if link.isdigit()]
    if spare and network.chance(0.15):
        first = rng.choice(spare)
        network.add("STATUS", first, first + (first + 1 in spare), "CLOSED")
        if network.chance(0.3):
            network.add("STATUS", 1, first, "OPEN")


def draw_controls(network):
    rng, links = network.rng, _operable(network)
    for _ in range(rng.randint(1, 3) if links and network.has(0.55) else 0):
        link = rng.choice(links)
        kind = rng.choice(["timer", "timer", "clock", "clock", "pressure"] + ["level"] * 3 * bool(network.tanks))
        if kind == "level":
            tank = rng.choice(network.tanks)
            sides = (("BELOW", 1.5, 3.5), ("ABOVE", 4, 5.8))
            triggers = [f"IF NODE {tank} {side} {network.draw('length', low, high)}" for side, low, high in sides]
        elif kind == "pressure":
            side = rng.choice(["BELOW", "ABOVE"])
            triggers = [f"IF NODE {rng.choice(network.junctions)} {side} {network.draw('pressure', 25, 60)}"]
        else:
            triggers = [
                f"AT TIME {_time(network)}" if kind == "timer" else f"AT CLOCKTIME {_clock(network)}" for _ in "ab"
            ]
        for trigger, setting in zip(triggers[::-1], (_setting(network, link), "OPEN"), strict=False):
            network.add("CONTROLS", "LINK", link, setting, trigger, "DISABLED" * network.chance(0.05))


def _word(network, link):
    return (
        "PUMP" if link in network.pumps else "VALVE" if link in network.valves else network.rng.choice(["PIPE", "LINK"])
    )


def _premise(network, timed):
    rng = network.rng
    side, link = rng.choice([">=", "<", ">", "<="]), rng.choice(network.spare + network.pumps + network.pipes[:1])
    times = [f"SYSTEM TIME {rng.choice([side, side, '='])} {_time(network)}"]
    times.append(f"SYSTEM CLOCKTIME {rng.choice([side, side, '='])} {_clock(network)}")
    others = [f"{_word(network, link)} {link} STATUS {rng.choice(['IS', 'NOT'])} {rng.choice(['OPEN', 'CLOSED'])}"] * 2
    others.append(f"LINK {link} FLOW {side} {network.draw('flow', 1, 30)}")
    others.append(f"JUNCTION {rng.choice(network.junctions)} PRESSURE {side} {network.draw('pressure', 25, 60)}")
    others.append(f"NODE {rng.choice(network.junctions)} HEAD {side} {network.draw('length', 45, 70)}")
    others.append(f"JUNCTION {rng.choice(network.consumers)} DEMAND {side} {network.draw('flow', 2, 8)}")
    others.append(f"SYSTEM DEMAND {side} {network.draw('flow', 10, 30)}")
    others += [f"TANK {tank} LEVEL {side} {network.draw('length', 2, 6)}" for tank in network.tanks * 3]
    return rng.choice(times if timed else times + others)


def _action(network, link):
    setting = _setting(network, link)
    return f"{_word(network, link)} {link} {'STATUS' if isinstance(setting, str) else 'SETTING'} IS {setting}"


def draw_rules(network):
    rng, links = network.rng, _operable(network)
    for number in range(rng.randint(1, 3) if links and network.has(0.4) else 0):
        timed, targets = network.chance(0.4), rng.choices(links, k=rng.choice([1, 1, 2]))
        network.add("RULES", "RULE", number + 1)
        network.add("RULES", "IF", _premise(network, timed))
        if network.chance(0.4):
            network.add("RULES", rng.choice(["AND", "OR"]), _premise(network, timed))
        # An ELSE on a hydraulic premise often undoes its own cause at every rule step.
        for word in ["THEN", "ELSE"][: 1 + network.chance(0.6 if timed else 0.2)]:
            for place, link in enumerate(targets if network.chance(0.8) else [rng.choice(links)]):
                network.add("RULES", "AND" if place else word, _action(network, link))
        if network.chance(0.4):
            network.add("RULES", "PRIORITY", rng.randint(1, 3))
