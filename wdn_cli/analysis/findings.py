"""What `robustness` and `flexibility` keep in a run folder. Numbers are in the network's units."""

import json
from dataclasses import asdict, dataclass
from typing import Any, TypeVar

from pydantic import TypeAdapter

from wdn_cli.case.faults import InputError
from wdn_cli.results.files import write_atomically
from wdn_cli.results.folder import FLEXIBILITY, ROBUSTNESS
from wdn_cli.results.run import Run

FORMAT = 1
CONFIDENCE = 0.95


@dataclass(frozen=True)
class Weakness:
    """A limit that fails at one element in some samples."""

    limit: str
    element: str
    """Such as `node 13`."""
    branch: str
    condition: str
    """With `branch`, where it fails most often."""
    chance: float
    """The probability that it fails there."""


@dataclass(frozen=True)
class Chance:
    """The probability that all limits hold in all conditions, with its confidence interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class DesignRobustness:
    """The robustness of one design."""

    design: str
    chance: Chance
    """The `robustness` metric: each scenario's worst stage, weighted by the scenario's probability."""
    branches: dict[str, Chance]
    weakest: list[Weakness]
    """The likeliest to fail first."""
    more_weaknesses: int = 0
    """How many others fail in some samples, less often than those of `weakest`."""


@dataclass(frozen=True)
class Robustness:
    """The content of robustness.json."""

    deviation: float
    correlation: float
    samples: int
    seed: int
    confidence: float
    designs: list[DesignRobustness]


@dataclass(frozen=True)
class Strategy:
    """A way of planning. Its figures are None where no feasible plan was found."""

    name: str
    """`adaptive`, `first_stage`, `fixed` or `foresight`."""
    label: str
    """In plain words."""
    today: float | None
    """The capital spent in the first stage."""
    expected: float | None
    costs: list[float | None]
    """[scenario]"""
    regrets: list[float | None]
    """[scenario] the cost above that with perfect foresight."""
    extra_today: float | None
    """How much more the adaptive plan spends in the first stage."""
    saving: float | None
    """How much lower the adaptive plan's expected cost is."""


@dataclass(frozen=True)
class Flexibility:
    """The content of flexibility.json."""

    design: str
    """The run's design that the searches started from."""
    design_cost: float
    """Its expected cost. The adaptive plan's is never higher."""
    metric: str
    """What was minimised: `cost`, or `penalised_cost`."""
    unit: str
    held: list[str]
    """The other objectives that every plan had to meet as well as the design does."""
    scenarios: list[str]
    probabilities: list[float]
    strategies: list[Strategy]
    """Adaptive, first stage alone, fixed, perfect foresight."""
    value_of_information: float
    """The adaptive plan's expected cost above that with perfect foresight."""
    evaluations: int
    """For each search."""
    seed: int


Findings = TypeVar("Findings", Robustness, Flexibility)


def as_json(findings: Robustness | Flexibility) -> str:
    return json.dumps({"format": FORMAT} | asdict(findings), indent=2, allow_nan=False) + "\n"


def write_findings(run: Run, findings: Robustness | Flexibility) -> None:
    write_atomically(run.folder / (ROBUSTNESS if isinstance(findings, Robustness) else FLEXIBILITY), as_json(findings))


def read_robustness(run: Run) -> Robustness | None:
    return _read(run, ROBUSTNESS, Robustness)


def read_flexibility(run: Run) -> Flexibility | None:
    return _read(run, FLEXIBILITY, Flexibility)


def _read(run: Run, name: str, kind: type[Findings]) -> Findings | None:
    path = run.folder / name
    if not path.is_file():
        return None
    try:
        content: dict[str, Any] = json.loads(path.read_bytes())
        if content["format"] > FORMAT:
            raise InputError.at(path, f"a later wdnopt wrote this, in format {content['format']}; upgrade to open it")
        return TypeAdapter(kind).validate_python(content)
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError.at(path, f"this file is damaged; delete it, or repeat `wdnopt {path.stem}`") from None
