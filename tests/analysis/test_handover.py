"""The sheets of plan.xlsx and the layers of plan.gpkg. The GeoPackage is read as plain SQLite, without GDAL."""

import sqlite3
import struct
from contextlib import closing

import openpyxl
import pytest

from tests.report import runs
from tests.small_runs import wdnopt


def sheet(folder, name):
    heading, *rows = openpyxl.load_workbook(folder / "plan.xlsx")[name].values
    return [dict(zip((title.split(" (")[0] for title in heading), row, strict=True)) for row in rows]


def query(folder, text):
    with closing(sqlite3.connect(folder / "plan.gpkg")) as database:
        return database.execute(text).fetchall()


def test_the_layers_have_the_works_the_vertices_and_the_results(tmp_path):
    run, out = runs.street_run(tmp_path), tmp_path / "out"
    assert wdnopt("export", run.folder, "--out", out, "--crs", "EPSG:27700").exit_code == 0
    assert set(query(out, "select table_name, srs_id from gpkg_contents")) == {
        (name, 27700) for name in ("works", "links", "nodes")
    }
    assert query(out, "select project, element, old_value, value, cost, place from works") == [
        ("A", "P1", 80, 150, 3000, "node J80"),
        ("A", "P2", 80, 150, 3000, "node J80"),
        ("B", "P80", 70, 150, 3000, "node J80"),
    ]
    ((shape, flow),) = query(out, "select geom, max_flow from links where id = 'P1'")
    assert (struct.unpack("<6d", shape[-48:]), flow) == ((0, 0, 50, 20, 100, 0), pytest.approx(10, abs=1e-3))
    # By Hazen-Williams, 10 L/s loses 0.429 m in 100 m of 150 mm, 9.18 m in 80 mm, and 17.59 m in 70 mm.
    (pressures,) = query(out, "select min_pressure, min_pressure_before from nodes where id = 'J80'")
    assert pressures == pytest.approx((50 - 3 * 0.429, 50 - 2 * 9.18 - 17.59), abs=0.05)
    assert [(row["project"], row["elements"], row["cost"]) for row in sheet(out, "projects")] == [
        ("A", "P1, P2", 6000),
        ("B", "P80", 3000),
    ]


def test_without_coordinates_the_export_says_so_and_goes_on(tmp_path):
    run, out = runs.street_run(tmp_path, coordinates=False), tmp_path / "out"
    refused = wdnopt("export", run.folder, "--out", out, "--crs", "EPSG:0")
    assert (refused.exit_code, out.exists()) == (2, False)
    assert "such as EPSG:27700" in refused.output
    result = wdnopt("export", run.folder, "--out", out)
    assert (result.exit_code, (out / "plan.gpkg").exists(), (out / "plan.xlsx").exists()) == (0, False, True)
    assert "no [COORDINATES]" in result.output


def test_annual_costs_without_stages_have_one_year_of_pumping(tmp_path):
    (tmp_path / "town.inp").write_text(runs.NETWORK, encoding="utf-8")
    case = {key: runs.TOWN[key] for key in ("network", "decisions", "conditions")}
    case |= {"economics": {"annual": True, "energy_price": 0.1}, "objectives": ["cost"]}
    run, out = runs.make_run(tmp_path / "run", runs.case_file(tmp_path, case), [2]), tmp_path / "out"
    assert wdnopt("export", run.folder, "--out", out).exit_code == 0
    works, pumping = sheet(out, "cash flow")
    assert (works["total"], pumping["year"]) == (190_000, 1)
    assert pumping["energy"] == pumping["annual_cost"] == pytest.approx(run.objectives["cost"][0] - 190_000)


@pytest.mark.parametrize("economics", [{}, {"annual": True}, {"carbon_price": 50, "grid_emissions": 0.0004}])
def test_the_cash_flow_has_each_payment_in_its_year_and_adds_up_to_the_cost(tmp_path, economics):
    (tmp_path / "town.inp").write_text(runs.NETWORK, encoding="utf-8")
    pump = {"kind": "pump", "pumps": [runs.PUMP], "units": [1], "cost": "1000", "lifetime": 7}
    case = runs.TOWN | {"decisions": [*runs.TOWN["decisions"], pump], "objectives": ["cost"]}
    case |= {"economics": runs.TOWN["economics"] | economics, "future": runs.TOWN["future"] | {"stages": [10, 7.5]}}
    run, out = runs.make_run(tmp_path / "run", runs.case_file(tmp_path, case), [[2, 2, 2, 0]]), tmp_path / "out"
    assert wdnopt("export", run.folder, "--out", out).exit_code == 0
    rows, last = sheet(out, "cash flow"), "annual_cost" if economics.get("annual") else "present_value"
    assert sum(row["probability"] * row[last] for row in rows) == pytest.approx(run.objectives["cost"][0])
    east = {row["year"]: row for row in rows if row["scenario"] == runs.BRANCH}
    assert list(east) == [*range(18), 17.5]
    assert {year: row["works"] for year, row in east.items() if row["works"]} == {0: 140_000, 10: 50_000}
    assert {year: row["pumps"] for year, row in east.items() if row["pumps"]} == {0: 1000, 7: 1000, 14: 1000}
    assert east[17.5]["energy"] == pytest.approx(east[17]["energy"] / 2)
    if not economics:
        assert east[10][last] == pytest.approx(east[10]["total"] / 1.05**10)
    cells = [cell for page in openpyxl.load_workbook(out / "plan.xlsx") for row in page for cell in row]
    assert {cell.data_type for cell in cells if cell.value == runs.PUMP} == {"s"}
