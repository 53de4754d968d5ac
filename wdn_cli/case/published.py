"""The keys under `published`: values that `wdnopt reproduce` checks."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from wdn_cli.case.faults import listed
from wdn_cli.case.units import Quantity
from wdn_cli.case.values import Fraction, Keys


class KnownDifference(Keys):
    """Published values that cannot be matched. They do not fail the check, unless the result is worse than `best`."""

    reason: Annotated[str, Field(min_length=1)]
    """Why they cannot be matched."""
    best: Annotated[dict[str, float], Field(min_length=1)]
    """Our own best for each value that differs. It is checked in place of the published one."""


class Published(Keys):
    """Values for `wdnopt reproduce`."""

    source: str
    """Who published them, and where."""
    values: dict[str, float]
    """By the name of an objective or metric."""
    tolerance: Fraction = Quantity(0, "share")
    """In the value's own unit, or with `%` as a share of it."""
    design: str | None = None
    """A design that must score these values. Without one, a search must match or beat them."""
    known_difference: KnownDifference | None = None
    """For values that cannot be matched: the reason, and our own best."""

    @property
    def required(self) -> dict[str, float]:
        """The values that must be met: the published ones, or our own best where there is a known difference."""
        return self.values | (self.known_difference.best if self.known_difference else {})

    @model_validator(mode="after")
    def _best_is_of_published_values(self) -> Self:
        if unknown := [name for name in self.required if name not in self.values]:
            raise ValueError(f"known_difference.best names {listed(unknown)}; name only what `values` has")
        return self
