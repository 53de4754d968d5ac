"""Which first-stage works of the best plan are firm, and what their alternatives cost: no_regret.json."""

import json
from dataclasses import asdict, dataclass

import numpy as np
from pydantic import TypeAdapter

from wdn_cli.analysis.convergence import NOTHING, first_stage_variables, first_stages
from wdn_cli.analysis.no_regret.searches import Change, alternatives, works_of
from wdn_cli.case.faults import InputError
from wdn_cli.results.files import write_atomically
from wdn_cli.results.folder import NO_REGRET
from wdn_cli.results.run import Run
from wdn_cli.runner.problem import Problem

FORMAT = 1
LARGEST_GAP = 0.005
"""As a share of the first objective. Good runs with different seeds differ by up to this much."""
LEAST_MARGIN = 2 * LARGEST_GAP
"""Another seed may end at an alternative that is that much worse, and a short search may overstate its loss."""
_GAPS = 2
"""The margin grows by this multiple of the gap between the run's independent searches."""
_MOST_ALTERNATIVES = 5


@dataclass(frozen=True)
class Alternative:
    """Another option for a work, or NOTHING."""

    option: int
    loss: float | None
    """How much worse the best plan found with it is, in the first objective. None if no feasible one was found."""


@dataclass(frozen=True)
class TestedWork:
    """One first-stage choice of the best plan. It may be to build NOTHING, if that choice is open."""

    variable: int
    option: int
    firm: bool
    alternatives: list[Alternative]
    """The least loss first."""


@dataclass(frozen=True)
class NoRegret:
    """The content of no_regret.json. The best plan is the run's first design. Values are in the network's units."""

    margin: float | None
    """A work is firm if every alternative loses more. None if the search is too uncertain for any work to be firm."""
    works: list[TestedWork]
    left_out: int
    """How many of the best plan's first-stage works were not tested."""
    searches: int


def open_variables(problem: Problem, known: np.ndarray) -> set[int]:
    """The first-stage variables for which a known design already shows that another option is about as good."""
    best, losses = _losses(problem, known)
    margin = LEAST_MARGIN * abs(best)
    return {variable for variable, found in losses.items() if min(found.values(), default=np.inf) <= margin}


def _losses(problem: Problem, known: np.ndarray) -> tuple[float, dict[int, dict[int, float]]]:
    """The best plan's first objective, and for each first-stage variable the least loss with each other option."""
    study, scores = problem.study, problem.confirm(known)
    values = scores.objectives[scores.violation == 0, 0] / study.objectives[0].scale(study)
    losses, stages = np.maximum(values - values[0], 0), first_stages(study, known[scores.violation == 0])
    return float(values[0]), {
        variable: {int(other): float(losses[options == other].min()) for other in set(options) - {options[0]}}
        for variable, options in zip(first_stage_variables(study), stages.T, strict=True)
    }


def weigh_alternatives(problem: Problem, known: np.ndarray, tried: list[Change], gap: float | None) -> NoRegret:
    """`known` are designs, the best plan first. Each feasible one is evidence for every option that it has.

    `gap` is the share by which the run's independent searches fell short of the best plan, if that was measured.
    """
    study, space, (best, losses) = problem.study, problem.space, _losses(problem, known)
    margin = abs(best) * (LEAST_MARGIN + _GAPS * min(gap or 0, LARGEST_GAP))
    certain, built = gap is not None and gap <= LARGEST_GAP, works_of(study, space, known[0])
    chosen = dict(zip(losses, first_stages(study, known[:1])[0].tolist(), strict=True))
    works, left_out = [], 0
    for variable in dict.fromkeys([*built, *losses]):
        found = losses[variable]
        needed = alternatives(study, space, variable, int(known[0, variable])) if variable in built else []
        searched = {c.option if study.variables[variable].options[c.option] else NOTHING for c in needed if c in tried}
        close = {option for option, loss in found.items() if loss <= margin}
        if close or (variable in built and set(needed) <= set(tried)):
            ranked = sorted(searched | close, key=lambda option: (found.get(option, np.inf), option))
            others = [Alternative(option, found.get(option)) for option in ranked[:_MOST_ALTERNATIVES]]
            works.append(TestedWork(variable, chosen[variable], certain and not close, others))
        else:
            left_out += variable in built
    return NoRegret(margin if certain else None, works, left_out, len(set(tried)))


def write_no_regret(run: Run, findings: NoRegret) -> None:
    write_atomically(run.folder / NO_REGRET, json.dumps({"format": FORMAT} | asdict(findings), indent=2) + "\n")


def read_no_regret(run: Run) -> NoRegret | None:
    path = run.folder / NO_REGRET
    if not path.is_file() or run.info["status"] != "finished":
        return None
    try:
        content = json.loads(path.read_bytes())
        if content["format"] > FORMAT:
            raise InputError.at(path, f"a later wdnopt wrote this, in format {content['format']}; upgrade to open it")
        findings = TypeAdapter(NoRegret).validate_python(content)
        for work in findings.works:
            count = len(run.study.variables[work.variable].options)
            if any(not NOTHING <= each.option < count for each in [Alternative(work.option, 0), *work.alternatives]):
                raise ValueError
    except (OSError, ValueError, LookupError, TypeError):
        raise InputError.at(path, "this file is damaged; delete it, or repeat the run") from None
    return findings
