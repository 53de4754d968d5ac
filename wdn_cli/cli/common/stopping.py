"""Exit statuses, and Ctrl-C during long work."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING

from wdn_cli.core.interrupts import Stop, at_once

if TYPE_CHECKING:
    from wdn_cli.workflows.cluster import Cluster

FAILED, BAD_INPUT, INFEASIBLE, INTERRUPTED = 1, 2, 3, 130


def announce_stop() -> None:
    """Called from a signal handler, which must not touch a stream's buffer."""
    with suppress(OSError):
        os.write(2, b"\nStopping and saving. Ctrl-C again stops at once.\n")


@contextmanager
def cluster(address: str | None, stop: Stop) -> Iterator["Cluster | None"]:
    with ExitStack() as stack:
        found = None
        if address:
            from wdn_cli.workflows.cluster import connect

            with at_once(stop):
                found = stack.enter_context(connect(address))
        yield found
