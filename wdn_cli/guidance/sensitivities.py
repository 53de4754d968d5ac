"""What changing one pipe or lift would do to a design's objectives and limits, from its sensitivities."""

from collections.abc import Iterator

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.contract import Focus, Sensitivities, Space
from wdn_cli.core.jit import compiled
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.evaluation.cash_flow import CashFlow, DiscountFactors
from wdn_cli.evaluation.constraints import CONSTRAINTS, stranded
from wdn_cli.evaluation.evaluator import MARGIN, Evaluator
from wdn_cli.evaluation.objectives import minimised
from wdn_cli.guidance.margins import Block, nearest
from wdn_cli.guidance.prediction import Predictor
from wdn_cli.guidance.service import Service
from wdn_cli.guidance.uniformity import Junctions
from wdn_cli.hydraulics.results import HydraulicResults
from wdn_cli.planning.objectives import Objective

_CELLS = 3_000_000
"""Changes times the states that each acts on, times links. A larger problem is taken a random part at a time."""
_MANY_OPTIONS = 30
"""A variable with more options than this is also moved by 4, 8, 16 and so on."""


class SensitivityAnalyser:
    """Of branches with the same works, as the outcomes of growth have, the one nearest to a limit represents all."""

    def __init__(
        self,
        evaluator: Evaluator,
        space: Space,
        objectives: list[Objective],
        rates: DiscountFactors,
        variables: np.ndarray,
    ) -> None:
        """For the `variables` whose effects can be predicted."""
        self.evaluator, self.study, self.variables = evaluator, evaluator.study, variables
        self.space, self.objectives, self.rates = space, objectives, rates
        study, alike = self.study, self.study.capital_costs.alike
        self.predictor = Predictor(study.model)
        self.junctions = Junctions(study, objectives, space.price.shape[1])
        self.service = Service(study, objectives)
        self.links = len(study.model.network.links)
        self.omissible = np.array([variable.options[0] is None for variable in study.variables])
        firsts = np.unique(alike)
        self.groups = [np.flatnonzero(alike == first) for first in firsts]
        acting = np.concatenate([study.decoder.in_force.row(first) for first in firsts])
        self.cells = np.bincount(acting, minlength=len(study.variables)) * len(study.conditions) * self.links
        """[variable] for each change of it."""
        self.cells += (len(study.variables) + study.tree.paths.size) // 4 * (len(study.tree.scenarios) > 1)

    def _changes(self, rng: np.random.Generator, design: np.ndarray, focus: Focus) -> tuple[np.ndarray, np.ndarray]:
        space = self.space
        variables = np.intersect1d(self.variables, space.subtrees.row(focus.subtree), assume_unique=True)
        options, now, sizes = np.arange(space.sizes.max()), design[variables, None], space.sizes[variables, None]
        allowed = space.allowed[variables]
        rank = np.cumsum(allowed, axis=1)
        away = np.abs(rank - np.take_along_axis(rank, now, axis=1))
        wanted = (away <= focus.reach) | (self.omissible[variables, None] & ((options == 0) | (now == 0)))
        wanted |= (sizes > _MANY_OPTIONS) & (away & (away - 1) == 0)
        wanted &= (options != now) & allowed
        order = rng.permutation(len(variables))
        counts = wanted.sum(axis=1)[order]
        wanted[order[(np.cumsum(counts * self.cells[variables[order]]) > _CELLS) & (np.cumsum(counts) > 100)]] = False
        rows, chosen = np.nonzero(wanted)
        return variables[rows], chosen

    def sensitivities(self, rng: np.random.Generator, design: np.ndarray, focus: Focus) -> Sensitivities | None:
        study, evaluator, counters = self.study, self.evaluator, self.evaluator.counters
        variables, options = self._changes(rng, design, focus)
        # The last of these designs is the unchanged one.
        designs = np.tile(design, (len(variables) + 1, 1))
        designs[np.arange(len(variables)), variables] = options
        money, carbon, keys = study.capital_costs.account(designs)
        counters.estimated_seconds += timing.pricing_changes(len(designs), designs.shape[1], study.tree.paths.size)
        known = evaluator.score(designs[-1:], keys[-1:])
        columns = {name: np.repeat(values, len(designs), axis=0) for name, values in known.items()}
        coupling, blocks = np.zeros(keys.shape), []
        for alike in self.groups:
            branch = alike[np.argmin(known[MARGIN][0, alike])]
            rows = np.append(np.flatnonzero(keys[:, branch] != keys[-1, branch]), len(variables))
            if len(rows) == 1:
                continue
            base = next(evaluator.solved(design, np.array([branch])))
            counters.solves += len(base.states)
            if base.results.outcome.any() or stranded(base).any():
                return None
            guess, where = self._predict(base, designs, rows), np.ix_(rows, alike)
            each = timing.predictions(len(rows), self.links, evaluator.solver.estimated_seconds)
            counters.estimated_seconds += len(base.states) * each
            for name, measure in evaluator.measures.items():
                values = measure(guess)
                columns[name][where] += (values - values[-1])[:, None]
            coupling[where] = _coupling(guess.results.flow, guess.results.head, base.results.head)[:, None]
            blocks += [*self._limits(guess, rows), *self.service.blocks(base, guess, rows, alike, focus.level)]
        coupling = coupling.max(axis=1)
        objectives = minimised(self.objectives, CashFlow(study, self.rates, designs, money, carbon, columns))[0]
        usable = np.flatnonzero(np.isfinite(coupling[:-1]) & np.isfinite(objectives[:-1]).all(axis=1))
        if not (blocks and len(usable)):
            return None
        near = nearest(blocks, usable, len(designs))
        changes = (objectives[usable] - objectives[-1]) * ~self.service.replaced(focus.level) + near.penalised
        return Sensitivities(
            variables[usable], options[usable], changes, near.margins, near.effects, coupling[usable], near.penalties,
            self.junctions.uniformity(base),
        )  # fmt: skip

    def _limits(self, guess: BranchResults, rows: np.ndarray) -> Iterator[Block]:
        for name, bounds in self.study.limits.bounds.items():
            values, owners = CONSTRAINTS[name].observe(guess)
            values, weight = values.reshape(len(rows), -1), float(CONSTRAINTS[name].weight)
            here = bounds[guess.situation[owners[-(len(owners) // len(rows)) :]]].ravel()
            penalties = np.zeros((len(here), len(self.objectives)))
            yield Block((values[-1] - here) * weight, values, rows, weight, penalties)

    def _predict(self, base: BranchResults, designs: np.ndarray, rows: np.ndarray) -> BranchResults:
        study, count, network = self.study, len(base.states), self.study.model.network
        branches = np.full(len(rows), base.branches[0])
        states = study.decoder.states(designs, rows, branches)
        sizes = (len(network.nodes), self.links, len(network.pumps), network.wagner is not None, network.loses_water)
        results = HydraulicResults.allocate(len(states), len(states), *sizes)
        for condition in range(count):
            own = np.arange(condition, len(states), count)
            self.predictor.predict(base.states[condition], base.results.of(condition), states, results, own)
        return BranchResults(study, branches, states, results)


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
