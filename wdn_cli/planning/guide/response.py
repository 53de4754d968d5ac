"""What changing one pipe or lift would do to a design's objectives and limits, from its sensitivities."""

from typing import TYPE_CHECKING

import numpy as np

from wdn_cli.compiled import compiled
from wdn_cli.contract import Response
from wdn_cli.hydraulics.frames import Frames
from wdn_cli.hydraulics.linear import Predictor
from wdn_cli.planning.checks import CHECKS, stranded
from wdn_cli.planning.guide.evenness import Junctions
from wdn_cli.planning.ledger import Ledger
from wdn_cli.planning.scorer import MARGIN, VIOLATION
from wdn_cli.planning.solved import Solved

if TYPE_CHECKING:
    from wdn_cli.planning.problem import Problem

_CELLS = 3_000_000
"""Changes times states times links. A larger problem is taken a random part at a time."""
_MOST_LIMITS = 512
_FINE_RANGE = 30
"""A variable with more options than this is also moved by 4, 8, 16 and so on."""


class Responder:
    def __init__(self, problem: "Problem", variables: np.ndarray) -> None:
        """For the `variables` whose effects can be predicted."""
        self.problem, self.study, self.variables = problem, problem.study, variables
        self.predictor = Predictor(self.study.model)
        self.junctions = Junctions(self.study, problem.space.price.shape[1])
        self.hinged = np.array(
            [o.metric.name in ("pressure_deficit", "undelivered_demand") for o in self.study.objectives]
        )
        """The objectives that start to grow only below the desired pressure, so that changes to them do not add up."""
        self.links = len(self.study.model.network.links)
        self.omissible = np.array([self.study.variables[index].options[0] is None for index in variables])

    def _changes(self, rng: np.random.Generator, design: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
        options, now = np.arange(self.problem.space.sizes.max()), design[self.variables, None]
        away = np.abs(options - now)
        wanted = (away <= reach) | (self.omissible[:, None] & ((options == 0) | (now == 0)))
        wanted |= (self.problem.space.sizes[self.variables, None] > _FINE_RANGE) & (away & (away - 1) == 0)
        wanted &= (options != now) & (options < self.problem.space.sizes[self.variables, None])
        order = rng.permutation(len(self.variables))
        wanted[order[np.cumsum(wanted.sum(axis=1)[order]) > max(_CELLS // (self.study.states * self.links), 100)]] = (
            False
        )
        rows, chosen = np.nonzero(wanted)
        return self.variables[rows], chosen

    def response(self, rng: np.random.Generator, design: np.ndarray, reach: int) -> Response | None:
        study, problem, scorer = self.study, self.problem, self.problem.scorer
        variables, options = self._changes(rng, design, reach)
        # The last of these designs is the unchanged one.
        designs = np.tile(design, (len(variables) + 1, 1))
        designs[np.arange(len(variables)), variables] = options
        money, carbon, keys = study.works.account(designs)
        measured = np.zeros((len(scorer.columns), *keys.shape))
        coupling, margins, effects, fines = np.zeros(keys.shape), [], [], []
        for branch in range(len(study.tree.branches)):
            base = next(scorer.solved(design, np.array([branch])))
            problem.tally.solves += len(base.states)
            if base.frames.outcome.any() or stranded(base).any():
                return None
            rows = np.append(np.flatnonzero(keys[:, branch] != keys[-1, branch]), len(variables))
            guess = self._predict(base, designs, rows)
            problem.tally.work += len(base.states) * (4e-4 + 3e-8 * len(rows) * self.links + scorer.solver.effort)
            for column, measure in enumerate(scorer.measures.values(), 2):
                values = measure(guess)
                measured[column, :, branch] = values[-1]
                measured[column, rows, branch] = values
            coupling[rows, branch] = _coupling(guess.frames.flow, guess.frames.head, base.frames.head)
            for name, bounds in study.limits.bounds.items():
                values, owners = CHECKS[name].observe(guess)
                values = values.reshape(len(rows), -1)
                here = bounds[guess.situation[owners[-(len(owners) // len(rows)) :]]].ravel()
                margin = (values[-1] - here) * CHECKS[name].weight
                margins.append(margin)
                effects.append((values, rows, float(CHECKS[name].weight)))
                fines.append(np.zeros((len(margin), problem.objective_count)))
            if self.hinged.any():
                margins.append((base.frames.head - study.limits.target[base.rows]).ravel())
                effects.append((guess.frames.head.reshape(len(rows), -1), rows, 1.0))
                fines.append(self._fines(base))
                margins[-1][~fines[-1].any(axis=1)] = np.nan
        # Where the future branches, most changes are in different branches and cannot disturb each other.
        coupling = coupling.mean(axis=1) if len(study.tree.scenarios) > 1 else coupling.max(axis=1)
        columns = dict(zip(scorer.columns, measured, strict=True))
        columns[MARGIN] = columns[VIOLATION]
        objectives = problem.scores_of(Ledger(study, problem.rates, designs, money, carbon, columns), scorer).objectives
        usable = np.flatnonzero(np.isfinite(coupling[:-1]) & np.isfinite(objectives[:-1]).all(axis=1))
        if not len(usable):
            return None
        near, matrix = _nearest_limits(margins, effects, usable, len(designs))
        changes, evenness = (objectives[usable] - objectives[-1]) * ~self.hinged, self.junctions.evenness(base)
        limits = np.concatenate(margins)[near].astype(np.float32), matrix
        return Response(
            variables[usable],
            options[usable],
            changes,
            *limits,
            coupling[usable],
            np.concatenate(fines)[near],
            evenness,
        )

    def _fines(self, base: Solved) -> np.ndarray:
        """[condition x node, objective] what a metre below the desired pressure adds, in any condition."""
        study, frames, branch = self.study, base.frames, base.branches[0]
        fines = np.zeros((*frames.head.shape, len(study.objectives)))
        for place in np.flatnonzero(self.hinged):
            objective, rate = study.objectives[place], np.ones(frames.head.shape)
            if objective.metric.name == "undelivered_demand":
                desired = np.fmax(study.limits.target[base.rows] - study.model.network.elevation, 1)
                rate = (
                    np.maximum(frames.demand + frames.shortfall, 0) / (2 * desired)
                    if frames.shortfall.size
                    else 0 * rate
                )
            weight = (
                np.count_nonzero(study.tree.paths == branch)
                if objective.futures == "sum"
                else study.tree.weights[branch]
            )
            fines[:, :, place] = weight * rate * (study.chances[:, None] if objective.conditions == "expected" else 1)
        return fines.reshape(-1, len(study.objectives))

    def _predict(self, base: Solved, designs: np.ndarray, rows: np.ndarray) -> Solved:
        study, count, network = self.study, len(base.states), self.study.model.network
        branches = np.full(len(rows), base.branches[0])
        states = study.decoder.states(designs, rows, branches)
        sizes = (len(network.nodes), self.links, len(network.pumps), network.wagner is not None)
        frames = Frames.allocate(len(states), len(states), *sizes)
        for condition in range(count):
            own = np.arange(condition, len(states), count)
            self.predictor.predict(base.states[condition], base.frames.of(condition), states, frames, own)
        return Solved(study, lambda _: frames, branches, states)


def _nearest_limits(
    margins: list[np.ndarray], effects: list[tuple[np.ndarray, np.ndarray, float]], usable: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The limits whose margins a few changes could use up, and [usable change, limit] the effects on them."""
    harm = [_worst_effects(values, weight) for values, _, weight in effects]
    nearness = np.concatenate(margins) / (np.concatenate(harm) + 1e-9)
    chosen = np.argsort(nearness, kind="stable")[:_MOST_LIMITS]
    chosen = np.sort(chosen[nearness[chosen] < 2])
    place = np.full(count, -1)
    place[usable] = np.arange(len(usable))
    matrix, first = np.zeros((len(usable), len(chosen)), np.float32), 0
    for values, rows, weight in effects:
        low, high = np.searchsorted(chosen, [first, first + values.shape[1]])
        _copy_effects(values, weight, chosen[low:high] - first, place[rows], matrix, low)
        first += values.shape[1]
    return chosen, matrix


@compiled
def _worst_effects(values: np.ndarray, weight: float) -> np.ndarray:
    worst = np.zeros(values.shape[1])
    for row in range(len(values) - 1):
        for limit in range(len(worst)):
            harm = (values[-1, limit] - values[row, limit]) * weight
            worst[limit] = harm if harm > worst[limit] else worst[limit]
    return worst


@compiled
def _copy_effects(
    values: np.ndarray, weight: float, limits: np.ndarray, places: np.ndarray, into: np.ndarray, first: int
) -> None:
    for row in range(len(values) - 1):
        for column in range(len(limits) if places[row] >= 0 else 0):
            effect = (values[row, limits[column]] - values[-1, limits[column]]) * weight
            into[places[row], first + column] = 0.0 if np.isnan(effect) else effect


@compiled
def _coupling(flow: np.ndarray, head: np.ndarray, solved_head: np.ndarray) -> np.ndarray:
    """[change] the most that it shifts any flow, as a share of that flow plus a typical one; NaN if it cuts supply."""
    count = len(solved_head)
    result, known = np.zeros(len(flow) // count), flow[-count:]
    for condition in range(count):
        scale = 1 / (np.abs(known[condition]) + np.abs(known[condition]).mean() / 2 + 1e-12)
        probe = np.argmin(np.isnan(solved_head[condition]))
        for change in range(len(result)):
            state, most = change * count + condition, result[change]
            for link in range(flow.shape[1]):
                shift = abs(flow[state, link] - known[condition, link]) * scale[link]
                most = shift if shift > most else most
            result[change] = most + 0 * head[state, probe]
    return result
