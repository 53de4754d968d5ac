"""Loading a case, and scoring one design of it."""

from collections.abc import Sequence
from pathlib import Path

from wdn_cli.case.load import Case, read_case
from wdn_cli.case.text import read_bytes
from wdn_cli.core.notices import LOGGER
from wdn_cli.evaluation.assessment import Assessment, Assessor
from wdn_cli.planning.designs import design_in_file, design_table, read_design
from wdn_cli.planning.study import Study
from wdn_cli.results.design_names import design_names
from wdn_cli.results.inputs import stored_optima
from wdn_cli.runner.problem import Problem, ProblemFactory
from wdn_cli.runner.scenario_optima import needs_optima, scenario_optima
from wdn_cli.runner.setup import cores, with_search_faults


def load(path: str | Path, config: Sequence[str | Path] = (), settings: Sequence[str] = ()) -> Case:
    """Read and check a case, with overlays as for `--config` and `a.b=value` settings as for `--set`."""
    case = with_search_faults(read_case(Path(path), [Path(name) for name in config], settings))
    problem_of(case)
    return case


def problem_of(case: Case) -> Problem:
    return ProblemFactory(case, case.spec.search.engine)()


def evaluate(case: Case | str | Path, design: str | Path | None = None, name: str | None = None) -> Assessment:
    """Score the design in a table laid out like designs.csv, or with None the network as its file has it.

    `name` picks one of several designs in the table.
    """
    case = case if isinstance(case, Case) else load(case)
    study = problem_of(case).study
    if design is None:
        vector = design_in_file(study)
    else:
        table = design_table(read_bytes(Path(design)), str(design))
        vector = read_design(study, table, name, design_names(Path(design)))
    if needs_optima(study):
        study = ProblemFactory(case, optima=_optima(case, study, design))().study
    return Assessor(study).assess(vector)


def _optima(case: Case, study: Study, design: str | Path | None) -> tuple[float, ...]:
    """The scenario optima of the run that the design or the case comes from, so that regret is the same as there."""
    files = [*([design] if design else []), case.where("network").file]
    for folder in (folder for file in files for folder in Path(file).resolve().parents[:3]):
        if optima := stored_optima(folder, case):
            return optima
    LOGGER.warning(
        "regret needs each scenario's optimum, so they are searched for now. "
        "To use those of a run instead, give its folder as the case"
    )
    return scenario_optima(study, cores(None))
