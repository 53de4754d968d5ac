"""How well `auto` searches, from nothing and with its defaults. Run it on an idle machine: `make bench-search`."""

import argparse
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import moocore
import numpy as np

from scripts import peers
from scripts.trials import CASES, front, heading, row, shipped, sizing, trial
from wdn_cli import api
from wdn_cli.case.load import Case
from wdn_cli.runner.problem import ProblemFactory
from wdn_cli.search import registry
from wdn_cli.search.hypervolume import hypervolume_ratio

JOBS = 2
Verdict = tuple[bool, str, int]
"""Whether the target is met, what was reached, and the row of the design to confirm."""
Judge = Callable[[np.ndarray], Verdict]
"""From a front's objectives."""


@dataclass(frozen=True)
class Target:
    name: str
    case: Case
    goal: str
    judge: Judge
    seconds: float
    seeds: int = 1
    needed: int = 1
    engine: str = "epanet"
    stops: bool = True
    """Whether a seed stops once it meets the target."""


def at_most(cost: float) -> tuple[str, Judge]:
    return f"{cost:,}", lambda values: (
        values[0, 0] <= cost + 0.5 * (cost > 1e4),
        f"{values[0, 0]:,.{0 if cost > 1e4 else 2}f}",
        0,
    )


def covers(*points: tuple[float, float]) -> tuple[str, Judge]:
    def judge(values: np.ndarray) -> Verdict:
        costs = [values[values[:, 1] <= deficit, 0].min(initial=np.inf) for _, deficit in points]
        return (
            all(ours <= cost for ours, (cost, _) in zip(costs, points, strict=True)),
            "; ".join(f"{c:,.0f}" for c in costs),
            -1,
        )

    return "; ".join(f"{cost:,} at {deficit} m" for cost, deficit in points), judge


def worst_surplus(cost: float, surplus: float) -> tuple[str, Judge]:
    def judge(values: np.ndarray) -> Verdict:
        worst = -values[:, 2]  # `auto` keeps a ranked objective's worst scenario after the case's own objectives.
        first = int(np.argmax(np.minimum(worst, surplus)))
        met = worst[first] >= surplus and values[first, 0] < cost
        return met, f"{values[first, 0]:,.0f} at {worst[first]:.2f} m", first

    return f"under {cost:,} at {surplus} m", judge


def below_fixed(name: str, seconds: float, share: float) -> tuple[str, Judge]:
    """A fixed plan must bear the highest growth and costs the same in every future, so that case gives the best one."""

    def judge(values: np.ndarray) -> Verdict:
        fixed = front(*trial(shipped(name), [f"time={seconds}", "engine=fast"], JOBS))[1][0, 0]
        saved = 1 - values[0, 0] / fixed
        return saved > share, f"{values[0, 0]:,.0f}, {saved:.1%} under {fixed:,.0f}", 0

    return f"{share:.0%} under the best fixed plan", judge


def published_front(path: Path, ratio: float | None) -> tuple[str, Judge]:
    """With no ratio, every point must be found, to the 0.00001 by which two versions of EPANET differ."""
    points = np.loadtxt(path, delimiter=",", skiprows=1) * [1e6, -1]

    def judge(values: np.ndarray) -> Verdict:
        if ratio is None:
            found = sum((values <= point + np.array([1, 1e-5])).all(axis=1).any() for point in points)
            return found == len(points), f"{found} points", 0
        reached = hypervolume_ratio(values, points)
        return reached >= ratio, f"{reached:.4f}", 0

    return f"hypervolume ratio {ratio}" if ratio else f"all {len(points)} points", judge


def targets(public: Path | None) -> Iterator[Target]:
    def own(name: str, *rest: object, **named: object) -> Target:
        return Target(name.removesuffix(".yaml"), shipped(name), *rest, **named)

    yield own("two-loop", *at_most(419_000), 10, 10, 10)
    yield own("grid-layout", *at_most(38_600), 10, 10, 10)
    yield own("hanoi", *at_most(6_081_130), 30, 10, 9)
    yield own("new-york", *at_most(38_643_535), 30, 10, 9)
    yield own("contingency/peak.yaml", *at_most(9_890_460), 30, 10, 9)
    yield own("winnipeg", *at_most(1_692_522), 60, 5, 4)
    yield own("winnipeg/looped.yaml", *at_most(1_942_274), 60, 5, 4)
    yield own("phasing/high-growth.yaml", *at_most(372_791), 60, 5, 4)
    yield own("balerma", *at_most(1_925_000), 300, 3, 2)
    yield own("balerma", *at_most(1_923_426), 600, 1, 1, "fast")
    yield own("contingency", *covers((12_161_790, 0), (10_557_000, 218.64)), 180, 3, 2)
    yield own("contingency", *covers((12_030_030.5, 1.87)), 180)
    yield own("phasing", *worst_surplus(395_400, 1.6), 600, 3, 2)
    yield own("phasing/adaptive.yaml", *below_fixed("phasing/high-growth.yaml", 120, 0.03), 600, stops=False)
    yield own("richmond/schedule.yaml", *at_most(90.02), 300, 5, 4, "fast")
    yield own("richmond", *at_most(95.14), 300, 5, 4, "fast")
    yield own("anytown", *at_most(36_400_000), 600, 5, 5, "fast")
    if public:
        yield Target("modena", api.load(public / "modena.yaml"), *at_most(2_560_000), 300, 3, 2)
        yield Target("ky4-plan", api.load(public / "ky4-plan.yaml"), *at_most(1_099_657), 120, 5, 4, "fast")
        yield Target("exeter", api.load(public / "exeter.yaml"), *at_most(16_272_180), 120, 5, 4)
        yield from operated_targets(public)
        cases = {name: shipped(f"{name}/resilience.yaml") for name in ("two-loop", "hanoi", "new-york", "balerma")}
        cases |= {name: api.load(public / f"{name}-resilience.yaml") for name in ("fossolo", "modena")}
        for name, code, ratio, seconds, engine in (
            ("two-loop", "TLN", None, 30, "epanet"),
            ("hanoi", "HAN", 0.999, 60, "epanet"),
            ("new-york", "NYT", 0.999, 60, "epanet"),
            ("fossolo", "FOS", 0.999, 60, "epanet"),
            ("balerma", "BIN", 0.99, 600, "epanet"),
            ("modena", "MOD", 0.99, 600, "epanet"),
            ("hanoi", "HAN", 1.0, 600, "fast"),
            ("balerma", "BIN", 1.0, 600, "fast"),
            ("modena", "MOD", 1.0, 600, "fast"),
        ):
            goal = published_front(public / "fronts" / f"{code}.csv", ratio)
            yield Target(f"{name} front", cases[name], *goal, seconds, engine=engine)


def operated_targets(public: Path) -> Iterator[Target]:
    network = f"network={(public / 'networks/anytown-modified.inp').resolve().as_posix()}"
    for name, cost in (("one-start", 390_021), ("two-starts", 360_680), ("case", 357_552)):
        case = api.load(CASES / f"anytown-modified/{name}.yaml", settings=[network])
        yield Target(f"anytown-modified/{name}".removesuffix("/case"), case, *at_most(cost), 60, 5, 4, "fast")
    for name, cost, seconds in (
        ("anytown-modified", 357_552, 60),
        ("van-zyl", 325.14, 10),
        ("richmond-skeleton", 10_906, 60),
    ):
        label = f"{name} with a tank margin" if name == "anytown-modified" else name
        yield Target(label, api.load(public / f"{name}.yaml"), *at_most(cost), seconds, 5, 4, "fast")


def reach(target: Target) -> bool:
    """Each seed runs until it meets the target. The best of them is then run afresh through EPyT."""
    results = []
    for seed in range(1, target.seeds + 1):
        search, progress = trial(
            target.case, [f"time={target.seconds}", f"seed={seed}", f"engine={target.engine}"], JOBS,
            lambda now: target.stops and target.judge(now.archive.objectives)[0],
        )  # fmt: skip
        designs, values = front(search, progress)
        met, reached, best = target.judge(values)
        results.append((values[0, 0], met, progress.evaluations, progress.seconds, reached, designs[best]))
    _, met, evaluations, seconds, _, _ = zip(*results, strict=True)
    reached, design = min(results, key=lambda result: result[0])[-2:]
    margin = peers.fresh_margin(search.problem().study, design)
    passed = sum(met) >= target.needed and margin >= 0
    row(
        target.name + ", fast engine" * (target.engine == "fast"), target.goal, f"{target.seconds} s",
        f"{sum(met)} of {target.seeds}" + " (missed)" * (not passed), f"{np.median(evaluations):,.0f}",
        f"{np.median(seconds):.1f} s", reached, f"{margin * 1000:,.1f} mm",
    )  # fmt: skip
    return passed


def side_by_side(name: str, case: Case, seconds: float, seeds: int) -> bool:
    """Medians of the least cost, and of the hypervolume as a share of that of all the fronts together."""
    problem, runs = ProblemFactory(case)(), {}
    count, numbers = problem.objective_count, range(1, seeds + 1)
    for algorithm in registry.NAMES:
        if count == 1 or registry.algorithm(algorithm).many_objectives:
            settings = [f"time={seconds}", f"algorithm={algorithm}", "engine=epanet"]
            runs[algorithm] = [front(*trial(case, [*settings, f"seed={n}"], JOBS))[1][:, :count] for n in numbers]
    runs["pymoo"] = [peers.pymoo_nsga2(problem, seconds, seed, JOBS) for seed in numbers]

    def line(measure: str, score: Callable[[np.ndarray], float], form: str) -> bool:
        """A higher score is better."""
        scores = {key: np.median([score(values) for values in fronts]) for key, fronts in runs.items()}
        shown = {key: format(abs(score), form) if np.isfinite(score) else "none" for key, score in scores.items()}
        row(name, measure, *(shown.get(key, "-") for key in (*registry.NAMES, "pymoo")))
        return scores["auto"] >= max(scores.values())

    verdicts = [line("least cost", lambda values: -values[:, 0].min(initial=np.inf), ",.0f")]
    if count > 1:
        reference = moocore.filter_dominated(np.concatenate([values for fronts in runs.values() for values in fronts]))
        verdicts.append(line("hypervolume", lambda values: hypervolume_ratio(values, reference), ".3f"))
    return all(verdicts)


def rivals() -> Iterator[tuple[str, Case]]:
    yield from (
        (name, shipped(name)) for name in ("hanoi", "expansion", "many-objective", "pumped-two-loop", "batinah")
    )
    yield "ZJ", sizing("asce-tf-wdst/ZJ.inp", "mm", "{min_pressure: 22}")
    both = "objectives: [cost, network_resilience]"
    yield "RuralNetwork", sizing("asce-tf-wdst/RuralNetwork.inp", "mm", "{min_pressure: 30}", both)
    yield "Net2", sizing("asce-tf-wdst/Net2.inp", "in", "{min_pressure: 20}", both)
    yield "Net3", sizing("asce-tf-wdst/Net3.inp", "in", "{min_pressure: 20}", both)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only the rows with these names")
    parser.add_argument("--public", type=Path, help="a folder with the cases and fronts that docs/search.md lists")
    parser.add_argument("--part", choices=("targets", "rivals"), help="only one of the two tables")
    parser.add_argument("--seconds", type=float, default=10, help="for each algorithm, side by side")
    parser.add_argument("--seeds", type=int, default=3, help="for each algorithm, side by side")
    options, verdicts = parser.parse_args(), []
    if options.part != "rivals":
        heading("Targets", "Case", "Target", "Within", "Met", "Evaluations", "Time", "Best at the stop", "Fresh margin")
        verdicts += [
            reach(target) for target in targets(options.public) if target.name in (options.names or [target.name])
        ]
    if options.part != "targets":
        heading(f"Side by side, {options.seconds:g} s each", "Case", "Measure", *registry.NAMES, "pymoo NSGA-II")
        verdicts += [
            side_by_side(name, case, options.seconds, options.seeds)
            for name, case in rivals()
            if name in (options.names or [name])
        ]
    sys.exit(not all(verdicts))


if __name__ == "__main__":
    main()
