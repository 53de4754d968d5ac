"""The Python interface. Bad input raises `InputError`, whose `faults` list all that is wrong."""

from wdn_cli.api.cases import evaluate, load
from wdn_cli.api.running import run
from wdn_cli.case.faults import InputError

__all__ = ["InputError", "evaluate", "load", "run"]
