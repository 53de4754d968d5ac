"""The solvers by name."""

from wdn_cli.hydraulics.epanet import EpanetSolver
from wdn_cli.hydraulics.frames import Solver
from wdn_cli.hydraulics.model import Model


def obstacles(model: Model, extended: bool) -> list[str]:
    """Why the fast engine cannot solve this model; nothing if it can."""
    return ["it is not available"]


def open_solver(model: Model, engine: str) -> Solver:
    return EpanetSolver(model)
