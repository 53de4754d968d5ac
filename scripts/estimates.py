"""The time that `wdnopt check` promises, against the time that the run takes. Run it on an idle machine."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from scripts.trials import CASES, heading, row
from wdn_cli import api
from wdn_cli.case.faults import InputError
from wdn_cli.case.load import Case
from wdn_cli.core.timing import START_UP
from wdn_cli.runner.problem import ProblemFactory
from wdn_cli.runner.time_estimate import Forecast, forecast
from wdn_cli.search.driver import LEAST_SHARE, Progress, Search
from wdn_cli.workflows.run import Cores, run_case

_FACTOR, _FEWEST_EVALUATIONS = 2, 20


def _forecast(case: Case, jobs: int) -> Forecast:
    return forecast(ProblemFactory(case, case.spec.search.engine)(), jobs)


def _loaded(path: Path, public: Path | None) -> Case:
    """A case whose network is not shipped takes the file in `public` that has the name of its folder."""
    networks = list(public.rglob(f"{path.parent.name}.inp")) if public and not any(path.parent.glob("*.inp")) else []
    return api.load(path, settings=[f"network={network.resolve().as_posix()}" for network in networks[:1]])


def _shortened(case: Case, seconds: float, jobs: int) -> Case:
    """With the evaluations for which `check` promises a search of about so many seconds."""
    many = 10**6
    each = _forecast(case.changed("search.time=null", f"search.evaluations={many}"), jobs).seconds / many
    evaluations = max(round(seconds / each), _FEWEST_EVALUATIONS)
    return case.changed("search.time=null", f"search.evaluations={evaluations}")


def _timed_run(case: Case, jobs: int) -> tuple[float, float]:
    """Its seconds, and the share of its budget or its cap that it spent."""
    shares = [1.0]

    def watch(search: Search, progress: Progress) -> None:
        shares.append(progress.spent(search))

    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        run_case(case, Path(folder, "run"), Cores(jobs), watch=watch)
        return time.perf_counter() - started + START_UP, shares[-1]  # The libraries are already loaded.


def compare(name: str, case: Case, jobs: int) -> bool:
    """A run that settles before its cap is held to the time that lies as far between the two that `check` gives."""
    promised, (taken, share) = _forecast(case, jobs), _timed_run(case, jobs)
    ratio = taken / np.interp(share, (LEAST_SHARE, 1), (promised.shortest, promised.seconds))
    passed = bool(1 / _FACTOR <= ratio <= _FACTOR)
    figures = (f"{value:.1f}" for value in (promised.shortest, promised.seconds, taken))
    row(name + " (missed)" * (not passed), case.spec.search.engine, *figures, f"{share:.0%}", f"{ratio:.2f}")
    return passed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only the cases whose path holds one of these")
    parser.add_argument("--public", type=Path, help="a folder with more cases, and the networks that are not shipped")
    parser.add_argument("--seconds", type=float, help="the time for each search, in place of its own budget")
    parser.add_argument("--jobs", type=int, default=2, help="the cores of each run")
    options = parser.parse_args()
    paths = {str(path.relative_to(CASES).as_posix()): path for path in sorted(CASES.glob("*/*.yaml"))}
    paths |= {path.name: path for path in sorted(options.public.glob("*.yaml"))} if options.public else {}
    columns = ("Case", "Engine", "Shortest, s", "Longest, s", "Taken, s", "Share of the cap", "Over the estimate")
    heading("The estimate of `check`", *columns)
    verdicts = []
    for name, path in paths.items():
        if options.names and not any(part in name for part in options.names):
            continue
        try:
            case = _loaded(path, options.public)
            case = _shortened(case, options.seconds, options.jobs) if options.seconds else case
            verdicts.append(compare(name, case, options.jobs))
        except InputError as error:
            print(f"{name} is left out: {error.faults[0].message}", file=sys.stderr)
    sys.exit(not all(verdicts))


if __name__ == "__main__":
    main()
