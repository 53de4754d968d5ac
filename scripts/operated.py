"""Cases on networks that have tanks, valves and controls, for the benchmarks of the fast engine."""

import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import yaml

from scripts.trials import CASES, shipped, trial
from tests.hydraulics.both_engines import random_designs
from wdn_cli import api
from wdn_cli.case.files import epyt_folder
from wdn_cli.case.load import Case
from wdn_cli.hydraulics.inp.file import InpFile
from wdn_cli.runner.problem import Problem

_C_TOWN = "Battle of the Calibration Networks System.inp"
_C_TOWN_LINKS = ["PU1", "PU2", "PU4", "PU5", "PU6", "PU7", "PU8", "PU10", "PU11", "V2"]
_C_TOWN_SIZES = (102, 152, 203, 305)
_DEMAND, _DAILY_SWING, _LOWEST_HOUR = 0.3, 0.5, 3
"""L/s at each junction of C-Town, whose file has no demands; and the shape of their day. They are made up."""
_EVALUATIONS = 2000
_CHANGES = 4
"""The variables in which a typical design differs from the one that it comes from."""


def operated_cases(public: Path | None, week_alone: bool = False) -> dict[str, Case]:
    """D-Town's network is not shipped. It is taken from `public`, or from the folder of its case.

    `week_alone` leaves out its power cuts and its water age, and the works that serve only those.
    """
    cases = {
        "Net3": _pipes_and_triggers("epyt:Net3.inp", ["335"], (8, 12, 16, 24), 0.5, 35),
        "C-Town": _pipes_and_triggers(f"epyt:{_C_TOWN}", _C_TOWN_LINKS, _C_TOWN_SIZES, 0.1, 5),
        "C-Town with demands": _c_town_with_demands(),
        "Richmond": shipped("richmond"),
        "L-TOWN": shipped("l-town"),
    }
    network = public / "d-town/d-town.inp" if public else CASES / "d-town/d-town.inp"
    if network.exists():
        cases["D-Town"] = _d_town(network, week_alone)
    else:
        print(f"D-Town is left out, as there is no file {network}")
    return cases


def _c_town_with_demands() -> Case:
    file = InpFile.parse(next(epyt_folder().rglob(_C_TOWN)).read_bytes(), _C_TOWN)
    file.set_column(["JUNCTIONS"], 2, {line.words[0]: _DEMAND for line in file.rows("JUNCTIONS")})
    factors = 1 - _DAILY_SWING * np.cos((np.arange(24) - _LOWEST_HOUR) * np.pi / 12)
    file.add("PATTERNS", "1", *factors.round(2).tolist())  # The file's default pattern.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "c-town.inp")
        path.write_bytes(file.to_bytes())
        return _pipes_and_triggers(str(path), _C_TOWN_LINKS, _C_TOWN_SIZES, 0.1, 1)


def _d_town(network: Path, week_alone: bool) -> Case:
    keys = yaml.safe_load((CASES / "d-town/case.yaml").read_text("utf-8")) | {"network": str(network.resolve())}
    if week_alone:
        keys["decisions"] = [decision for decision in keys["decisions"] if decision["kind"] != "generator"]
        for decision in keys["decisions"]:
            decision.pop("allow_smaller", None)
        keys |= {"conditions": keys["conditions"][:1], "objectives": ["cost"]}
    return _loaded(keys, (CASES / "d-town").glob("*.csv"))


def _loaded(keys: dict[str, object], tables: Iterable[Path] = ()) -> Case:
    with tempfile.TemporaryDirectory() as folder:
        for table in tables:
            shutil.copy(table, folder)
        path = Path(folder, "case.yaml")
        path.write_text(yaml.safe_dump(keys, sort_keys=False), "utf-8")
        return api.load(path)


def _pipes_and_triggers(
    network: str, links: list[str], diameters: tuple[int, ...], step: float, pressure: float
) -> Case:
    """A day, with works on any pipe and other levels for these links. The prices are made up."""
    catalogue = [{"diameter": size, "cost": round(20 * (size / diameters[0]) ** 1.5)} for size in diameters]
    keys = {
        "network": network,
        "decisions": [
            {"kind": "rehabilitate", "pipes": "all", "catalogue": catalogue},
            {"kind": "triggers", "links": links, "step": step},
        ],
        "conditions": [{"name": "day", "duration": "24 h"}],
        "limits": {"min_pressure": pressure},
        "future": {"stages": [20]},
        "economics": {"energy_price": 0.1},
    }
    return _loaded(keys)


def searched_design(case: Case) -> np.ndarray:
    """The result of a short search."""
    return trial(case, [f"evaluations={_EVALUATIONS}", "engine=fast", "islands=1"], 1)[1].archive.designs[0]


def typical_designs(problem: Problem, base: np.ndarray, count: int) -> np.ndarray:
    """Random changes to a few variables of one design, such as a search tries."""
    return random_designs(problem, np.random.default_rng(0), count, base, _CHANGES)
