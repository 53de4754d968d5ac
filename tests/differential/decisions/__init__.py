"""The kinds of decision, in the order in which they are applied. A new one is a module with these, and an entry here.

draw(network, case)                  its entry in `decisions`, or None if the case has no place for it
choose(rng, study, decision)         the rows of a random design
as_is(study, decision)               the rows of the network as it is; None if they change nothing in the file
apply(state, decision, rows)         edits the state
cost(study, branch, decision, rows)  what is paid when the branch starts
"""

from tests.differential.decisions import (
    existing_tank,
    generator,
    parallel,
    pump,
    pump_models,
    rehabilitate,
    schedule,
    size,
    tank,
    triggers,
    valve,
)
from tests.differential.decisions.variants import Variants

KINDS = {
    "size": size,
    "rehabilitate": rehabilitate,
    "parallel": parallel,
    "pump": Variants(pump, "catalogue", pump_models),
    "schedule": schedule,
    "tank": Variants(tank, "tanks", existing_tank),
    "valve": valve,
    "triggers": triggers,
    "generator": generator,
}
