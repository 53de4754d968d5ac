"""The keys by which a case gives its network leaks."""

from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, model_validator

from wdn_cli.case.values import Keys, Selection


class Leakage(Keys):
    """Leaks along some pipes, or emitters at some junctions. They replace those that the file or an earlier entry
    gives there."""

    pipes: Selection | None = None
    """The pipes that leak, as in EPANET's [LEAKAGE]. An exported file then needs EPANET 2.3."""
    area: NonNegativeFloat = 0
    """With `pipes`: mm2 of cracks in each 100 m of pipe, or in each 100 ft if the network is in US units."""
    expansion: NonNegativeFloat = 0
    """With `pipes`: the mm2 by which that area grows for each metre of pressure head."""
    nodes: Selection | None = None
    """The junctions that have an emitter, as in EPANET's [EMITTERS]."""
    coefficient: NonNegativeFloat | None = None
    """With `nodes`: each emitter's flow, in the network's unit, at a pressure of 1 m (1 psi in US units)."""
    exponent: Annotated[float, Field(gt=0, le=3)] | None = None
    """With `nodes`: the power of the pressure, for every emitter of the network. By default the file's, or 0.5."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = {key for key in self.model_fields_set if getattr(self, key) is not None}
        along_pipes = {"pipes"} < given <= {"pipes", "area", "expansion"}
        if not (along_pipes or given - {"exponent"} == {"nodes", "coefficient"}):
            raise ValueError("give either pipes with an area or an expansion, or nodes with a coefficient")
        return self
