"""The algorithms by name. A new one is a module with an `ALGORITHM`, and its name in this list."""

import importlib

from wdn_cli.search.island import Algorithm

NAMES = ("auto", "sa", "amosa", "nsga2", "cmaes", "mocmaes")


def algorithm(name: str) -> Algorithm:
    found: Algorithm = importlib.import_module(f"wdn_cli.search.{name}").ALGORITHM
    return found
