"""What wdnopt is measured against: the scripts that people write around EPyT, and a bare compiled loop."""

import contextlib
import io
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np

from wdn_cli.analysis.export.design import export_design
from wdn_cli.hydraulics import toolkit
from wdn_cli.hydraulics.epanet.loop import call
from wdn_cli.hydraulics.network import Network
from wdn_cli.planning.study import Study
from wdn_cli.planning.variables import Laying
from wdn_cli.results.folder import INDEX
from wdn_cli.runner.problem import Problem

Evaluator = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From designs to their objectives and violations."""
_NODE_COUNT, _LINK_COUNT, _VELOCITY, _HEAD, _DURATION = 0, 2, 9, 10, 0
"""Codes of EPANET's toolkit."""
_NO_PIPE = 0.0001
"""The diameter that such scripts give a parallel pipe that is not built."""


@contextlib.contextmanager
def epyt_class(content: bytes) -> Iterator[Any]:
    """EPyT's `epanet` class on a copy of a file, since it writes and deletes files beside its input."""
    from epyt import epanet

    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(record=True),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        path = Path(folder, "network.inp")
        path.write_bytes(content)
        model = epanet(str(path))
        warnings.simplefilter("ignore")
        model.openHydraulicAnalysis()
        try:
            yield model
        finally:
            model.closeHydraulicAnalysis()
            model.unload()


def _steps(model: Any) -> Iterator[int]:
    model.initializeHydraulicAnalysis(10)
    while True:
        yield model.runHydraulicAnalysis()
        if not model.nextHydraulicAnalysisStep():
            return


def epyt_script(network: Network, diameters: np.ndarray, seconds: float) -> float:
    """Solves a second, with hydraulics kept open. `diameters` is [design, pipe] in the file's units."""
    pipes, solves = (np.flatnonzero(network.is_pipe) + 1).tolist(), 0
    with epyt_class(network.file.to_bytes()) as model:
        started = time.perf_counter()
        while time.perf_counter() - started < seconds:
            model.setLinkDiameter(pipes, diameters[solves % len(diameters)].tolist())
            for _ in _steps(model):
                model.getNodePressure()
            solves += 1
        return solves / (time.perf_counter() - started)


class BareLoop:
    """Set every diameter, solve, read the heads, and nothing else."""

    def __init__(self, network: Network) -> None:
        self.project = toolkit.Project(network.file)
        names = ("EN_setlinkvalue", "EN_initH", "EN_runH", "EN_nextH", "EN_getnodevalues")
        self.api = np.array(toolkit.addresses(names))
        self.pipes, self.heads = np.flatnonzero(network.is_pipe) + 1, np.zeros(len(network.nodes))
        self.extended = network.times.duration > 0

    def __call__(self, diameters: np.ndarray) -> None:
        clock = np.zeros(1, np.int64)
        _bare(self.api, self.project.handle.value, self.pipes, diameters, self.heads, clock, self.extended)


@numba.njit(nogil=True)
def _bare(
    api: np.ndarray, handle: int, pipes: np.ndarray, diameters: np.ndarray, heads: np.ndarray, clock: np.ndarray,
    extended: bool,
) -> None:  # fmt: skip
    for design in diameters:
        for pipe in range(len(pipes)):
            call(api[0], (handle, pipes[pipe], toolkit.DIAMETER, design[pipe]))
        call(api[1], (handle, toolkit.FRESH_FLOWS))
        while True:
            call(api[2], (handle, clock.ctypes.data))
            call(api[4], (handle, toolkit.HEAD, heads.ctypes.data))
            if not extended or call(api[3], (handle, clock.ctypes.data)) >= 100 or not clock[0]:
                break


def _fresh_run(path: Path) -> tuple[list[str], list[str], np.ndarray, np.ndarray] | None:
    """The ids of the nodes and links, the heads [step, node] and the velocities [step, link]. None if it halts early.

    It uses EPyT's toolkit functions, because the `epanet` class takes seconds to load a large network.
    """
    from epyt.src.epanetapi import epanetapi

    model, heads, speeds = epanetapi(), [], []
    with warnings.catch_warnings(action="ignore"):
        model.ENopen(str(path), str(path.with_suffix(".rpt")), str(path.with_suffix(".bin")))
        nodes = [model.ENgetnodeid(index + 1) for index in range(model.ENgetcount(_NODE_COUNT))]
        links = [model.ENgetlinkid(index + 1) for index in range(model.ENgetcount(_LINK_COUNT))]
        model.ENopenH()
        model.ENinitH(10)
        while not heads or model.ENnextH():
            time = model.ENrunH()
            heads.append(model.ENgetnodevalues(_HEAD))
            speeds.append(model.ENgetlinkvalues(_VELOCITY))
        halted = time < model.ENgettimeparam(_DURATION)
        model.ENcloseH()
        model.ENclose()
    return None if halted else (nodes, links, np.array(heads), np.array(speeds))


def fresh_margin(study: Study, design: np.ndarray) -> float:
    """The metres by which a design keeps its pressures and tank levels when EPyT runs its exported files.

    Minus infinity if a pipe is too fast, or if EPANET halts before the end.
    """
    network, bounds, least = study.model.network, study.limits.bounds, np.inf
    with tempfile.TemporaryDirectory() as folder:
        export_design(study, design, "best", Path(folder))
        index = Path(folder, INDEX).read_text("utf-8").splitlines()[1:]
        for line, situation in zip(index, study.limits.situation.ravel(), strict=True):
            if (run := _fresh_run(Path(folder, line.partition(",")[0]))) is None:
                return -np.inf
            node_ids, link_ids, *results = run
            nodes = [network.node_index[name] for name in node_ids]
            links = [network.link_index[name] for name in link_ids] if "max_velocity" in bounds else []
            heads, speeds = (values * study.units.factor("length") for values in results)
            if links and (speeds > bounds["max_velocity"][situation, links]).any():
                return -np.inf
            margins = [heads.min(axis=0) - bounds["min_pressure"][situation, nodes]]
            if "max_pressure" in bounds:
                margins.append(bounds["max_pressure"][situation, nodes] - heads.max(axis=0))
            if "tank_recovery" in bounds:
                margins.append(bounds["tank_recovery"][situation, nodes] - (heads[0] - heads[-1]))
            least = min(least, np.nanmin(margins))
    return float(least)


def pymoo_nsga2(problem: Problem, seconds: float, seed: int, threads: int) -> np.ndarray:
    """The feasible front's objectives. It gets our batch evaluator, so only the method differs."""

    def evaluate(designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scores = problem.evaluate(np.ascontiguousarray(designs, dtype=np.int16))
        return np.minimum(scores.objectives, 1e30), np.minimum(scores.violation, 1e30)

    problem.reset(threads)
    return _nsga2(evaluate, problem.space.sizes, problem.objective_count, seconds, seed)


def pymoo_around_epyt(study: Study, seconds: float, seed: int) -> list[tuple[float, float, np.ndarray]]:
    """The usual script for the least cost of sized or parallel pipes in one steady state.

    Gives the seconds, cost and design of each improvement. From the study it takes only sizes, prices and least heads.
    """
    network, variables = study.model.base, study.variables
    file, pipes = network.file.copy(), [variable.parts[0].element for variable in variables]
    for place, variable in enumerate(variables):
        if variable.laying == Laying.PARALLEL:
            file.copy_link(pipes[place], name := file.new_id(pipes[place], "new", file.ids()))
            pipes[place] = name
    scale, places = study.units.factor("diameter"), range(len(variables))
    sizes = np.array([[option.value / scale if option else _NO_PIPE for option in v.options] for v in variables])
    prices = np.array([variable.parts[0].cost for variable in variables])
    improvements: list[tuple[float, float, np.ndarray]] = []

    def evaluate(designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        costs, deficits = prices[places, designs].sum(axis=1), np.zeros(len(designs))
        for number, design in enumerate(designs):
            model.setLinkDiameter(links, sizes[places, design].tolist())
            model.initializeHydraulicAnalysis(10)
            model.runHydraulicAnalysis()
            deficits[number] = np.nansum(np.maximum(least - model.getNodeHydraulicHead(), 0))
            if not deficits[number] and (not improvements or costs[number] < improvements[-1][1]):
                improvements.append((time.perf_counter() - started, costs[number], design.copy()))
        return costs, deficits

    import pymoo.algorithms.moo.nsga2  # noqa: F401  Its import is not timed.

    with epyt_class(file.to_bytes()) as model:
        links, nodes = model.getLinkIndex(pipes), [study.model.network.node_index[n] for n in model.getNodeNameID()]
        least = study.limits.bounds["min_pressure"][0, nodes] / study.units.factor("length")
        started = time.perf_counter()
        _nsga2(evaluate, np.full(len(variables), sizes.shape[1]), 1, seconds, seed)
    return improvements


def _nsga2(evaluate: Evaluator, sizes: np.ndarray, objectives: int, seconds: float, seed: int) -> np.ndarray:
    """A population of 100, with simulated binary crossover and polynomial mutation rounded to whole numbers."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem as PymooProblem
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.operators.repair.rounding import RoundingRepair
    from pymoo.operators.sampling.rnd import IntegerRandomSampling
    from pymoo.optimize import minimize
    from pymoo.termination.max_time import TimeBasedTermination

    class Wrapped(PymooProblem):
        def _evaluate(self, x: np.ndarray, out: dict[str, np.ndarray], *_: Any, **__: Any) -> None:
            out["F"], out["G"] = evaluate(x.astype(int))

    whole = {"eta": 3.0, "vtype": float, "repair": RoundingRepair()}
    method = NSGA2(100, IntegerRandomSampling(), crossover=SBX(**whole), mutation=PM(**whole))
    wrapped = Wrapped(len(sizes), objectives, n_ieq_constr=1, xl=0, xu=sizes - 1, vtype=int)
    found = minimize(wrapped, method, TimeBasedTermination(seconds), seed=seed, copy_algorithm=False).F
    return np.empty((0, objectives)) if found is None else np.atleast_2d(found)
