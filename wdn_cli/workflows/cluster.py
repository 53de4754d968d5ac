"""A Dask cluster as the place where runs do their work. Only this machine reads or writes files."""

import concurrent.futures
import logging
import time
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from importlib import metadata
from typing import Any

import joblib

from wdn_cli.case.faults import InputError
from wdn_cli.core.interrupts import Stop, never
from wdn_cli.runner.problem import ProblemFactory
from wdn_cli.runner.scenario_optima import scenario_optima
from wdn_cli.search.driver import Progress, Search, rounds
from wdn_cli.search.workers import Task

CONNECT_TIMEOUT = 10.0
"""Seconds to wait for the scheduler to answer."""
WORKER_TIMEOUT = 120.0
"""Seconds to wait while the cluster has no worker; a batch system may be starting some."""
_TASK_SECONDS = 10.0
"""Seconds of a whole run in one task: the most that a lost worker or an interruption wastes."""


@dataclass
class Cluster:
    """A connection to a Dask cluster, which a run can use in place of this machine's cores."""

    client: Any
    address: str
    jobs: int
    """The threads that its workers had at the start."""
    whole: bool = False
    """Send each run whole to one worker, rather than its islands to many."""

    def for_whole_runs(self) -> "Cluster":
        return replace(self, jobs=1, whole=True)

    def rounds(self, search: Search, progress: Progress, stop: Stop) -> Iterator[Progress]:
        if not self.whole:
            yield from rounds(search, progress, stop=stop, remote=partial(self.map, stop=stop))
        while self.whole and progress.share(search) < 1 and not stop():
            for later in self.map([joblib.delayed(_advance)(search, progress)], stop):
                vars(progress).update(vars(later))
                yield progress

    def optima(self, factory: ProblemFactory) -> tuple[float, ...]:
        return tuple(self.map([joblib.delayed(_optima)(factory)])[0])

    def map(self, tasks: Iterable[Task], stop: Stop = never) -> list[Any]:
        """The results in order, or none after `stop`. Dask gives a lost worker's tasks to another."""
        executor = self.client.get_executor(pure=False)
        futures: list[concurrent.futures.Future] = []
        try:
            try:
                # Dask would search the arguments for its own objects, but leaves a partial function whole.
                futures.extend(executor.submit(partial(_attempt, task)) for task in tasks)
            except Exception:
                self._threads()  # It raises the clearer error if the connection is the cause.
                raise
            self._wait(futures, stop)
        except InterruptedError:
            return []
        finally:
            for future in futures:
                future.cancel()
        results = [future.result() for future in futures]
        for result in results:
            if isinstance(result, Exception):
                raise result
        return results

    def _wait(self, futures: list[concurrent.futures.Future], stop: Stop) -> None:
        last_had_workers = time.monotonic()
        while True:
            done, waiting = concurrent.futures.wait(futures, 0.5, concurrent.futures.FIRST_EXCEPTION)
            for future in done:
                if future.cancelled():
                    raise self._lost("the scheduler dropped a task")
                if failure := future.exception():
                    raise self._lost(f"the cluster gave up on a task ({failure})")
            if not waiting:
                return
            if stop():
                raise InterruptedError
            if self._threads():
                last_had_workers = time.monotonic()
            elif time.monotonic() - last_had_workers > WORKER_TIMEOUT:
                raise self._lost("the cluster has no workers left")

    def _threads(self) -> int:
        try:
            return sum(self.client.nthreads().values())
        except Exception:  # Dask has many ways to say that it has no connection.
            raise self._lost("the scheduler no longer answers") from None

    def _lost(self, what: str) -> InputError:
        return InputError.at(f"--scheduler {self.address}", f"{what}. What was saved is intact, and can be resumed")


def _attempt(task: Task) -> Any:
    """The task's result, or its own error. An error that Dask raises is then always the cluster's."""
    function, arguments, named = task
    try:
        return function(*arguments, **named)
    except Exception as error:
        error.add_note(f"On the worker:\n{traceback.format_exc()}")
        return error


def _advance(search: Search, progress: Progress) -> Progress:
    end = time.monotonic() + _TASK_SECONDS
    for _ in rounds(search, progress):
        if time.monotonic() >= end:
            break
    return progress


def _optima(factory: ProblemFactory) -> tuple[float, ...]:
    return scenario_optima(factory().study, 1)


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    def refusal(message: str) -> InputError:
        return InputError.at(f"--scheduler {address}", message)

    try:
        from distributed import Client
    except ImportError:
        raise refusal('this needs Dask: in a copy of the repository, run pip install ".[cluster]"') from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # Its failures reach the user as InputError.
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError):
        message = "no Dask scheduler answers there. Start one with `dask scheduler`, and give its tcp://HOST:PORT"
        raise refusal(message) from None
    try:
        try:
            client.wait_for_workers(1, WORKER_TIMEOUT)
        except TimeoutError:
            raise refusal(f"the scheduler has no workers; start some with `dask worker {address}`") from None
        ours = metadata.version("wdnopt")
        try:
            theirs = {
                client.run_on_scheduler(metadata.version, "wdnopt"),
                *client.run(metadata.version, "wdnopt").values(),
            }
        except metadata.PackageNotFoundError:
            theirs = set()
        if theirs != {ours}:
            raise refusal(f"install wdnopt {ours} where the scheduler and every worker run")
        yield Cluster(client, address, sum(client.nthreads().values()))
    finally:
        client.close()
