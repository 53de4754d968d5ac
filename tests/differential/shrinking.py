"""Makes a failing draw smaller, by leaving out one part at a time while the same kind of difference remains."""

import re
from dataclasses import replace

from tests.differential import product
from tests.differential.draws import run_draw
from tests.differential.epanet import EpanetError

_KEPT_SECTIONS = ("[JUNCTIONS]", "[RESERVOIRS]", "[PIPES]", "[PUMPS]", "[TANKS]", "[VALVES]", "[CURVES]", "[PATTERNS]")
_WHOLE_DECISIONS = ("pump", "schedule")
"""The reference needs all their rows."""
_KEPT_LINES = ("UNITS", "PRESSURE", "HEADLOSS", "ACCURACY", "HYDRAULIC", "REPORT", "PATTERN TIMESTEP", "EMITTER EXP")
"""Without these, the other numbers in the file would mean something else."""


def shrink(draw, outcome, folder):
    """The smaller draw and its outcome."""
    wanted, place = outcome.differences[0][0], 0
    while place < len(candidates := list(_smaller(draw))):
        try:
            tried = run_draw(candidates[place], folder)
        except (product.InputError, EpanetError, KeyError):  # The rest of the case needs the part that was left out.
            tried = None
        if tried and tried.kind == "different" and wanted in dict(tried.differences):
            draw, outcome = candidates[place], tried
        else:
            place += 1
    return draw, outcome


def _without(items, key):
    return {k: v for k, v in items.items() if k != key} if isinstance(items, dict) else items[:key] + items[key + 1 :]


def _smaller(draw):
    case = draw.case
    for place, decision in enumerate(case["decisions"]):
        rows = draw.design and [row for row in draw.design if row.decision != decision["kind"]]
        yield replace(draw, case=case | {"decisions": _without(case["decisions"], place)}, design=rows)
    if case["future"]:
        rows = draw.design and [row._replace(branch="") for row in draw.design if row.stage == 1]
        yield replace(draw, case=case | {"future": {}}, design=rows)
    for place, condition in enumerate(case["conditions"]):
        others = _without(case["conditions"], place)
        yield replace(draw, case=case | {"conditions": others})
        for key in list(condition)[1:]:
            yield replace(
                draw, case=case | {"conditions": [*others[:place], _without(condition, key), *others[place:]]}
            )
    if "demand_model" in case:
        yield replace(draw, case=_without(_without(case, "demand_model"), "zero_flow_pressure"))
    for key in case["limits"]:
        yield replace(draw, case=case | {"limits": _without(case["limits"], key)})
    for place, row in enumerate(draw.design or []):
        if row.decision not in _WHOLE_DECISIONS:
            yield replace(draw, design=_without(draw.design, place))
    yield from (replace(draw, network=text) for text in _shorter(draw.network))


def _shorter(text):
    """Without a section, then without each of its lines or rules."""
    sections = re.split(r"(?m)^(?=\[)", text)
    for place, section in enumerate(sections):
        if section and not section.startswith(_KEPT_SECTIONS):
            before, after = "".join(sections[:place]), "".join(sections[place + 1 :])
            parts = re.split(r"(?m)^(?=RULE )", section) if "[RULES]" in section else section.splitlines(True)
            if not any(part.startswith(_KEPT_LINES) for part in parts):
                yield before + after
            for number, part in enumerate(parts[1:] if len(parts) > 2 else [], 1):
                if not part.startswith(_KEPT_LINES):
                    yield before + "".join(_without(parts, number)) + after
