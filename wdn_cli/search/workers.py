"""Worker processes that leave interruptions to their parent, and never outlive it."""

import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import Any

import joblib

from wdn_cli.core.interrupts import SIGNALS

Task = tuple[Callable[..., Any], tuple, dict[str, Any]]
"""What `joblib.delayed` makes."""
Map = Callable[[Iterable[Task]], Iterable[Any]]
"""Does the tasks, and gives their results."""


@contextmanager
def workers(processes: int, ordered: bool = True) -> Iterator[Map]:
    """Tasks are drawn only as workers come free. With one process, they are done in this one."""
    if processes <= 1:
        yield lambda tasks: (function(*arguments, **named) for function, arguments, named in tasks)
        return
    # joblib replaces a worker that has grown by 300 MB, as one that compiles may. Nothing is lost by that.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs were given", UserWarning)
    with joblib.Parallel(
        n_jobs=processes,
        backend="loky",
        return_as="generator" if ordered else "generator_unordered",
        batch_size=1,
        max_nbytes=None,
        initializer=_serve,
        initargs=(os.getpid(),),
    ) as parallel:
        outputs: list[Any] = []

        def start(tasks: Iterable[Task]) -> Iterable[Any]:
            with _signals_held():
                outputs[:] = [parallel(tasks)]
            return outputs[0]

        try:
            yield start
        except BaseException as error:
            # joblib ends its workers when an exception reaches it, but warns if it is merely dropped.
            for output in outputs:
                output.throw(error)
            raise


@contextmanager
def _signals_held() -> Iterator[None]:
    """A process that starts now inherits the hold, so Ctrl-C cannot end it before `_serve` has run."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # Starting it lifts any hold.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(parent: int) -> None:
    for number in SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    if sys.platform == "win32":  # Here an orphan keeps its parent's id.
        import _winapi
        from contextlib import suppress

        with suppress(OSError):
            _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.1)
    os._exit(1)
