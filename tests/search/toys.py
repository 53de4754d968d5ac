"""Small problems with no hydraulics, whose answers can be found by enumeration."""

import itertools
from dataclasses import dataclass, field

import numpy as np

from wdn_cli.core.contract import DESIGN, Counters, Lists, Ranking, ReducedProblem, Scores, Space
from wdn_cli.search.driver import Search, begin, rounds
from wdn_cli.search.registry import algorithm


@dataclass
class Toy:
    """Pipes in series: a larger option costs more and loses less head, and the total loss is limited.

    The objectives are the first `objective_count` of cost, loss, and two that pull towards other designs.
    """

    sizes: tuple[int, ...] = (6, 6, 6, 6, 6)
    objective_count: int = 1
    limit: float = 0.3
    """The greatest loss, as a share of the loss with every option 0."""
    batch: int = 32
    estimated_seconds: float = 2e-5
    ranking: Ranking | None = None
    approximate: bool = False
    guide: None = None
    points: None = None
    reinforcement: None = None
    operation: None = None
    reduced: ReducedProblem | None = None
    counters: Counters = field(default_factory=Counters)
    asked: int = 0
    """The designs passed to `evaluate`; `reset` leaves it alone."""

    def __post_init__(self):
        sizes = np.array(self.sizes)
        count = len(sizes)
        self.lengths, self.flows = np.random.default_rng(0).uniform(1, 4, (2, count))
        price = self.lengths[:, None] * (1 + np.arange(sizes.max())) ** 1.5
        none = Lists.of([[]] * count)
        safe, whole = (sizes - 1).astype(DESIGN), Lists.of([list(range(count))])
        self.as_operated = np.empty((0, count), DESIGN)
        self.space = Space(
            sizes,
            price,
            safe,
            none,
            none,
            np.ones(count),
            none,
            price,
            whole,
            np.arange(sizes.max()) < sizes[:, None],
            True,
        )

    def __call__(self):
        """A toy is its own recipe."""
        return self

    def measure(self, designs):
        """[design, objective] and [design] violation."""
        cost = self.space.price[np.arange(len(self.sizes)), designs].sum(axis=1)
        loss = (self.flows / (1.0 + designs) ** 2).sum(axis=1) / self.flows.sum()
        middle = (self.flows * (designs - 2) ** 2).sum(axis=1)
        objectives = np.column_stack([cost, loss, middle, -(self.lengths * designs)[:, ::2].sum(axis=1)])
        return objectives[:, : self.objective_count].copy(), np.maximum(loss - self.limit, 0)

    def outcomes(self, designs):
        return np.empty((len(designs), 0, 1))

    def repaired(self, designs):
        return designs

    def eased(self, nearest):
        return None

    def confirm(self, designs):
        assert designs.dtype == DESIGN and ((designs >= 0) & (designs < self.space.sizes)).all()
        return Scores(
            *self.measure(designs), self.outcomes(designs), np.zeros(len(designs), bool), np.zeros(len(designs))
        )

    def evaluate(self, designs, ceiling=None):
        scores = self.confirm(designs)
        skipped = scores.objectives[:, 0] > (np.inf if ceiling is None else ceiling)
        scores.objectives[skipped] = scores.violation[skipped] = np.inf
        solves = int(np.count_nonzero(~skipped))
        self.asked += len(designs)
        self.counters.solves += solves
        self.counters.estimated_seconds += self.estimated_seconds * solves
        return scores

    def reset(self, threads=1):
        self.counters = Counters()


class Treacherous(Toy):
    """The safe design and a fifth of the others cannot be solved, and large options break a second limit."""

    def measure(self, designs):
        objectives, violation = super().measure(designs)
        violation += np.maximum(designs.mean(axis=1) - 1.5, 0)
        unsolved = (designs.sum(axis=1) % 5 == 0) | (designs == self.space.safe).all(axis=1)
        objectives[unsolved] = violation[unsolved] = np.inf
        return objectives, violation


class Uncertain(Toy):
    """Cost against the loss in one pipe, with a scenario for each pipe: ranking and the mean disagree."""

    def __post_init__(self):
        super().__post_init__()
        self.objective_count = 2
        self.ranking = Ranking((1,), np.full(len(self.sizes), 1 / len(self.sizes)))

    def outcomes(self, designs):
        return (self.flows / (1.0 + designs) ** 2 * len(self.sizes) / self.flows.sum())[:, None, :]


def every_design(problem):
    return np.array(list(itertools.product(*map(range, problem.space.sizes))), dtype=DESIGN)


def nondominated(points):
    """The distinct points that no other is at least as good as in everything, sorted."""
    front, left = [], points[np.lexsort(points.T[::-1])]
    while len(left):
        front.append(left[0])
        left = left[(left < left[0]).any(axis=1)]
    return np.array(front)


def true_front(problem):
    objectives, violation = problem.measure(every_design(problem))
    return nondominated(objectives[violation == 0])


def search_of(name, problem, evaluations, settings=None, **options):
    found = algorithm(name)
    return Search(problem, found, found.settings(**settings or {}), evaluations=evaluations, **options)


def finish(search, progress=None, jobs=1):
    progress = progress or begin(search)
    for _ in rounds(search, progress, jobs):
        pass
    return progress
