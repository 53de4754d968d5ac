"""The text of the case that `wdnopt init` writes."""

import json
import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field

from wdn_cli.analysis.audit.tables import Shortcomings
from wdn_cli.case.units import Units

_MILLIMETRES = (50, 80, 100, 150, 200, 250, 300, 400, 500, 600, 800, 1000, 1200, 1600, 2000, 3000, 4000, 6000)
_INCHES = (2, 3, 4, 6, 8, 10, 12, 16, 20, 24, 30, 36, 48, 60, 84, 120, 168, 240)
USUAL_PRESSURE = {"m": 20, "psi": 30, "kPa": 200, "bar": 2, "ft": 70}
_FIRE_PRESSURE = {"m": 14, "psi": 20, "kPa": 140, "bar": 1.4, "ft": 46}
USUAL_FIRE_FLOW = {True: "25 L/s", False: "1000 gpm"}
"""By whether the network is metric."""
_MOST_BURSTS = 3


def common_sizes(units: Units) -> tuple[int, ...]:
    return _MILLIMETRES if units.metric else _INCHES


@dataclass(frozen=True)
class Reinforcement:
    """What only the case of an existing network has."""

    roughness: float
    """Of a new pipe."""
    fires: tuple[str, ...] = ()
    audit: Shortcomings | None = None
    """What an audit found, whose standards and failures the case then takes."""


@dataclass(frozen=True)
class Draft:
    """The settings of a starter case. Sizes and limits are in the network's units, and times in seconds."""

    name: str
    network: str
    units: Units
    sizes: tuple[float, ...] = ()
    left_out: tuple[str, ...] = ()
    lift: int = 0
    """The most that the pumps may give, or zero to leave them as they are."""
    duration: int | None = None
    """None for the file's own."""
    start: int = 0
    from_network: bool = True
    cut_off: tuple[str, ...] = ()
    min_pressure: float = 0.0
    exceptions: dict[str, float] = field(default_factory=dict)
    tank_recovery: float | None = None
    evaluations: int = 1000
    engine: str = "epanet"
    failure: str = ""
    """What goes wrong over the file's own duration."""
    reinforcement: Reinforcement | None = None

    def text(self) -> str:
        names, works = self.units.names, self.reinforcement
        aim = "works on the mains" if works else "pipe sizes"
        search = [f"evaluations: {self.evaluations}  # Enough for a first look. Remove it for a full search."]
        if self.engine == "fast":
            search.append("engine: fast  # It guides the search. Every reported number is still EPANET's.")
        if self.from_network and not works:
            search.append("start: network  # Begin with the diameters in the file.")
        return f"""\
# Finds the cheapest {aim} that keep up the pressure. Try `wdnopt check` on it, then `wdnopt run`.
# Bare numbers are in the network's units: flow ({names["flow"]}), pressure ({names["pressure"]}), \
length ({names["length"]}), diameter ({names["diameter"]}).
# A value may carry another unit, as in `40 psi` or `12 in`.
name: {_quoted(self.name)}
network: {_quoted(self.network)}

{self._rehabilitation(works) if works else self._decisions()}

{self._standards() if works else self._limits()}

{self._peak_and_fires(works) if works else self._conditions()}

{self._future()}

# economics: {{currency: USD, discount_rate: 4%, energy_price: 0.12}}

# With two or more, such as [cost, network_resilience], the result is a front of trade-offs.
objectives: [cost]

search:
""" + "".join(f"  {line}\n" for line in search)

    def _decisions(self) -> str:
        rows = "\n".join(f"      - {{diameter: {size:g}, cost: {self._price(size):g}}}" for size in self.sizes)
        if self.lift:
            rows += f"""
  - kind: pump  # As the file runs them, they do not supply the network.
    pumps: all
    lift: {{min: 0, max: {self.lift}, step: 10}}  # Free until `economics` and `future.stages` price the energy."""
        return f"""\
decisions:
  - kind: size  # Other kinds: parallel, rehabilitate, pump, schedule, tank.
    pipes:{self._pipes("[ids], {tag: new} or {pattern: P-*}")}
{self._catalogue(rows)}"""

    def _rehabilitation(self, works: Reinforcement) -> str:
        rows = "\n".join(
            f"      - {{diameter: {size:g}, cost: {self._price(size):g}, roughness: {works.roughness:g}}}"
            for size in self.sizes
        )
        examples = f"{{tag: old}}, {{diameter: {{max: {self.sizes[1]:g}}}}} or {{table: mains.csv}}"
        return f"""\
decisions:
  - kind: rehabilitate  # Other kinds: size, parallel, pump, schedule, tank.
    pipes:{self._pipes(examples)}
    actions: [replace, duplicate]  # No pipe is replaced by a smaller one.
    groups: mains  # Each run of pipes between two branch points takes one choice.
    fixed_cost: 10000  # For each work, whatever its length. It is made up too.
{self._catalogue(rows)}"""

    def _pipes(self, examples: str) -> str:
        if not self.left_out:
            return f" all  # Or {examples}."
        return f"  # All but those that are closed, or too thin to be meant.\n      exclude: {_list(self.left_out)}"

    def _catalogue(self, rows: str) -> str:
        return f"""\
    # THESE PRICES ARE MADE UP. Put in your own for each {self.units.names["length"]} of pipe, \
or name a table: `catalogue: pipes.csv`.
    catalogue:
{rows}"""

    def _price(self, size: float) -> float:
        millimetres = 1000 * size * self.units.factor("diameter")
        return float(f"{(30 + 0.06 * millimetres**1.4) * self.units.factor('length'):.4g}")

    def _limits(self) -> str:
        known = "the network as it is" if self.from_network else "the design with the largest pipes"
        lines = [f"# Put in your own standards. These are ones that {known} meets.", "limits:"]
        if self.exceptions:
            lines += ["  min_pressure:", f"    default: {self.min_pressure:.12g}"]
            lines += ["    nodes:  # These have less, and must keep about what they have."]
            lines += [f"      {_quoted(node)}: {value:.12g}" for node, value in self.exceptions.items()]
        else:
            lines += [f"  min_pressure: {self.min_pressure:.12g}  # At every node with a demand."]
        if self.tank_recovery is not None:
            lines += [f"  tank_recovery: {self.tank_recovery:g}  # How far below its starting level a tank may end."]
        return "\n".join([*lines, f"  # max_velocity: {2.5 if self.units.metric else 8}"])

    def _standards(self) -> str:
        return f"""\
# Put in your own standards.
limits:
  min_pressure: {self.min_pressure:.12g}  # At every node with a demand.
  waive: unreachable  # Where no work can reach a limit, the node must be no worse off than today.
  # budget: 2000000"""

    def _peak_and_fires(self, works: Reinforcement) -> str:
        start = f", start: {_clock(self.start)}" * bool(self.start)
        lines = [
            "# The loads are assumed. Put in your own peak factor, and the hydrants and flows that you must supply.",
            "conditions:",
            f"  - {{name: peak, multiplier: 1.3{start}}}  # The file's highest demand, on a day of 30% more.",
        ]
        if works.fires:
            flow, pressure, which = USUAL_FIRE_FLOW[self.units.metric], f"{_FIRE_PRESSURE[self.units.pressure]}", ""
            if audit := works.audit:
                flow, pressure = f"{audit.fire_flow:g}", f"{audit.fire_pressure:g}"
                if set(works.fires) <= set(audit.hydrants):
                    which = f", of the audit's {len(audit.hydrants):,} junctions with too little flow"
            lines += [
                f"  - name: fire  # At each of the largest consumers on a main, in turn{which}.",
                *[f"    start: {_clock(self.start)}"] * bool(self.start),
                f"    fire_each: {{nodes: {_list(works.fires)}, flow: {flow}}}",
                f"    limits: {{min_pressure: {pressure}}}",
            ]
        if works.audit and works.audit.pipes:
            pipes = ", ".join(map(_quoted, works.audit.pipes[:_MOST_BURSTS]))
            lines += [f"  # - {{name: burst, burst_each: [{pipes}]}}  # The audit's worst outages."]
        return "\n".join([*lines, "#   - {name: day, duration: 24 h}", *self._failure()])

    def _failure(self) -> list[str]:
        text = f"CHECK THE NETWORK: over the file's own duration, {self.failure}."
        return [f"# {line}" for line in textwrap.wrap(text, 116, break_on_hyphens=False) if self.failure]

    def _conditions(self) -> str:
        more = "# - {name: fire, fire: {NODE: 30 L/s}, limits: {min_pressure: 14 m}}"
        if self.duration is None:
            return f"""\
# Without conditions, the load is the file as it is, over its own duration.
# conditions:
#   - {{name: average}}
#   - {{name: peak, multiplier: 1.5}}
#  {more[1:]}"""
        first = f"{{name: day, duration: {_clock(self.duration)}}}"
        if not self.duration:
            first = f"{{name: steady, start: {_clock(self.start)}}}  # One moment of the file's patterns."
        reason = "fails" if self.failure else "does not suit a first run"
        lines = [f"# Without conditions, the load is the file over its own duration, which {reason}.", "conditions:"]
        return "\n".join([*lines, f"  - {first}", f"  {more}", *self._failure()])

    def _future(self) -> str:
        lines = [
            "  stages: [10, 10]  # Years. Without any, energy adds nothing to the cost.",
            "  growth: {percent: [0, 2]}  # A year; either may happen in each stage.",
        ]
        if not self.cut_off:
            return "\n".join(f"# {line}" for line in ["future:", *lines])
        area = ["  areas:", "    cut-off:  # Nothing supplies these nodes. With no stage, they are left out."]
        area += [f"      nodes: {_list(self.cut_off)}"]
        return "\n".join(["future:", *area, *(f"  # {line.strip()}" for line in lines)])


def _quoted(text: str) -> str:
    plain = re.fullmatch(r"\w[\w./-]*(:[\w./-]+)?", text) and text.lower() != "null"
    return text if plain else json.dumps(text, ensure_ascii=False)


def _list(names: Iterable[str]) -> str:
    lines = textwrap.wrap(", ".join(map(_quoted, names)), 100, break_long_words=False, break_on_hyphens=False)
    return "[" + "\n        ".join(lines) + "]"


def _clock(seconds: int) -> str:
    return f"{seconds // 3600} h" if seconds % 3600 == 0 else f"{seconds} s" if seconds % 60 else f"{seconds // 60} min"
