"""Arithmetic on named quantities. The text is parsed and walked, never executed."""

import ast
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wdn_cli.case.faults import suggest

LONGEST = 1000
DEEPEST = 100
_OPERATORS: dict[type, Callable] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_FUNCTIONS: dict[str, np.ufunc] = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
}


@dataclass(frozen=True)
class Formula:
    """An arithmetic expression from a case, such as the price of a pump."""

    text: str
    tree: ast.expr

    @classmethod
    def parse(cls, text: str, names: Collection[str]) -> "Formula":
        """Raises ValueError with a message for the user."""
        if len(text) > LONGEST:
            raise ValueError(f"a formula may be at most {LONGEST} characters long")
        try:
            with warnings.catch_warnings(action="ignore"):
                formula = cls(text, ast.parse(" ".join(text.replace("^", "**").split()), mode="eval").body)
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise ValueError(f'"{text}" is not arithmetic; write it like 1200 * flow**0.7 * head**0.4') from None
        formula(**dict.fromkeys(names, 1.0))
        return formula

    @cached_property
    def names(self) -> set[str]:
        """Of the values that it uses."""
        return {node.id for node in ast.walk(self.tree) if isinstance(node, ast.Name)}

    def __call__(self, **values: Any) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.asarray(_value(self.tree, values, 0), dtype=float)


def _value(node: ast.AST, values: dict[str, Any], depth: int) -> Any:
    if depth > DEEPEST:
        raise ValueError(f"a formula may nest at most {DEEPEST} operations")
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool) and abs(number) < 1e300:
            return float(number)
        case ast.Name(id=name):
            if name not in values:
                raise ValueError(f'a formula here knows no "{name}".{suggest(name, values)}')
            return values[name]
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return _OPERATORS[type(operator)](_value(left, values, depth + 1), _value(right, values, depth + 1))
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_value(operand, values, depth + 1))
        case ast.Call(ast.Name(id=name), arguments, []) if (
            name in _FUNCTIONS and len(arguments) == _FUNCTIONS[name].nin
        ):
            return _FUNCTIONS[name](*(_value(argument, values, depth + 1) for argument in arguments))
    raise ValueError(f"a formula may hold only numbers, {', '.join(values)}, + - * / ** and {', '.join(_FUNCTIONS)}")
