"""Tables with shapes as a GeoPackage, which GDAL writes."""

import struct
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from wdn_cli.case.faults import InputError

Shape = list[tuple[float, float]] | None
"""One point, or the points of a line. None for a feature that has no place."""
_VERSION = "1.2"
"""Older releases of QGIS and ArcGIS warn of later versions, which add nothing that is used here."""
_LITTLE_ENDIAN, _POINT, _LINE = 1, 1, 2
"""Codes of the well-known binary format."""


class Layer(NamedTuple):
    """One table of features."""

    name: str
    geometry: Literal["Point", "LineString"]
    rows: Sequence[Sequence[Any]]
    """The heading first. A unit in brackets goes from a column's name into the layer's description."""
    shapes: Sequence[Shape]


def check_crs(crs: str) -> None:
    """Raises InputError if GDAL does not know the coordinate system."""
    geopackage([Layer("test", "Point", [["id"]], [])], crs)


def geopackage(layers: Sequence[Layer], crs: str | None) -> bytes:
    """`crs` names the system that the coordinates are in already; nothing is transformed."""
    from pyogrio import errors, raw  # It loads GDAL, which is slow.

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        path = Path(folder) / "plan.gpkg"
        for name, geometry, (heading, *rows), shapes in layers:
            fields, masks = zip(*(_field([row[place] for row in rows]) for place in range(len(heading))), strict=True)
            units = ", ".join(title for title in heading if " (" in title)
            try:
                raw.write(
                    str(path), np.array([_binary(shape, geometry) for shape in shapes], object), list(fields),
                    [title.partition(" (")[0] for title in heading], field_mask=list(masks), layer=name, driver="GPKG",
                    geometry_type=geometry, crs=crs, encoding="UTF-8", dataset_options={"VERSION": _VERSION},
                    layer_options={"DESCRIPTION": f"Units: {units}" if units else name},
                )  # fmt: skip
            except errors.CRSError:
                message = f'"{crs}" is not a known coordinate system; give its code, such as EPSG:27700'
                raise InputError.at("--crs", message) from None
        return path.read_bytes()


def _field(values: list[Any]) -> tuple[np.ndarray, np.ndarray | None]:
    """The column as text, whole numbers or real numbers, and for whole numbers which of them are missing."""
    given = [value for value in values if value is not None]
    if any(isinstance(value, str) for value in given):
        return np.array(values, object), None
    if given and all(isinstance(value, int) for value in given):
        return np.array([value or 0 for value in values], np.int32), np.array([value is None for value in values])
    return np.array(values, float), None


def _binary(shape: Shape, geometry: str) -> bytes | None:
    if not shape:
        return None
    if geometry == "Point":
        return struct.pack("<BI2d", _LITTLE_ENDIAN, _POINT, *shape[0])
    return struct.pack("<BII", _LITTLE_ENDIAN, _LINE, len(shape)) + np.array(shape, "<f8").tobytes()
