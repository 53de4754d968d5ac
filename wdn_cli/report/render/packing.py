"""Blocks as JSON for the page. Designs share most of their rows and arrays, so each is kept once, in a pool."""

import json
import math
from typing import Any

import numpy as np

from wdn_cli.report.content.blocks import Table

_IN_A_SCRIPT = str.maketrans({"<": "\\u003c", ">": "\\u003e", "&": "\\u0026"})


class Packer:
    """Turns content into JSON, and keeps the pool of the rows and arrays that it has packed."""

    def __init__(self) -> None:
        self.size = 0
        """Characters packed so far, including the pool."""
        self._places: dict[object, int] = {}
        self._pool: list[str] = []

    def pack(self, value: object) -> str:
        """Safe inside a script element. `{"pooled": n}` refers to an entry of the pool, or a list of them."""
        text = json.dumps(value, separators=(",", ":"), allow_nan=False, default=self._plain).translate(_IN_A_SCRIPT)
        self.size += len(text)
        return text

    def pool(self) -> str:
        return f"[{','.join(self._pool)}]"

    def _plain(self, value: Any) -> object:
        if isinstance(value, np.ndarray):
            return {"pooled": self._place((value + 0.0).tobytes(), value)}
        if isinstance(value, Table):
            rows, targets = [self._place(row, row) for row in value.rows], self._place(value.targets, value.targets)
            return vars(value) | {"rows": {"pooled": rows}, "targets": {"pooled": targets}}
        return {name: None if _is_no_number(field) else field for name, field in vars(value).items()}

    def _place(self, key: object, value: np.ndarray | tuple[str, ...]) -> int:
        if key not in self._places:
            self._places[key] = len(self._pool)
            self._pool.append(self.pack(_listed(value) if isinstance(value, np.ndarray) else value))
        return self._places[key]


def _is_no_number(value: object) -> bool:
    return isinstance(value, float) and not math.isfinite(value)


def _listed(array: np.ndarray) -> list[float | None]:
    values = array.astype(float).tolist()
    return [int(value) if value.is_integer() else value if math.isfinite(value) else None for value in values]
