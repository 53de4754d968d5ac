"""The differences between two sets of results, and the rule for when EPANET's own are ill-defined."""

from functools import partial

import numpy as np

from tests.differential import reference
from tests.differential.decisions import KINDS
from tests.differential.epanet import EN
from tests.differential.measures import MEASURES
from tests.differential.results import LOST_SUPPLY
from tests.differential.simulation import IllDefinedError

TOLERANCES = {"heads": ("length", 0.01, 1e-4), "cost": (None, 0.01, 1e-3)}
"""By limit or quantity: its dimension, the absolute tolerance in m, m/s or L/s, and the relative one."""
TOLERANCES |= {f"cost of {name}": (None, 1e-6, 1e-9) for name in KINDS}
TOLERANCES |= {name: tolerance for measure in MEASURES for name, tolerance in measure.TOLERANCES.items()}


def differences(study, expected, found, strictness=1):
    """As (what, sentence). A breach that only one side has is no difference if it is within the tolerance."""

    def close(name, first, second):
        if first is None or second is None:
            return first is second
        dimension, absolute, relative = TOLERANCES[name]
        allowed = absolute * (getattr(study.units, dimension) if dimension else 1) + relative * np.abs(first)
        return np.shape(first) == np.shape(second) and np.all(np.abs(first - second) <= allowed / strictness)

    result, failed = [], {key[2:] for key in found.breaches if key[0] == "solve"}
    for key in sorted(expected.breaches.keys() | found.breaches.keys(), key=str):
        theirs, ours = expected.breaches.get(key), found.breaches.get(key)
        if key[0] != LOST_SUPPLY and expected.has_lost_supply(*filter(None, key[2:])):
            continue
        if key[0] == LOST_SUPPLY and theirs and key[2:] in failed:  # EPANET often fails where a node is cut off.
            continue
        pair = (theirs[0], ours[0]) if theirs and ours else theirs or ours
        if key[0] not in TOLERANCES or not (((theirs and ours) or pair[0] is not None) and close(key[0], *pair)):
            result.append((key[0], f"{key}: EPANET has {theirs or 'no breach'}, and we have {ours or 'none'}"))
    if found.feasible == bool(found.breaches) or (found.feasible and expected.without_supply):
        result.append(("verdict", f"feasible is {found.feasible} with {len(found.breaches)} violations"))
    for key, value in expected.values.items():
        if (key in found.values or key[0] != "heads") and not close(key[0], value, found.values.get(key)):
            result.append((key[0], f"{key}: EPANET has {value}, and we have {found.values.get(key)}"))
    return result


def _scale_option(what, factor, project):
    project.call("setoption", what, project.get("getoption", what) * factor)


def _set_options(options, project):
    for what, value in options.items():
        project.call("setoption", what, float(value))


def _double_closed_pipes(project):
    """EPANET lets a closed link pass a trickle, which tells only under heads of hundreds of metres."""
    nodes = project.ids("node")
    for index, name in enumerate(project.ids("link"), 1):
        if not project.link_value(name, EN.INITSTATUS):
            ends = (nodes[node - 1] for node in project.get("getlinknodes", index, kinds="ii"))
            project.get("addlink", f"closed-{index}", EN.PIPE, *ends, kinds="i")
            project.set_link(f"closed-{index}", EN.INITSTATUS, EN.CLOSED)


DISTURBANCES = (
    _double_closed_pipes,
    *(partial(_scale_option, EN.DEMANDMULT, 1 + change) for change in (1e-5, -1e-5, 2.5e-5, -2.5e-5)),
    partial(_scale_option, EN.ACCURACY, 0.1),
    partial(_set_options, {EN.CHECKFREQ: 1}),
    partial(_set_options, {EN.CHECKFREQ: 3}),
    partial(_set_options, {EN.MAXCHECK: 1}),
    partial(_set_options, {EN.DAMPLIMIT: 0.1}),
)
"""None of these changes the network by as much as a tolerance. Most change only the solver's way to the solution."""


def is_unstable(study, design, expected):
    """Whether a disturbance moves EPANET's own results by more than half a tolerance, or keeps it from converging."""
    try:
        disturbed = (reference.assess(study, design, disturb) for disturb in DISTURBANCES)
        return any(differences(study, expected, results, strictness=2) for results in disturbed)
    except IllDefinedError:
        return True
