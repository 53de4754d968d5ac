"""The kinds of decision. A new one is a module with a `KIND`, its keys in `case/decisions.py`, and a line here."""

from wdn_cli.planning.decisions import generator, parallel, pump, rehabilitate, schedule, size, tank, triggers, valve

KINDS = {
    "size": size.KIND,
    "rehabilitate": rehabilitate.KIND,
    "parallel": parallel.KIND,
    "pump": pump.KIND,
    "schedule": schedule.KIND,
    "tank": tank.KIND,
    "generator": generator.KIND,
    "valve": valve.KIND,
    "triggers": triggers.KIND,
}
"""In the order in which they are added: a later kind may build on what an earlier one made."""
