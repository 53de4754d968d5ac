"""Whether a run has settled: the `convergence` entry of run.json."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
from pydantic import TypeAdapter

from wdn_cli.case.faults import InputError
from wdn_cli.planning.study import Study
from wdn_cli.planning.variables import is_active
from wdn_cli.results.folder import INFO
from wdn_cli.results.run import Run
from wdn_cli.search.driver import Progress, Search, is_steady

Unmeasured = Literal["algorithm", "start", "one_island", "earlier_release", "infeasible"]
NOTHING = -1
"""In place of the option of a variable that builds nothing."""


@dataclass(frozen=True)
class Convergence:
    """How far the two independent searches within a run agree. Values are in the network's units."""

    settled: bool | None = None
    """Whether they agree, and the result has stopped improving. None if it could not be measured."""
    unmeasured: Unmeasured | None = None
    """Why not."""
    agree: bool | None = None
    best: tuple[float | None, ...] = ()
    """[search] its best first objective; None if it found no feasible design."""
    gap: float | None = None
    """By what share the worse of them is behind the run's result."""
    hypervolume: tuple[float, ...] = ()
    """[search] as a share of that of both together."""
    same_first_stage: bool | None = None
    """Whether their best plans build the same now. None for a case of one stage."""
    joined: float | None = None
    """The share of the budget after which they shared their designs. None if they never did."""
    stopped_early: bool = False
    """Whether the run had no budget, and stopped before its cap."""


def first_stage_variables(study: Study) -> list[int]:
    """Those that build something now. Operating decisions, such as lifts and schedules, are left out."""
    return [index for index, variable in enumerate(study.variables) if variable.stage == 0 and variable.lasts]


def first_stages(study: Study, designs: np.ndarray) -> np.ndarray:
    """[design, first-stage variable] its option, or NOTHING where another variable switches it off."""
    indices = first_stage_variables(study)
    variables = [(index, study.variables[index]) for index in indices]
    options = [
        [design[index] if is_active(v, design) and v.options[design[index]] else NOTHING for index, v in variables]
        for design in designs.tolist()
    ]
    return np.array(options, dtype=int).reshape(len(designs), len(indices))


def measure_convergence(study: Study, search: Search, progress: Progress) -> Convergence:
    groups, objective = progress.groups, study.objectives[0]
    if progress.nearest or not progress.archive.feasible:
        return Convergence(unmeasured="infeasible")
    if groups is None:
        return Convergence(unmeasured=_why_unmeasured(search, progress))
    scale = objective.sign * objective.scale(study)
    best = tuple(float(own.objectives[0, 0] / scale) if own.feasible else None for own in groups.archives)
    if (agreement := groups.agreement(progress.archive)) is None:
        return Convergence(settled=False, agree=False, best=best, joined=groups.joined)
    one, other = first_stages(study, np.array([own.designs[0] for own in groups.archives]))
    return Convergence(
        settled=agreement.close and is_steady(search, progress),
        agree=agreement.close,
        best=best,
        gap=agreement.gap,
        hypervolume=agreement.hypervolumes,
        same_first_stage=bool((one == other).all()) if len(study.tree.years) > 1 else None,
        joined=groups.joined,
        stopped_early=all(island.finished for island in progress.islands),
    )


def _why_unmeasured(search: Search, progress: Progress) -> Unmeasured:
    if search.algorithm.name != "auto":
        return "algorithm"
    if len(progress.islands) == 1:
        return "one_island"
    return "earlier_release" if search.apart else "start"


def as_info(convergence: Convergence) -> dict[str, Any]:
    return {key: list(value) if isinstance(value, tuple) else value for key, value in asdict(convergence).items()}


def convergence_of(run: Run) -> Convergence:
    if "convergence" not in run.info:
        return Convergence(unmeasured="earlier_release")
    try:
        return TypeAdapter(Convergence).validate_python(run.info["convergence"])
    except ValueError:
        raise InputError.at(run.folder / INFO, "the key `convergence` is damaged; remove it") from None
