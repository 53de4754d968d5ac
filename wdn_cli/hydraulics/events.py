"""Events that may begin at any step of an extended period, such as a fire, a burst or a power cut.

The state of an event is that of its period, with the IN_EVENT values that replace some parameters once it begins.
The period is run once, and the event is then run from the tank levels and link states reached at each of its starts.
"""

import ctypes
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from wdn_cli.hydraulics import toolkit as en
from wdn_cli.hydraulics.controls import MISSING, Setting
from wdn_cli.hydraulics.epanet.switches import Switches
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.network import LinkKind
from wdn_cli.hydraulics.parameters import RUNNING, EventTime, ParameterKind
from wdn_cli.hydraulics.results import HydraulicResults, Outcome, Solver, joined
from wdn_cli.hydraulics.summary import NO_CUTOFF, Cutoff

_LINK_STATE, _CLOSED, _ACTIVE, _GENERAL_PURPOSE_VALVE = 16, 2, 4, 8
"""From epanet2_enums.h. Unlike the status, the state tells a closed link from one that a full tank holds shut."""
_MOST_STEPS, _MOST_STEPS_PER_PERIOD = 5000, 100
"""Their sum caps the time steps of a period. It is well above the cap at which the period itself fails."""


class ProjectSolver(Solver, Protocol):
    """A solver that drives EPANET."""

    @property
    def switches(self) -> Switches:
        """Those of the project that holds the state that was solved last."""

    @property
    def effort(self) -> float:
        """The moments and the trials of all states so far, failed ones included. Each takes about the same time."""

    def solve(self, states: np.ndarray, cutoff: Cutoff = NO_CUTOFF) -> HydraulicResults:
        """A period that passes the cutoff ends there, as STOPPED."""


class Reached(NamedTuple):
    """How an extended period stands at one of its steps."""

    second: int
    levels: np.ndarray
    """[tank] metres."""
    settings: dict[int, Setting]
    """For each link that controls may change."""


def event_time(model: Model, which: EventTime) -> int:
    """The parameter's place in a state, or -1 if the model has no event."""
    return model.find(ParameterKind.EVENT, 0, which)


def is_event(model: Model, states: np.ndarray) -> np.ndarray:
    """[state]"""
    every = event_time(model, EventTime.EVERY)
    return states[:, every] > 0 if every >= 0 else np.zeros(len(states), dtype=bool)


def runs(model: Model, state: np.ndarray, results: HydraulicResults) -> Iterator[slice]:
    """The moments of each run in the results of one event, from the earliest start on."""
    first, length = 0, state[event_time(model, EventTime.LENGTH)]
    for moment, second in enumerate(results.time.tolist()):
        if second >= results.time[first] + length or moment == len(results.time) - 1:
            yield slice(first, moment + 1)
            first = moment + 1


class EventChanges:
    """The IN_EVENT parameters of a model, and those that they replace."""

    def __init__(self, model: Model) -> None:
        kinds = [parameter.kind for parameter in model.parameters]
        changes = [(place, it.part) for it, place in model.parameters.items() if it.kind == ParameterKind.IN_EVENT]
        self.places, self._changed = np.array(changes, dtype=np.int64).reshape(-1, 2).T
        self._is_presence = np.array([kinds[place] == ParameterKind.PRESENCE for place in self._changed], dtype=bool)
        self._duration, self._age = model.find(ParameterKind.DURATION), model.find(ParameterKind.WATER_AGE)
        self._length, self._every = event_time(model, EventTime.LENGTH), event_time(model, EventTime.EVERY)

    def periods(self, states: np.ndarray) -> np.ndarray:
        """[state, parameter] without their events and their water age, which change nothing in the period."""
        periods = states.copy()
        periods[:, self.places] = np.nan
        if self._every >= 0:
            periods[:, self._duration] -= states[:, self._length]
            periods[:, [self._length, self._every]] = 0
        if self._age >= 0:
            periods[:, self._age] = 0
        return periods

    def applied(self, states: np.ndarray) -> np.ndarray:
        """[..., parameter] with each event's values in force. It opens no link that is absent or out of service."""
        begun, values, before = states.copy(), states[..., self.places], states[..., self._changed]
        begun[..., self._changed] = np.where(np.isnan(values) | (self._is_presence & (before <= 0)), before, values)
        return begun


class EventSolver:
    """Solves states with and without events. An event's results are the runs from all its starts, one after another.

    Their times count from the start of the period. If a run fails, the state fails at the time when that run starts.
    """

    def __init__(self, model: Model, periods: ProjectSolver, events: ProjectSolver) -> None:
        """Starting from a later step changes a project's initial statuses, so `events` is a solver of its own."""
        self.model, self._periods, self._events = model, periods, events
        self.estimated_seconds = self._periods.estimated_seconds
        network = model.network
        self._duration = model.find(ParameterKind.DURATION)
        self._length, self._every, self._begin = (event_time(model, which) for which in EventTime)
        self._levels = [model.find(ParameterKind.TANK_LEVEL, tank) for tank in network.tanks]
        self._changes = EventChanges(model)
        triggered = {it.element for it in model.parameters if it.kind == ParameterKind.START_LEVEL}
        switched = (network.controlled | ~network.is_pipe) & (network.link_kind != LinkKind.CHECK_VALVE)
        self._links = {
            link: (model.find(ParameterKind.PRESENCE, link), model.find(ParameterKind.FILE_CONTROLS, link))
            for link in sorted({*np.flatnonzero(switched).tolist(), *triggered})
        }
        """The links that controls may change, with the places in a state of their PRESENCE and FILE_CONTROLS."""
        self._last: tuple[bytes, list[Reached]] = (b"", [])
        """The events of one design follow each other, and most have the same period."""
        self._uncounted = 0.0
        """The effort of `_load`, which depends on the order of the states."""

    @property
    def effort(self) -> float:
        """As in `ProjectSolver`."""
        return self._periods.effort + self._events.effort - self._uncounted

    def solve(self, states: np.ndarray, cutoff: Cutoff = NO_CUTOFF) -> HydraulicResults:
        events = is_event(self.model, states)
        if not events.any():
            return self._periods.solve(states, cutoff)
        pairs = zip(states, events, strict=True)
        return joined([self._event(state) if event else self._periods.solve(state[None]) for state, event in pairs])

    def at_start(self, state: np.ndarray, second: int) -> tuple[np.ndarray, dict[str, Setting]]:
        """The state in which the event runs from one start, and the links' settings then, which no state holds."""
        begun = self._begun(state)
        begun[self._duration] = second + state[self._length]
        for reached in self._reached(state):
            if reached.second == second:
                begun[self._levels] = reached.levels
                return begun, self._settings(begun, reached.settings)
        return begun, {}

    def _begun(self, state: np.ndarray) -> np.ndarray:
        begun = self._changes.applied(state)
        begun[self._duration] = begun[self._every] = 0
        return begun

    def _settings(self, begun: np.ndarray, reached: dict[int, Setting]) -> dict[str, Setting]:
        """Of the links that stay in service, by id. A lift is set by the state alone."""
        settings, model = {}, self.model
        for link, (presence, file_controls) in self._links.items():
            serves = begun[presence] if presence >= 0 else 1.0
            if serves > 0 and (link not in model.lifts or begun[file_controls] > 0):
                settings[model.network.links[link]] = 1.0 if serves == RUNNING else reached[link]
        return settings

    def _load(self, solver: ProjectSolver, state: np.ndarray) -> HydraulicResults:
        """Put a state of no duration into the solver's project, by solving it."""
        before, results = solver.effort, solver.solve(state[None])
        self._uncounted += solver.effort - before
        return results

    def _event(self, state: np.ndarray) -> HydraulicResults:
        starts, begun = self._reached(state), self._begun(state)
        loaded = self._load(self._events, begun)
        if len(starts) < len(self._starts(state)):
            return failed_event(loaded, Outcome.UNBALANCED, self._starts(state)[len(starts)])
        try:
            return self._from_each(starts, state, begun)
        finally:
            self._events.switches.start_from({})

    def _from_each(self, starts: list[Reached], state: np.ndarray, begun: np.ndarray) -> HydraulicResults:
        found = []
        for second, levels, settings in starts:
            self._events.switches.start_from(self._settings(begun, settings))
            begun[self._levels], begun[self._begin] = levels, second
            begun[self._duration] = second + state[self._length]
            # A copy frees the rest of the room, which is made for a run from the start of the period.
            found.append(run := self._events.solve(begun[None]).with_moments(np.copy))
            if run.outcome[0] != Outcome.SOLVED:
                return failed_event(run, Outcome(run.outcome[0]), second)
        return as_one_event(joined(found), state[self._length])

    def _starts(self, state: np.ndarray) -> range:
        return range(0, int(state[self._duration] - state[self._length]), int(state[self._every]))

    def _reached(self, state: np.ndarray) -> list[Reached]:
        """At each start of the event, or at as many as the period reaches before it fails."""
        period, starts = state.copy(), self._starts(state)
        period[self._changes.places], period[[self._duration, self._length, self._every]] = np.nan, 0
        key = period.tobytes() + repr(starts).encode()
        if key != self._last[0]:
            self._last = key, []
            if self._load(self._periods, period).outcome[0] != Outcome.ERROR:
                project = self._periods.switches.project
                project.call("settimeparam", en.DURATION, ctypes.c_long(starts.stop))
                try:
                    self._last = key, list(self._run(project, starts))
                finally:
                    project.call("settimeparam", en.DURATION, ctypes.c_long(0))
        return self._last[1]

    def _run(self, project: en.Project, starts: range) -> Iterator[Reached]:
        network, library = self.model.network, en.library()
        tanks = [project.index("node", network.nodes[tank]) for tank in network.tanks]
        floors = np.array([project.get("getnodevalue", tank, en.ELEVATION) for tank in tanks])
        links = {link: project.index("link", network.links[link]) for link in self._links}

        def levels() -> np.ndarray:
            heads = np.array([project.get("getnodevalue", tank, en.HEAD) for tank in tanks])
            return np.asarray((heads - floors) * network.units.factor("length"))

        now, step, left = ctypes.c_long(), ctypes.c_long(), list(reversed(starts))
        project.call("initH", en.FRESH_FLOWS)
        for _ in range(_MOST_STEPS + _MOST_STEPS_PER_PERIOD * starts.stop // network.times.step):
            code = library.EN_runH(project.handle, ctypes.byref(now))
            if code >= 100 or code == en.UNBALANCED:
                return
            if near := left[-1] < now.value + network.times.step:
                before, settings = levels(), {k: _setting(project, n, k in network.pumps) for k, n in links.items()}
            if library.EN_nextH(project.handle, ctypes.byref(step)) >= 100 or not step.value:
                return
            # After a tank or a control has shortened a step, the next ones need not begin on the regular times.
            while near and left and left[-1] < now.value + step.value:
                passed = (left[-1] - now.value) / step.value
                yield Reached(left.pop(), before + passed * (levels() - before) if passed else before, settings)
            if not left:
                return


def _setting(project: en.Project, index: int, is_pump: bool) -> Setting:
    """What the controls have left a link at."""
    setting: float = project.get("getlinkvalue", index, en.SETTING)
    state = project.get("getlinkvalue", index, _LINK_STATE)
    if is_pump:
        return setting if setting > 0 and state != _CLOSED else "CLOSED"
    has_setting = LinkKind.VALVE <= project.get("getlinktype", index, kind=ctypes.c_int) != _GENERAL_PURPOSE_VALVE
    # A valve that is fixed open or closed has no setting, and reports zero.
    if has_setting and setting != MISSING and (setting or state == _ACTIVE):
        return setting
    return "CLOSED" if state == _CLOSED else "OPEN"


def as_one_event(every: HydraulicResults, length: float) -> HydraulicResults:
    """The results of an event of this length, from those of all its runs as states."""
    steps = np.diff(every.time, append=0)
    steps[every.start[1:] - 1] = 0
    return every._replace(
        outcome=every.outcome[:1],
        overdraw=every.overdraw.max(keepdims=True),
        start=every.start[[0, -1]],
        share=(steps / length if length else np.ones(len(steps))) / len(every.outcome),
    )


def failed_event(like: HydraulicResults, outcome: Outcome, second: int) -> HydraulicResults:
    """`like` is the results of any one state."""
    failed = like.with_moments(lambda rows: np.zeros_like(rows[:1]))
    failed.outcome[:], failed.time[:], failed.share[:], failed.head[:] = outcome, second, 1.0, np.nan
    return failed._replace(start=np.arange(2))
