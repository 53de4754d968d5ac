"""Ctrl-C and SIGTERM as a request to stop, which work heeds when it can do so without loss."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

SIGNALS = (signal.SIGINT, signal.SIGTERM)
_ECHO = 0.3
"""Seconds. A shell, `make` or `timeout` may pass on the same signal twice."""

Stop = Callable[[], bool]
"""Whether to stop."""


def never() -> bool:
    return False


@dataclass
class _Request:
    announce: Callable[[], object]
    made: float | None = None
    urgent: bool = False

    def __call__(self) -> bool:
        return self.made is not None

    def handle(self, number: int, _: object) -> None:
        if self.made is None:
            self.made = time.monotonic()
            if self.urgent:
                raise KeyboardInterrupt
            self.announce()
        elif number == signal.SIGINT and time.monotonic() - self.made > _ECHO:
            raise KeyboardInterrupt


@contextmanager
def interruptions(announce: Callable[[], object] = never) -> Iterator[Stop]:
    """The first signal calls `announce` and makes the result true. A second Ctrl-C raises KeyboardInterrupt."""
    request = _Request(announce)
    main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, request.handle) for number in SIGNALS if main}
    try:
        yield request
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


@contextmanager
def at_once(stop: Stop) -> Iterator[None]:
    """For long work that has nothing to save: the first signal already raises KeyboardInterrupt."""
    request = stop if isinstance(stop, _Request) else _Request(never)
    request.urgent = True
    try:
        if stop():
            raise KeyboardInterrupt
        yield
    finally:
        request.urgent = False
