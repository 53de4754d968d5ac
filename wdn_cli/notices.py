"""Warnings about the machine, rather than about a case. They go to the logger `wdnopt`."""

import logging
import multiprocessing
from functools import cache

LOGGER = logging.getLogger("wdnopt")


@cache
def warn_once(message: str) -> None:
    """A worker process meets the same conditions as its parent, so it says nothing."""
    if multiprocessing.current_process().name == "MainProcess":
        LOGGER.warning(message)
