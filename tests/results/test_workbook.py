import io

import openpyxl
import pytest

from tests.small_runs import wdnopt
from wdn_cli import api
from wdn_cli.results.workbook import workbook

IDS = ["=A1", "+1", "001", "1E5", "Straße", "1.10"]
CASE = """\
network: net.inp
decisions: [{kind: size, pipes: all, catalogue: [{diameter: 100, cost: 10}, {diameter: 150, cost: 18}]}]
limits: {min_pressure: 1}
"""


def test_the_workbook_of_a_run_has_every_id_as_text_and_the_csv_files_stay_plain(tmp_path, monkeypatch):
    monkeypatch.setattr("wdn_cli.workflows.run.write_report", lambda run, known: None)
    junctions = "".join(f"J{n} 0 1\n" for n in range(1, 7))
    pipes = "".join(f"{name} J{n} J{n + 1} 100 100 120\n" for n, name in enumerate(IDS))
    network = f"[JUNCTIONS]\n{junctions}[RESERVOIRS]\nJ0 60\n[PIPES]\n{pipes}[OPTIONS]\nUnits LPS\n"
    (tmp_path / "net.inp").write_text(network, encoding="utf-8")
    (tmp_path / "case.yaml").write_text(CASE, encoding="utf-8")
    assert wdnopt("run", tmp_path, "--out", tmp_path / "run", "--jobs", 1).exit_code == 0
    export = tmp_path / "run" / "export"
    book = openpyxl.load_workbook(export / "plan.xlsx")
    for sheet in ("design", "quantities"):
        columns = {heading.value: cells for heading, *cells in book[sheet].columns}
        assert [(cell.value, cell.data_type) for cell in columns["element"]] == [(name, "s") for name in IDS]
        assert [cell.value for cell in columns["value"]] == [100] * 6
    assert api.evaluate(tmp_path / "case.yaml", export / "plan.xlsx").objectives["cost"] == pytest.approx(6000)
    written = ["'=A1", "'+1", *IDS[2:]]
    rows = "".join(f"1,size,{name},1,root,,100\n" for name in written)
    assert (
        export / "design.csv"
    ).read_bytes() == f"design,decision,element,stage,branch,setting,value\n{rows}".encode()


def test_a_table_too_long_for_a_sheet_goes_on_in_the_next(monkeypatch):
    monkeypatch.setattr("wdn_cli.results.workbook._ROWS_A_SHEET", 2)
    content = workbook({"works": [["id", "cost"], ["a", 1.5], ["b", float("nan")], ["c", None]]})
    assert {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(io.BytesIO(content))} == {
        "works": [("id", "cost"), ("a", 1.5), ("b", None)],
        "works 2": [("id", "cost"), ("c", None)],
    }
