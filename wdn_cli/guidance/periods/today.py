"""The schedules that come nearest to how the file's own controls run the pumps."""

import numpy as np

from wdn_cli.core.contract import Scope
from wdn_cli.evaluation.evaluator import Evaluator
from wdn_cli.evaluation.events import shortened
from wdn_cli.planning.periods import DAY


def todays_schedules(evaluator: Evaluator, design: np.ndarray, today: np.ndarray) -> np.ndarray:
    """`design`, with a schedule for each pump that `today` leaves to the file. It runs about as long, and as early.

    If `today` cannot be solved, each such pump runs for half of the time.
    """
    study, result = evaluator.study, design.copy()
    left = [timetable for timetable in study.timetables if today[timetable.variables[0]] > len(timetable.units)]
    if not left:
        return result
    ordinary = np.array([bool(condition.duration) and not condition.event for condition in study.conditions])
    number, branch = int(np.argmax(ordinary * (study.hours + 1))), np.argmax(study.tree.weights, keepdims=True)
    state = study.decoder.states(today[None], np.zeros(1, np.int64), branch, np.array([number]))
    results = evaluator.solver.solve(shortened(study.model, state, Scope.EVENTS))
    evaluator.counters.estimated_seconds += evaluator.moment_seconds * evaluator.lanes * len(results.time)
    for timetable in left:
        seconds, step = np.array(timetable.seconds), DAY // max(len(timetable.seconds), 1)
        step = int(np.diff(seconds).min(initial=step))
        running = (results.speed[:, [list(study.model.network.pumps).index(it) for it in timetable.units]] > 0).sum(
            axis=1
        )
        if results.outcome[0]:
            mean = np.full(len(seconds), len(timetable.units) / 2)
        else:
            pumped, begins = (
                np.cumsum([0, *(running[:-1] * np.diff(results.time))]),
                (seconds - study.conditions[number].start) % DAY,
            )
            mean = (np.interp(begins + step, results.time, pumped) - np.interp(begins, results.time, pumped)) / step
        result[timetable.variables] = np.diff(np.round(np.cumsum(mean)), prepend=0)
    return result
