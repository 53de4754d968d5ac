"""The decisions that are still open when a later stage starts, as the keys of a new case."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from wdn_cli.analysis.replan.as_built import AsBuilt
from wdn_cli.case import decisions as kinds
from wdn_cli.case.faults import listed
from wdn_cli.hydraulics.inp.file import LINK_SECTIONS, NODE_SECTIONS
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.planning.catalogue import read_pipes
from wdn_cli.planning.decisions.pipes import grouped
from wdn_cli.planning.resolver import LINK_KINDS, CaseResolver
from wdn_cli.results.files import csv_text

Keys = dict[str, Any]
_PRICES = ("cost", "carbon", "lining", "lining_carbon")


def text(number: float) -> str:
    return f"{number:.12g}"


class Remaining:
    def __init__(self, past: AsBuilt) -> None:
        self.past, self.reader, self.base = past, CaseResolver(past.study.case), past.base
        self.links, self.nodes = (
            {line.words[0] for line in past.file.rows(*s)} for s in (LINK_SECTIONS, NODE_SECTIONS)
        )
        self.tables: dict[str, bytes] = {}
        """Catalogues that had to be written anew."""
        self.notes: list[str] = []

    def select(self, kind: str, selection: Any) -> list[int]:
        """What the selection meant, less what was never built."""
        names, left = self.reader.names(kind), self.links if kind in LINK_KINDS else self.nodes
        return [index for index in self.reader.select(kind, selection, ()) if names[index] in left]

    def ids(self, kind: str, selection: Any) -> list[str]:
        return [self.reader.names(kind)[index] for index in self.select(kind, selection)]

    def decisions(self, written: list[Keys]) -> Iterator[Keys]:
        for decision, keys in zip(self.reader.spec.decisions, written, strict=True):
            if isinstance(decision, kinds.Size | kinds.Parallel | kinds.Rehabilitate):
                yield from self._pipes(decision, keys)
            elif isinstance(decision, kinds.Pump):
                yield from (self._pump(decision, keys, pump) for pump in self.select("pump", decision.pumps))
            elif isinstance(decision, kinds.Tank):
                yield from self._tanks(decision, keys)
            elif pumps := self.ids("pump", decision.pumps):
                yield keys | {"pumps": pumps}

    def _pipes(self, decision: kinds.Size | kinds.Parallel | kinds.Rehabilitate, keys: Keys) -> Iterator[Keys]:
        past, names, pipes = self.past, self.base.links, self.select("pipe", decision.pipes)
        if isinstance(decision, kinds.Size):
            pipes = [link for link in pipes if past.laid[link] < 0]
        elif decision.stages is not None:
            keys = keys | {"stages": [str(stage - past.stage) for stage in decision.stages if stage > past.stage]}
            pipes = pipes if keys["stages"] else []
        # Mains are written out as lists, since the pipes that have been laid beside them would make branch points.
        selected, still_open = self.reader.select("pipe", decision.pipes, ()), set(pipes)
        groups = [[k for k in group if k in still_open] for group in grouped(self.reader, decision, selected, ())]
        groups = [group for group in groups if len(group) > 1]
        catalogue = read_pipes(self.reader, decision.catalogue, ())
        assert catalogue
        # The new file shows neither how smooth a pipe was when new, nor how many have been laid beside it.
        alike: dict[tuple[float, float | None], list[int]] = defaultdict(list)
        for link in pipes:
            factor = getattr(decision, "cost_factor", 1.0) ** len(past.twins.get(link, ()))
            new, now = float(self.base.roughness[link]), past.value(ParameterKind.ROUGHNESS, link)
            lost = past.laid[link] >= 0 and now not in (None, new) and np.isnan(catalogue.roughness).any()
            alike[factor, new if lost else None].append(link)
        catalogue_of = {link: key for key, links in alike.items() for link in links}
        for group in groups:
            if len({catalogue_of[link] for link in group}) > 1:
                members = listed(names[link] for link in group)
                self.notes.append(f"pipes {members} now need different catalogues, so they are no longer one group")
        for (factor, roughness), links in alike.items():
            own = {key: value for key, value in keys.items() if key != "groups"} | {"pipes": [names[k] for k in links]}
            parts = ([names[link] for link in group if catalogue_of[link] == (factor, roughness)] for group in groups)
            if shared := [part for part in parts if len(part) > 1]:
                own["groups"] = shared
            if factor != 1 or roughness is not None:
                own["catalogue"] = self._catalogue(asdict(catalogue), factor, roughness)
            yield own

    def _catalogue(self, columns: dict[str, np.ndarray], factor: float, roughness: float | None) -> str:
        columns["cost"] = columns["cost"] * factor
        if roughness is not None:
            columns["roughness"] = np.nan_to_num(columns["roughness"], nan=roughness)
        own = {
            name: [self.base.units.own(value, "per length" if name in _PRICES else name) for value in values]
            for name, values in columns.items()
            if name == "cost" or np.nan_to_num(values).any()
        }
        taken = {name.lower() for name in (*self.tables, *self.reader.case.files)}
        name = next(name for n in range(1, len(taken) + 2) if (name := f"catalogue-{n}.csv") not in taken)
        self.tables[name] = csv_text([list(own), *zip(*own.values(), strict=True)]).encode()
        return name

    def _pump(self, decision: kinds.Pump, keys: Keys, pump: int) -> Keys:
        past, name = self.past, self.base.links[pump]
        keys, since = keys | {"pumps": [name]}, self._bought(decision, pump)
        if since is None:
            return keys
        keys = {key: value for key, value in keys.items() if key not in ("existing", "age")}
        age = round((past.year - since) % decision.lifetime, 9) % decision.lifetime if decision.lifetime else None
        if age == 0 and (decision.lift or past.renews(pump)):
            return keys
        units = sum(map(past.is_built, past.study.pump_units[pump]))
        keys |= ({"existing": str(units)} if age != 0 else {}) | ({"age": text(age)} if age else {})
        if decision.lift:
            return keys
        keys = {key: value for key, value in keys.items() if key != "optional"} | {"units": [str(units)]}
        for key, kind in (("flow", ParameterKind.DUTY_FLOW), ("head", ParameterKind.DUTY_HEAD)):
            if (value := past.value(kind, pump)) is not None:
                keys[key] = [text(self.base.units.own(value, key))]
            else:
                keys.pop(key, None)
        if age and past.year - age + (decision.lifetime or 0) < past.study.tree.years.sum():
            self.notes.append(f"pump {name} is part-way through its life, so the new case renews it as it is")
        return keys

    def _bought(self, decision: kinds.Pump, pump: int) -> float | None:
        """The year in which the pump was first new, or None if it has not been bought."""
        past = self.past
        stages = [past.laid[pump]] if past.laid[pump] >= 0 else []
        if decision.lift and decision.optional:
            stages = [
                variable.stage
                for variable, option in zip(past.study.variables, past.design, strict=True)
                if variable.decision == "pump" and variable.parts[0].link == pump and variable.options[option]
                and variable.options[option].value != 0 and not set(past.behind).isdisjoint(variable.taken)
            ]  # fmt: skip
        if not stages:
            return None
        return float(past.study.tree.starts[min(stages)]) - (decision.age if min(stages) == 0 else 0)

    def _tanks(self, decision: kinds.Tank, keys: Keys) -> Iterator[Keys]:
        past, sites = self.past, self.select("junction", decision.sites)
        built = sum(past.model.sites[tank] in sites for tank in past.tanks)
        open_sites = [site for site in sites if decision.stage > past.stage or not past.before.exists[site]]
        if open_sites and built != decision.max_tanks:
            stage = str(max(decision.stage - past.stage, 1))
            most = {"max_tanks": str(decision.max_tanks - built)} if decision.max_tanks else {}
            yield keys | {"sites": [self.base.nodes[site] for site in open_sites], "stage": stage} | most
