"""Audits a network today and in each future, if nothing is built."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from wdn_cli.analysis.audit.baseline import Baseline, Workers
from wdn_cli.analysis.audit.fire_flow import FireFlow, available_fire_flows
from wdn_cli.analysis.audit.outages import Outage, outages, pipes_in_service, without_outage
from wdn_cli.analysis.audit.service import Service, service_of, solve_as_is
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.planning.study import Study

TODAY = "today"
GUIDE_GRADIENT = 0.01
"""A customary ceiling on the head loss in a distribution main: 10 m/km, or 10 ft in 1,000 ft."""
_GUIDE_VELOCITY = {True: 2.5, False: 8 * 0.3048}
"""m/s, by whether the network is metric. It holds where the case has no `max_velocity`."""
_MOST_FUTURES, _MOST_LINK_SOLVES = 50, 4e7
"""Bounds on the futures whose fires and outages are studied. The second is on fires and outages times links, and is
about a minute of one core."""

Watcher = Callable[[str, int, int], object]
"""Is told what is being done, how many steps of it are done, and how many there are."""


@dataclass(frozen=True)
class FireStandard:
    """What the hydrants must give, in SI."""

    pressure: float
    flow: float
    hydrants: list[int]
    own_flows: dict[int, float] = field(default_factory=dict)
    """For the nodes at which the case has a fire."""

    def required(self, node: int) -> float:
        return self.own_flows.get(node, self.flow)


@dataclass(frozen=True, eq=False)
class Contingencies:
    """The fires and outages of one branch."""

    fires: list[FireFlow]
    short: list[FireFlow]
    """The fires with less than the required flow, the least first."""
    outages: list[Outage]
    """The worst first."""
    intact: Outage
    """The same figures with every pipe in service."""
    demand: float
    """m3/s, of all consumers at that moment."""

    @cached_property
    def interrupting(self) -> list[Outage]:
        """The outages that leave more demand undelivered."""
        least = self.intact.undelivered * (1 + 1e-3) + 1e-9
        return [it for it in self.outages if it.cut_off > self.intact.cut_off or it.undelivered > least]

    @cached_property
    def weakening(self) -> list[Outage]:
        """The other outages that put more nodes below their limit, the most first."""
        listed = {outage.pipe for outage in self.interrupting}
        others = (outage for outage in self.outages if outage.newly_below_limit and outage.pipe not in listed)
        return sorted(others, key=lambda outage: -outage.newly_below_limit)


@dataclass(frozen=True, eq=False)
class BranchAudit:
    """Today, or the end of one branch of the scenario tree."""

    id: str
    branch: int
    service: Service
    contingencies: Contingencies | None
    """None if they were not studied, or if EPANET could not solve the start of the first condition."""
    solved: BranchResults | None
    """Kept for today, and for the future with the highest demand."""


@dataclass(frozen=True, eq=False)
class Audit:
    """All that an audit finds."""

    study: Study
    """Of the whole case. Today's results are from the same case without growth and ageing."""
    fire: FireStandard
    today: BranchAudit
    futures: list[BranchAudit]

    @property
    def guide_velocity(self) -> float:
        return _GUIDE_VELOCITY[self.study.units.metric]

    def velocity_limit(self, service: Service) -> np.ndarray:
        return np.where(np.isnan(service.velocity_limit), self.guide_velocity, service.velocity_limit)

    def strained(self, service: Service) -> np.ndarray:
        """[link] whether its velocity or its head loss is too high."""
        return (service.velocity > self.velocity_limit(service)) | (service.gradient > GUIDE_GRADIENT)


def audit(today: BranchResults, study: Study, fire: FireStandard, jobs: int, watch: Watcher) -> Audit:
    """`today` is the solved first branch of `study`, or of the same case without growth and ageing."""
    branches = list(range(int(today.study is study), len(study.tree.branches)))
    base = study.model.base
    affordable = int(_MOST_LINK_SOLVES / ((len(fire.hydrants) + len(base.links)) * len(base.links)))
    studied = _by_demand(study, branches)[: min(max(affordable, 1), _MOST_FUTURES)]

    def one(solved: BranchResults, name: str, in_full: bool, kept: bool) -> BranchAudit:
        branch = int(solved.branches[0])
        baseline = Baseline.of(solved.study, branch) if in_full else None
        found = _contingencies(baseline, fire, jobs, name, watch) if baseline else None
        return BranchAudit(name, branch, service_of(solved), found, solved if kept else None)

    first = one(today, TODAY, True, True)
    futures: list[BranchAudit] = []
    for branch, solved in zip(branches, solve_as_is(study, branches), strict=False):
        watch("futures", len(futures), len(branches))
        futures.append(one(solved, study.tree.branches[branch].id, branch in studied, branch == studied[0]))
    return Audit(study, fire, first, futures)


def _by_demand(study: Study, branches: list[int]) -> list[int]:
    """The highest base demand first, and of equal ones the latest."""
    demand = np.array([sum(max(category.base, 0) for category in node) for node in study.model.base.demands])

    def total(branch: int) -> tuple[float, int]:
        at = study.tree.branches[branch]
        return float((demand * at.scale * study.model.base.multiplier + at.added)[at.exists].sum()), at.stage

    return sorted(branches, key=total, reverse=True)


def _contingencies(baseline: Baseline, fire: FireStandard, jobs: int, name: str, watch: Watcher) -> Contingencies:
    hydrants = [node for node in fire.hydrants if baseline.exists[node]]
    done, total = 0, len(hydrants) + len(pipes_in_service(baseline))

    def advance(count: int) -> None:
        nonlocal done
        done += count
        watch(f"fires and outages, {name}", done, total)

    advance(0)
    workers = Workers(baseline, jobs, advance)
    fires = available_fire_flows(workers, hydrants, fire.pressure)
    short = sorted((it for it in fires if it.flow < fire.required(it.node)), key=lambda it: it.flow)
    demand = float(np.maximum(baseline.demand, 0).sum())
    return Contingencies(fires, short, outages(workers), without_outage(baseline), demand)
