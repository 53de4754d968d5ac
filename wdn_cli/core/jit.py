"""How every inner loop is compiled."""

import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar, cast

import numba

from wdn_cli.core.notices import warn_once

Function = TypeVar("Function", bound=Callable)


def checksum_of(*folders: Path) -> int:
    """Numba's cache sees a change to a function's own file or to its closure, but not to the files that it calls.

    So a function that calls into other files holds this checksum of their folders in its closure.
    """
    return zlib.crc32(b"".join(path.read_bytes() for folder in folders for path in sorted(folder.glob("*.py"))))


def compiled(function: Function, allocates: bool = True) -> Function:
    """Compile on first use, keep the result on disk, and release the interpreter's lock while it runs.

    A function that `allocates` no arrays need not count references to them.
    """
    jit = partial(numba.njit, function, nogil=True, error_model="numpy", _nrt=allocates)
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
