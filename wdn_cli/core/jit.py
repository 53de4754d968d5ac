"""How every inner loop is compiled."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar, cast

import numba

from wdn_cli.core.notices import warn_once

Function = TypeVar("Function", bound=Callable)


def compiled(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and release the interpreter's lock while it runs."""
    jit = partial(numba.njit, function, nogil=True, error_model="numpy")
    try:
        return cast(Function, jit(cache=True))
    except RuntimeError as error:
        if "cannot cache function" not in str(error):
            raise
    warn_once(
        "no folder for compiled code can be written to, so every run compiles again, which takes up to a minute; "
        "set NUMBA_CACHE_DIR to a folder of your own"
    )
    return cast(Function, jit())
