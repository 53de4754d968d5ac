"""Warnings that have no line in a case, such as those about the machine. They go to the logger `wdnopt`."""

import logging
import multiprocessing
from functools import cache

LOGGER = logging.getLogger("wdnopt")


@cache
def warn_once(message: str) -> None:
    """A worker process meets the same conditions as its parent, so it says nothing."""
    if multiprocessing.current_process().name == "MainProcess":
        LOGGER.warning(message)
