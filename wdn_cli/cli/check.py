"""`wdnopt check`"""

from collections import Counter
from typing import TYPE_CHECKING

import typer

from wdn_cli.cli.common import arguments, printing
from wdn_cli.cli.common.printing import duration, number

if TYPE_CHECKING:
    from wdn_cli.planning.study import Study
    from wdn_cli.runner.problem import Problem

_MOST_BRANCHES = 30


def check(
    case_file: arguments.CaseFile,
    config: arguments.Config = None,
    settings: arguments.Set = None,
    engine: arguments.Engine = None,
    jobs: arguments.Jobs = None,
) -> None:
    """List a case's faults, or show what it means.

    It shows the units, the tree, the decisions and the time that a run will take, and warns of what looks wrong.
    """
    from wdn_cli.evaluation.waived import summary, waived_limits
    from wdn_cli.runner.case_warnings import case_warnings
    from wdn_cli.workflows.cases import load, problem_of

    with arguments.search_settings(settings, engine=engine) as flags:
        problem = problem_of(load(arguments.case_in(case_file), config or [], flags))
    study = problem.study
    typer.echo(f"{study.spec.name}: the case is valid\n")
    for label, text in (_facts(study) | _run_time(problem, jobs)).items():
        typer.echo(f"{label:<12}{text}")
    if len(study.tree.branches) > 1:
        _print_tree(study)
    if lines := summary(study, waived_limits(study)):
        typer.echo("\n".join(["", *lines]))
    printing.warn(case_warnings(problem, thorough=True))


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('ch') else 's'}"


def _facts(study: "Study") -> dict[str, str]:
    import numpy as np

    from wdn_cli.case.faults import listed
    from wdn_cli.hydraulics.network import LinkKind, NodeKind

    network, tree, units = study.model.base, study.tree, study.units.names
    elements = Counter(NodeKind(kind).name.lower() for kind in network.node_kind)
    elements += Counter(LinkKind(max(kind, LinkKind.PIPE)).name.lower() for kind in network.link_kind)
    model = "pressure-driven" if study.model.network.wagner else "demand-driven"
    kinds = Counter(variable.decision for variable in study.variables)
    designs = sum(np.log10(len(variable.options)) for variable in study.variables)
    years = f" of {', '.join(number(count) for count in tree.years)} years" if tree.years.any() else ""
    plan = f", {study.spec.future.plan} plan" if len(tree.scenarios) > 1 else ""
    parts = ", ".join(_counted(count, kind) for kind, count in elements.items())
    decisions = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items())
    count = f"{10**designs:,.0f}" if designs < 9 else f"about 10^{designs:.0f}"
    return {
        "Network": f"{parts}; {network.formula}, {model}",
        "Units": ", ".join(f"{name} in {units[name]}" for name in ("flow", "pressure", "length", "diameter")),
        "Future": f"{_counted(len(tree.years), 'stage')}{years}, {_counted(len(tree.scenarios), 'scenario')}{plan}",
        "Conditions": listed(c.title for c in study.conditions),
        "Decisions": f"{decisions}; {count} designs" if decisions else "none",
        "Objectives": ", ".join(f"{'max' if o.metric.maximise else 'min'} {o.name}" for o in study.objectives),
        "States": f"{study.states:,} per design: {_counted(len(tree.branches), 'branch')} x "
        + _counted(len(study.conditions), "condition"),
    }


def _run_time(problem: "Problem", jobs: int | None) -> dict[str, str]:
    from wdn_cli.runner.time_estimate import forecast

    if not problem.study.variables:
        return {}
    found = forecast(problem, jobs)
    budget = f"{found.evaluations:,} evaluations" if found.evaluations else "a fixed time"
    until, time = f"for {budget}", f"about {duration(found.seconds)} on {_counted(found.cores, 'core')}"
    if found.cap:
        until = f"for at most {budget} or an estimated {duration(found.cap)} of one core"
    if found.shortest < found.seconds:
        until, time = (
            f"until it has settled, {until}",
            f"up to {time}; about {duration(found.shortest)} if it settles at once",
        )
    facts = {
        "Search": f"{problem.study.spec.search.algorithm} {until}, on the {problem.engine} engine",
        "Run time": time,
    }
    if found.saving >= 60:
        facts["Hint"] = f"--engine fast would save about {duration(found.saving)}"
    return facts


def _print_tree(study: "Study") -> None:
    tree, decoder, flow = study.tree, study.decoder, study.units.names["flow"]
    network, rows = study.model.base, []
    base = [sum(category.base for category in node) * network.multiplier for node in network.demands]
    for index, branch in enumerate(tree.branches[:_MOST_BRANCHES]):
        demand = study.units.own(float(((base * branch.scale + branch.added) * branch.exists).sum()), "flow")
        choices = sum(index in study.variables[n].taken for n in decoder.in_force.row(index))
        rows.append([branch.stage + 1, branch.id, branch.probability, int(branch.exists.sum()), demand, choices])
    typer.echo()
    printing.print_table(["stage", "branch", "probability", "nodes", f"base demand ({flow})", "decisions"], rows)
    if len(tree.branches) > _MOST_BRANCHES:
        typer.echo(f"and {len(tree.branches) - _MOST_BRANCHES:,} more branches")
