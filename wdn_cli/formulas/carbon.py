"""Embodied energy of pipes and tanks (Marques, Cunha and Savic 2015, Eq. 1 to 8)."""

import numpy as np

from wdn_cli.case.schema import Materials

_IRON_DENSITY = 7050


def iron_mass(diameter: np.ndarray) -> np.ndarray:
    """kg/m of a ductile iron pipe of class K9, whose wall is 4.5 mm + 0.009 D and at least 6 mm."""
    wall = np.maximum(0.0045 + 0.009 * diameter, 0.006)
    return np.pi * (diameter + wall) * wall * _IRON_DENSITY


def pipe_energy(diameter: np.ndarray, mass: np.ndarray, materials: Materials) -> tuple[np.ndarray, ...]:
    """kWh/m in the pipe, the backfill and the paving. The nominal diameter is used as the outer one."""
    m, width = materials, diameter + materials.trench_margin
    backfill = width * (m.bedding + diameter + m.cover) - np.pi * diameter**2 / 4
    paving = (width + 2 * m.paving_overlap) * m.paving_thickness
    return (
        mass * m.pipe_energy,
        backfill * m.aggregate_density * m.aggregate_energy,
        paving * m.asphalt_density * m.asphalt_energy,
    )


def tank_energy(diameter: np.ndarray, height: float, materials: Materials) -> np.ndarray:
    """kWh in a closed cylinder of reinforced concrete with this inner size."""
    m, inner = materials, diameter / 2
    outer = inner + m.tank_wall
    concrete = 2 * np.pi * outer**2 * m.tank_wall + np.pi * height * (outer**2 - inner**2)
    return concrete * (m.concrete_density * m.concrete_energy + m.steel_ratio * m.steel_energy)
