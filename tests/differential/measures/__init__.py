"""The limits and metrics that are compared. A new one is a module with these names, and an entry in MEASURES.

TOLERANCES            by the name of each limit and metric, as in comparison.py
draw_limits(network)  entries for a case's `limits`
draw_keys(network, case)  optional; adds keys that depend on the rest of the case
breaches(state, run)  (limit, element, worst value, bound) for each limit that a state breaks
metrics(solved)       a branch's values by name, from the (state, run) of each of its conditions

A limit is sometimes drawn so strict that every element breaks it. The violations then list every element's worst value.
"""

from tests.differential.measures import (
    delivery,
    energy,
    leakage,
    pressure,
    pump_curves,
    resilience,
    sources,
    supply,
    tank_margin,
    tanks,
    velocity,
    water_age,
)

MEASURES = (
    supply,
    pressure,
    velocity,
    delivery,
    tanks,
    sources,
    pump_curves,
    energy,
    resilience,
    leakage,
    tank_margin,
    water_age,
)
