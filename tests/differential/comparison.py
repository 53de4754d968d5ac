"""The differences between two sets of results, and the rule for when EPANET's own are ill-defined."""

from contextlib import suppress

import numpy as np

from tests.differential import budgets, reference
from tests.differential.decisions import KINDS
from tests.differential.disturbances import DISTURBANCES
from tests.differential.measures import MEASURES
from tests.differential.results import LOST_SUPPLY
from tests.differential.simulation import IllDefinedError

TOLERANCES = {"heads": ("length", 0.01, 1e-4), "cost": (None, 0.01, 1e-3)}
"""By limit or quantity: its dimension, the absolute tolerance in m, m/s or L/s, and the relative one."""
TOLERANCES |= {f"cost of {name}": (None, 1e-6, 1e-9) for name in KINDS} | budgets.TOLERANCES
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
        if key[1:] in expected.left_out:
            continue
        if key[0] != LOST_SUPPLY and expected.has_lost_supply(*filter(None, key[2:])):
            continue
        if key[0] == LOST_SUPPLY and theirs and key[2:] in failed:  # EPANET often fails where a node is cut off.
            continue
        pair = (theirs[0], ours[0]) if theirs and ours else theirs or ours
        if key[0] not in TOLERANCES or not (((theirs and ours) or pair[0] is not None) and close(key[0], *pair)):
            result.append((key[0], f"{key}: EPANET has {theirs or 'no breach'}, and we have {ours or 'none'}"))
    without_supply = expected.without_supply - {key[1:] for key in expected.left_out}
    if found.feasible == bool(found.breaches) or (found.feasible and without_supply):
        result.append(("verdict", f"feasible is {found.feasible} with {len(found.breaches)} violations"))
    for key, value in expected.values.items():
        if (key in found.values or key[0] != "heads") and not close(key[0], value, found.values.get(key)):
            result.append((key[0], f"{key}: EPANET has {value}, and we have {found.values.get(key)}"))
    return result


def is_unstable(study, design, expected, different):
    """Whether a disturbance moves EPANET's own results by more than half a tolerance, or keeps it from converging.

    `different` are the differences to be explained. If only the total cost moves, it explains no other difference.
    """
    harmless = set() if {what for what, _ in different} == {"cost"} else {"cost"}
    try:
        disturbed = (reference.assess(study, design, disturb) for disturb in DISTURBANCES)
        return any(dict(differences(study, expected, results, 2)).keys() - harmless for results in disturbed)
    except IllDefinedError:
        return True


def may_converge(study, design):
    """Whether EPANET converges after some disturbance. The links of a solve that failed then prove nothing."""
    for disturb in DISTURBANCES:
        with suppress(IllDefinedError):
            if not reference.assess(study, design, disturb).has_lost_supply():
                return True
    return False
