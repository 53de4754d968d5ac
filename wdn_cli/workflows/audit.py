"""`wdnopt audit`: from a network or a case to a folder of tables and a report."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from wdn_cli.analysis.audit.findings import Audit, FireStandard, Watcher, audit
from wdn_cli.analysis.audit.service import solve_as_is
from wdn_cli.analysis.audit.tables import FILES, FUTURES, SUMMARY, audit_files
from wdn_cli.case.faults import InputError, listed
from wdn_cli.case.files import TABLE_SUFFIXES, locate
from wdn_cli.case.load import Case, parse_case, read_case
from wdn_cli.case.text import read_bytes
from wdn_cli.case.units import DAY, HOUR, parse_quantity
from wdn_cli.core.notices import LOGGER
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.hydraulics.results import Outcome
from wdn_cli.hydraulics.validation import open_network
from wdn_cli.planning.build import build_study
from wdn_cli.planning.conditions import DEFAULT
from wdn_cli.planning.resolver import CaseResolver
from wdn_cli.planning.study import Study
from wdn_cli.report.content.audit.report import AuditContent, audit_content
from wdn_cli.report.render.audit import as_html
from wdn_cli.results.files import remove, write_together
from wdn_cli.results.folder import HTML, claim, locked, set_aside
from wdn_cli.runner.case_warnings import PLACEHOLDER
from wdn_cli.workflows.starter.draft import USUAL_FIRE_FLOW, USUAL_PRESSURE
from wdn_cli.workflows.starter.trial import total_demand

FIRE_PRESSURE = "20 psi"
_NEAR_THE_PEAK = 0.9
_MOST_CELLS = 10_000_000
"""Time steps times nodes and links, of a file's own period."""


@dataclass(frozen=True)
class Request:
    """What to audit. The texts are as the user typed them."""

    source: str
    """A case file, or a network."""
    out: Path
    settings: Sequence[str] = ()
    fire_pressure: str | None = None
    fire_flow: str | None = None
    hydrants: str | None = None
    force: bool = False

    @property
    def is_network(self) -> bool:
        return self.source.startswith("epyt:") or self.source.lower().endswith(".inp")


def run_audit(request: Request, jobs: int = 1, watch: Watcher = lambda *_: None) -> AuditContent:
    """Nothing is written until all is solved."""
    claim(request.out, request.force)
    watch("the network as it is", 0, 1)
    warnings: list[str] = []
    case = (
        _network_case(request, warnings)
        if request.is_network
        else read_case(Path(request.source), (), request.settings)
    )
    study, today = _studies(case)
    fire = _fire_standard(request, study)
    for note in study.notes:
        LOGGER.warning("%s", note)
    (solved,) = solve_as_is(today, [0])
    if shorter := _until_it_fails(solved, warnings):
        study, today = _studies(case.changed(shorter))
        (solved,) = solve_as_is(today, [0])
    if (solved.results.outcome != Outcome.SOLVED).all() and not solved.results.time.any():
        raise InputError.at(request.source, "EPANET cannot solve this network as it is; check it in EPANET")
    warnings += [*_doubtful_input(solved), *_below_the_peak(study)]
    found = audit(solved, study, fire, jobs, watch)
    watch("the report", 0, 1)
    content = audit_content(found, _assumptions(request, case), warnings, _next_commands(request, found))
    _write(request.out, audit_files(found) | {HTML: as_html(content)})
    return content


def _network_case(request: Request, warnings: list[str]) -> Case:
    """The file as it is, over its own duration."""
    network = open_network(read_bytes(locate(request.source, Path())), request.source)
    name = Path(request.source.removeprefix("epyt:")).stem
    case = parse_case(
        f"name: {json.dumps(name)}\nnetwork: {json.dumps(request.source, ensure_ascii=False)}", Path(name)
    )
    times = network.times
    longest = _MOST_CELLS // (len(network.nodes) + len(network.links) + 1000) * times.step
    case = case.changed(*request.settings)
    if times.duration > longest and not case.spec.conditions:
        warnings.append(f"Only the first {longest / HOUR:g} h of the file's {times.duration / HOUR:g} h are simulated.")
        return case.changed(_lasting(longest))
    return case


def _lasting(seconds: int) -> str:
    return f"conditions=[{{name: {DEFAULT}, duration: {seconds} s}}]"


def _until_it_fails(solved: BranchResults, warnings: list[str]) -> str | None:
    """The setting that ends the file's own period before EPANET fails in it, so that the earlier hours can be shown."""
    results, study = solved.results, solved.study
    if (
        len(study.conditions) > 1
        or results.outcome[0] == Outcome.SOLVED
        or not results.time[0]
        or study.spec.conditions
    ):
        return None
    step = study.model.base.times.step
    seconds = int(results.time[0] - 1) // step * step
    failure = f"EPANET cannot solve the file's own period beyond {results.time[0] / HOUR:.3g} h"
    warnings.append(f"{failure}, so only its first {seconds / HOUR:.3g} h are shown. Check the model in EPANET.")
    return _lasting(seconds)


def _doubtful_input(solved: BranchResults) -> Iterator[str]:
    study, links = solved.study, solved.study.model.network.links
    if failed := [it.name for it, outcome in zip(study.conditions, solved.results.outcome, strict=True) if outcome]:
        yield f"EPANET cannot solve these conditions, so the figures leave them out: {listed(failed, 5)}."
    if not study.limits.consumers.any():
        yield "No node has a demand. Check the demands in [JUNCTIONS] and [DEMANDS]."
    if any(variable.as_is is None for variable in study.variables):
        yield "The case has choices that must be made, such as sizes. Each takes the option nearest to the file."
    if len(thin := np.flatnonzero((solved.diameter[0] < PLACEHOLDER) & ~np.isnan(solved.velocity[0]))):
        yield f"These pipes are too thin to carry water: {listed((links[link] for link in thin), 5)}."


def _below_the_peak(study: Study) -> list[str]:
    """A file usually starts at midnight, when the network looks better than it is."""
    network = study.model.base
    demands = total_demand(network, max(network.times.duration, int(DAY)))
    if (
        any(condition.name != DEFAULT for condition in study.conditions)
        or not 0 < _NEAR_THE_PEAK * demands.max() > demands[0]
    ):
        return []
    what = "Fires and outages are" if study.extended else "Everything is"
    second = int(demands.argmax()) * network.times.pattern_step
    peak = f"{second / 60:g} min" if second % HOUR else f"{second / HOUR:g} h"
    return [
        f"{what} studied at the start of the model's run, when the demand is {demands[0] / demands.max():.0%} of its "
        f'peak. To study the peak, add --set "conditions=[{{name: peak, start: {peak}}}]".'
    ]


def _has_min_pressure(case: Case) -> bool:
    return bool(case.spec.limits.min_pressure or any(it.limits.min_pressure for it in case.spec.conditions))


def _studies(case: Case) -> tuple[Study, Study]:
    """The whole case, and the one whose first branch is today. They are the same without growth and ageing.

    Waivers are taken out, because they would hide the very failures that an audit looks for.
    """
    if case.faults:
        build_study(case)  # It raises them, together with those that need the network.
    spec = case.spec
    settings = ["objectives=[cost]", *["limits.waive=null"] * bool(spec.limits.waive)]
    settings += ["limits.min_robustness=null"] * (spec.limits.min_robustness is not None)
    settings += [f"conditions.{n}.limits.waive=null" for n, it in enumerate(spec.conditions) if it.limits.waive]
    if not (_has_min_pressure(case) or spec.limits.desired_pressure):
        unit = CaseResolver(case).units.pressure
        settings.append(f"limits.min_pressure={USUAL_PRESSURE[unit]}")
    study = build_study(case := case.changed(*settings))
    changing = [f"future.{key}=null" for key in ("growth", "ageing") if getattr(spec.future, key)]
    return study, build_study(case.changed(*changing)) if changing else study


def _fire_standard(request: Request, study: Study) -> FireStandard:
    def given(flag: str, text: str, dimension: str) -> float:
        try:
            if (value := study.units.si(parse_quantity(text, dimension))) < 0:
                raise ValueError("it cannot be negative")
        except ValueError as error:
            raise InputError.at(flag, str(error)) from None
        return value

    flows: dict[int, float] = {}
    for node, flow in (fire for condition in study.conditions for fire in condition.fire.items()):
        flows[node] = max(flow, flows.get(node, 0))
    usual = given("--fire-flow", request.fire_flow or USUAL_FIRE_FLOW[study.units.metric], "flow")
    flows = {} if request.fire_flow else flows
    pressure = given("--fire-pressure", request.fire_pressure or FIRE_PRESSURE, "pressure")
    return FireStandard(pressure, min(flows.values(), default=usual), _hydrants(request.hydrants, study), flows)


def _hydrants(text: str | None, study: Study) -> list[int]:
    """Those of --hydrants, or else those that the case's `fire_each` selects, or else every junction."""
    if text is None:
        selected = {node for it in study.conditions if it.spec.fire_each for node in it.fire}
        return sorted(selected) or np.flatnonzero(study.model.base.is_junction).tolist()
    if text.lower().endswith(TABLE_SUFFIXES):
        text = json.dumps({"table": text}, ensure_ascii=False)
    elif not text.startswith(("{", "[")) and text != "all":
        text = json.dumps([name.strip() for name in text.split(",")], ensure_ascii=False)
    try:
        resolver = CaseResolver(study.case.changed(f"conditions=[{{name: a, fire_each: {{flow: 1, nodes: {text}}}}}]"))
        resolver.raise_faults()
        each = resolver.spec.conditions[0].fire_each
        assert each
        nodes = resolver.select("junction", each.nodes, ("conditions", 0, "fire_each", "nodes"))
        resolver.raise_faults()
    except InputError as error:
        typed = [fault for fault in error.faults if fault.place.file == "--set"]
        flagged = (replace(it, place=replace(it.place, file="--hydrants", line=0, key="")) for it in typed)
        raise InputError([*flagged, *(fault for fault in error.faults if fault not in typed)]) from None
    return sorted(nodes)


def _assumptions(request: Request, case: Case) -> set[str]:
    """The standards that the user did not give."""
    fires = any(condition.fire or condition.fire_each for condition in case.spec.conditions)
    given = {
        "min_pressure": _has_min_pressure(case) or case.spec.limits.desired_pressure,
        "fire_pressure": request.fire_pressure,
        "fire_flow": request.fire_flow or fires,
    }
    return {name for name, value in given.items() if not value}


def _next_commands(request: Request, found: Audit) -> list[str]:
    """The commands that start a plan, for the folder in which the audit was started."""

    def quoted(path: object) -> str:
        return f'"{path}"' if re.search(r"[\s&;()'<>|]", str(path)) else str(path)

    study = found.study
    if study.variables:
        settings = "".join(f" --set {quoted(setting)}" for setting in request.settings)
        return [f"wdnopt run {quoted(request.source)}{settings}"]
    network, case = study.case.files[study.spec.network].shown, quoted(request.out / "case.yaml")
    return [f"wdnopt init {quoted(network)} --audit {quoted(request.out)} --out {case}", f"wdnopt run {case}"]


def _write(folder: Path, files: dict[str, str]) -> None:
    with locked(folder):
        if not (folder / SUMMARY).is_file():
            set_aside(folder, (*FILES, HTML))
        write_together({folder / name: text for name, text in files.items()})
        for name in set(FILES) - set(files):
            remove(folder / name)
        with suppress(OSError):
            (folder / FUTURES).rmdir()
