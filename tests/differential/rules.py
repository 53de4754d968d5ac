"""The rules of a file as words, so that they can be edited and given to EPANET again."""

IDLE_PIPE = "idle"
"""A closed pipe that rules act on where they have no other action after THEN, since EPANET needs one."""


def read_rules(lines):
    """Each rule by its parts. An action is its words after THEN, ELSE or AND."""
    rules, part = [], None
    for words in lines:
        if words[0] == "RULE":
            rules.append({"RULE": words, "IF": [], "THEN": [], "ELSE": [], "PRIORITY": []})
            continue
        part = words[0] if words[0] in rules[-1] else part
        rules[-1][part].append(words[1:] if part in ("THEN", "ELSE") else list(words))
    return rules


def rule_text(rule):
    lines = [rule["RULE"], *rule["IF"]]
    for word, actions in (("THEN", rule["THEN"] or [["PIPE", IDLE_PIPE, "STATUS IS CLOSED"]]), ("ELSE", rule["ELSE"])):
        lines += [["AND" if place else word, *action] for place, action in enumerate(actions)]
    return "\n".join(" ".join(words) for words in lines + rule["PRIORITY"])


def by_time_alone(rules):
    """Rules that act only where the time decides the outcome of the given ones, whatever the network does."""
    result = []
    for rule in rules:
        timed = [words[1] == "SYSTEM" and words[2] != "DEMAND" for words in rule["IF"]]
        for dropped, constant in (("ELSE", "SYSTEM TIME < 0"), ("THEN", "SYSTEM TIME >= 0")):
            premises = [words if keep else [words[0], constant] for words, keep in zip(rule["IF"], timed, strict=True)]
            if any(timed) and (dropped == "ELSE" or rule["ELSE"]):
                result.append(rule | {"IF": premises, dropped: []})
    return result
