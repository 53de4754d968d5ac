"""The algorithms by name. A new one is a module with an `ALGORITHM`, and a line here."""

import importlib

from wdn_cli.search.island import Algorithm

_MODULES = {
    "auto": "auto.algorithm",
    "sa": "published.sa",
    "amosa": "published.amosa",
    "nsga2": "published.nsga2",
    "cmaes": "published.cmaes",
    "mocmaes": "published.mocmaes",
}
NAMES = tuple(_MODULES)


def algorithm(name: str) -> Algorithm:
    """Its module is imported only now, so that a run loads no other algorithm's code."""
    found: Algorithm = importlib.import_module(f"wdn_cli.search.{_MODULES[name]}").ALGORITHM
    return found
