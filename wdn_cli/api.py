"""The Python interface. Bad input raises `InputError`, whose `faults` list all that is wrong."""

from wdn_cli.case.faults import InputError
from wdn_cli.workflows.cases import evaluate, load
from wdn_cli.workflows.run import run

__all__ = ["InputError", "evaluate", "load", "run"]
