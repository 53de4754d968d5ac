"""What a design has built by the time that a later stage starts, and the network as it then stands."""

from collections import defaultdict
from functools import cached_property
from typing import assert_never

import numpy as np

from wdn_cli.case.faults import InputError, listed, suggest
from wdn_cli.case.future import Branch
from wdn_cli.hydraulics.inp.edits import drop_links, open_pipes, set_demands
from wdn_cli.hydraulics.inp.file import InpFile
from wdn_cli.hydraulics.operation import LinkControls, operations, write_controls, write_new_valve
from wdn_cli.hydraulics.parameters import ABSENT, ParameterKind
from wdn_cli.hydraulics.works import set_curve, set_efficiency, set_model, set_works
from wdn_cli.planning.resolver import CaseResolver
from wdn_cli.planning.study import Study
from wdn_cli.planning.tree import ROOT, demand_factors
from wdn_cli.planning.variables import is_active

_ANY_FLOW = 100.0
"""m3/s; the end of the curve of a pump that gives its lift at any flow."""


def find_turn(study: Study, known: str, stage: int | None) -> list[int]:
    """The branches that start once `known` has come true; in `stage`, counted from 1, or else the first that fits."""
    later = [(n, branch) for n, branch in enumerate(study.tree.branches) if branch.stage > 0]
    if not later:
        raise InputError.at("--branch", "this case has one stage, so none is left to plan; add future.stages to it")
    stages = sorted({branch.stage + 1 for _, branch in later if branch.known == known})
    if not stages:
        names = list(dict.fromkeys(branch.known for _, branch in later))
        hint = suggest(known, names) or f" Choose from {listed(names, 12)}."
        raise InputError.at("--branch", f'no later stage starts from "{known}"; name all that has come true.{hint}')
    if stage is not None and stage not in stages:
        raise InputError.at(
            "--stage", f'"{known}" is what is known at the start of stage {listed(stages)}, not {stage}'
        )
    return [n for n, branch in later if branch.known == known and branch.stage + 1 == (stage or stages[0])]


def _is_carried_over(kind: ParameterKind) -> bool:
    """Whether `AsBuilt.file` follows this kind of parameter. mypy names a new kind that is not listed here."""
    match kind:
        case ParameterKind.DIAMETER | ParameterKind.ROUGHNESS | ParameterKind.PRESENCE | ParameterKind.DEMAND:
            return True
        case ParameterKind.ELEVATION | ParameterKind.TANK_DIAMETER | ParameterKind.TANK_LEVEL:
            return True
        case ParameterKind.LIFT | ParameterKind.DUTY_FLOW | ParameterKind.DUTY_HEAD | ParameterKind.FILE_CURVE:
            return True
        case ParameterKind.PUMP_MODEL:
            return True
        case ParameterKind.STANDBY | ParameterKind.EVENT | ParameterKind.IN_EVENT:
            return False  # The decisions and conditions of the new case set these again.
        case ParameterKind.RUNS | ParameterKind.FILE_CONTROLS | ParameterKind.UNPAID:
            return False  # The decisions of the new case set these again.
        case ParameterKind.DURATION | ParameterKind.START | ParameterKind.ZERO_PRESSURE | ParameterKind.FULL_PRESSURE:
            return False  # The conditions of the new case set these again.
        case ParameterKind.WATER_AGE:
            return False  # The objectives and limits of the new case set it again.
        case ParameterKind.VALVE_DIAMETER:
            return True
        case ParameterKind.START_LEVEL | ParameterKind.STOP_LEVEL | ParameterKind.SETTING:
            return False  # The decisions of the new case set these again.
        case _:
            assert_never(kind)


class AsBuilt:
    """What has been built when a later stage starts. `turn` are that stage's branches, one for each growth."""

    def __init__(self, study: Study, design: np.ndarray, turn: list[int]) -> None:
        self.study, self.design, self.model, self.base = study, design, study.model, study.model.base
        tree = study.tree
        self.now = tree.branches[turn[0]]
        self.stage, self.before = self.now.stage, tree.branches[self.now.parent]
        self.year = float(tree.starts[self.stage])
        self.scenarios = np.flatnonzero(np.isin(tree.paths[:, self.stage], turn))
        self.ahead = set(tree.paths[self.scenarios, self.stage :].ravel().tolist())
        self.behind = tree.paths[self.scenarios[0], : self.stage].tolist()
        self.laid = study.laid[self.now.parent]
        """[link] the stage from which the user's link has existed, or -1."""
        self.state = self._state()

    def _state(self) -> np.ndarray:
        """The parameters at the end of the last stage, under no condition."""
        state = self.study.decoder.base[self.now.parent].copy()
        for index in self.study.decoder.in_force.row(self.now.parent):
            variable = self.study.variables[index]
            if variable.lasts and (variable.master < 0 or self.design[variable.master] > 0):
                for effect in variable.effects:
                    value = effect.values[self.design[index]]
                    if effect.stage in (None, self.before.stage) and not np.isnan(value):
                        state[effect.parameter] = value
        return state

    def value(self, kind: ParameterKind, element: int) -> float | None:
        parameter = self.model.find(kind, element) if _is_carried_over(kind) else -1
        if kind in (ParameterKind.DUTY_FLOW, ParameterKind.DUTY_HEAD) and self.value(ParameterKind.FILE_CURVE, element):
            return None
        return float(self.state[parameter]) if parameter >= 0 else None

    def is_built(self, link: int) -> bool:
        return self.value(ParameterKind.PRESENCE, link) != ABSENT

    @cached_property
    def parallel_pipes(self) -> dict[int, list[int]]:
        """For a user's pipe, the pipes that have been laid beside it."""
        found = defaultdict(list)
        for link in range(len(self.base.links), len(self.model.original)):
            if self.model.original[link] >= 0 and self.model.network.is_pipe[link] and self.is_built(link):
                found[int(self.model.original[link])].append(link)
        return dict(found)

    @cached_property
    def added_pumps(self) -> dict[int, list[int]]:
        """For a user's pump, those from a catalogue that have been added beside it."""
        offered = self.model.link_parameters(ParameterKind.PUMP_MODEL) >= 0
        units = self.study.pump_units.items()
        return {pump: [link for link in links[1:] if offered[link] and self.is_built(link)] for pump, links in units}

    @cached_property
    def tanks(self) -> dict[int, int]:
        """Each tank that has been built, with its riser."""
        return {tank: riser for tank, riser in self.model.risers.items() if self.is_built(riser)}

    def may_build(self, link: int) -> bool:
        """Whether a choice that is still open can build this link."""
        place = self.model.find(ParameterKind.PRESENCE, link)
        open_choices = (variable for variable in self.study.variables if not self.ahead.isdisjoint(variable.taken))
        return any(effect.parameter == place for variable in open_choices for effect in variable.effects)

    def renews(self, pump: int) -> bool:
        """Whether the choice of this pump is open again now."""
        return any(
            v.lasts and v.stage == self.stage and v.parts[0].link == pump
            and not self.ahead.isdisjoint(v.taken)
            for v in self.study.variables
        )  # fmt: skip

    @cached_property
    def event(self) -> tuple[Branch | None, list[int]]:
        """The branch of the case's `tree` that starts now, and the places in the lists that lead to it."""
        future = self.study.spec.future
        steps, options, event, places = list(self.now.steps), future.tree, None, []
        for _ in range(self.stage):
            steps = steps[1:] if future.growth else steps
            event = None
            if options:
                places.append([option.name for option in options].index(steps.pop(0)))
                event = options[places[-1]]
            options = event.then if event else ()
        return event, places

    def renamed(self, branch: str) -> str:
        """The id, in the tree that is left, of what is known in a later stage."""
        own = "" if self.now.known == ROOT else self.now.known
        return branch and ((branch.removeprefix(own).lstrip("/") if branch != ROOT else "") or ROOT)

    @cached_property
    def file(self) -> InpFile:
        """Areas that may still come stay in it, as the user drew them."""
        model, names, file = self.model, self.model.network.links, self.base.file.copy()
        open_pipes(file, {names[link] for link in self.study.candidates if self.laid[link] >= 0})
        for link, parallel_pipes in self.parallel_pipes.items():
            for parallel in parallel_pipes:
                file.copy_link(names[link], names[parallel])
        for tank, riser in self.tanks.items():
            node = model.network.nodes[tank]
            for section, name in (("TANKS", node), ("COORDINATES", node), ("PIPES", names[riser])):
                if rows := [line for line in model.file.rows(section) if line.words[0] == name]:
                    file.sections.setdefault(section, []).extend(rows)
        existing = np.flatnonzero(self.laid >= 0).tolist()
        added = [
            *(parallel for parallel_pipes in self.parallel_pipes.values() for parallel in parallel_pipes),
            *self.tanks.values(),
        ]
        enlarged = [tank for tank in self.base.tanks if self.value(ParameterKind.TANK_DIAMETER, tank)]
        set_works(file, model, self.state, [*existing, *added], [*self.tanks, *enlarged])
        self._write_models(file)
        for pump in set(self.base.pumps).intersection(existing):
            flow, head = self.value(ParameterKind.DUTY_FLOW, pump), self.value(ParameterKind.DUTY_HEAD, pump)
            if flow is not None and head is not None and self.is_built(pump):
                set_curve(file, model, names[pump], [(flow, head)])
            elif pump in model.lifts and (lift := self._highest_lift(pump)) > 0:
                set_curve(file, model, names[pump], [(0.0, lift * 1.0002), (_ANY_FLOW, lift)])
        self._write_valves(file)
        set_demands(file, self._demands())
        unbuilt = [k for k in existing if not (self.is_built(k) or (k in self.base.pumps and self.renews(k)))]
        if unbuilt:
            drop_links(file, {names[link] for link in unbuilt})
        return file

    def _write_valves(self, file: InpFile) -> None:
        """A valve that has been bought has its last setting. One that is drawn but not bought is fully open."""
        for operation in (it for it in operations(self.model).values() if it.diameter >= 0):
            if operation.is_bought(self.state) or operation.name not in self.model.valve_sites:
                state = self.study.decoder.states(self.design[None], np.array([0]), np.array([self.now.parent]))[0]
                write_new_valve(file, operation, state)
                if controls := operation.controls(state):
                    write_controls(file, operation, LinkControls(controls.running, controls.running))

    def _write_models(self, file: InpFile) -> None:
        """The pumps that a catalogue decides on. Their decision may not last, so their efficiency goes in the file."""
        model, names = self.model, self.model.network.links
        for pump, added in self.added_pumps.items():
            for link in added:
                file.copy_link(names[pump], names[link])
            for link in [pump, *added] if self.value(ParameterKind.PUMP_MODEL, pump) is not None else ():
                bought = model.pump_model(self.state, link)
                if link in self.study.efficiency and (bought is None or bought.efficiency is None):
                    set_efficiency(file, model, names[link], [(1.0, self.study.efficiency[link])])
                if bought:
                    set_model(file, model, names[link], bought)

    def _highest_lift(self, pump: int) -> float:
        """What the pump was bought for, or zero if it has not been run at a lift. The new case has it for nothing."""
        parameter, lifts = self.model.find(ParameterKind.LIFT, pump), {False: [0.0], True: [0.0]}
        for variable, option in zip(self.study.variables, self.design, strict=True):
            behind = not set(self.behind).isdisjoint(variable.taken)
            if is_active(variable, self.design) and (behind or not self.ahead.isdisjoint(variable.taken)):
                lifts[behind] += [effect.values[option] for effect in variable.effects if effect.parameter == parameter]
        return float(np.nanmax(lifts[True] + lifts[False])) if np.nanmax(lifts[True]) > 0 else 0.0

    def _demands(self) -> dict[tuple[str, int], float]:
        """After the growth that was seen, and the change that this stage starts with."""
        event, base = self.event[0], self.base
        factor = demand_factors(CaseResolver(self.study.case), event, ()) if event else np.ones(len(base.nodes))
        demands = {}
        for node, categories in enumerate(base.demands):
            for part, category in enumerate(categories):
                parameter = self.model.find(ParameterKind.DEMAND, node, part)
                grown = parameter >= 0 and self.before.exists[node]
                value = factor[node] * (self.state[parameter] if grown else category.base * self.before.scale[node])
                if value != category.base:
                    demands[base.nodes[node], part] = base.units.own(value, "flow")
        return demands
