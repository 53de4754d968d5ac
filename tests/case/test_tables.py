import io

import openpyxl
import pytest

from tests.small_town import FILES, assert_reads_as_clean, faults, write
from wdn_cli import api

CLEAN = FILES["pipes.csv"]


def workbook(*sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": "sep=;\ndiameter;cost\n200;55,5\n300;1.250,75\n",
    "thousands": 'diameter,cost\n200,55.5\n300,"1,250.75"\n',
    "Swiss thousands": "diameter;cost\n200;CHF 55.5\n300;CHF 1'250.75\n",
    "French thousands": "diameter;cost (€/m)\n200;55,5 €\n300;1\u202f250,75 €\n",
    "Windows code page": "diameter;cost;matériau\n200;55,5 €;a\n300;1250,75 €;b\n".encode("cp1252"),
    "title and gaps": "Prices, 2024\n\n,,\n Diameter , COST \n\n200,$55.5\n,\n# dear\n300,$1250.75\n",
    "extra columns": "#,note,cost,note,diameter\n1,a,1250.75,b,300\n2,,55.5,,200\n",
    "heading that starts like a zip file": "PKID,diameter,cost\n1,200,55.5\n2,300,1250.75\n",
    "units in headings": "diameter [cm],cost (EUR per km)\n20,55500\n30,1250750\n",
    "units in a row": "diameter,cost\nm,$/km\n0.2,55500\n0.3,1250750\n",
    "units in cells": "diameter (in),cost (EUR/km)\n0.2 m,55.5 €/m\n300mm,1250750\n",
    "full-width digits": CLEAN.replace("200", "\uff12\uff10\uff10"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "workbook": workbook([["Notes"]], [["Prices"], [], ["Diameter", "Cost"], [200, 55.5], ["300", 1250.75]]),
}


@pytest.mark.parametrize("form", SAME)
def test_a_catalogue_in_another_form_gives_the_same_result(tmp_path, form):
    assert_reads_as_clean(tmp_path, pipes=SAME[form])


@pytest.mark.parametrize(
    "change",
    [
        {"limits": "Node;Value\n11.0;20,5\nSé;25\n".encode("cp1252")},
        {"limits": "node,value\n-,ft\n11,20.5 m\nSe\u0301,82.020997\n"},
        {"design": "Decision,Element,Stage,Branch,Value\nSIZE,1.0,1.0,ROOT,300.0\nsize,2,,,0.2 m\n"},
        {"design": workbook([["element", "value"], [1, 300], [2, 200]])},
    ],
)
def test_limits_and_designs_in_other_forms_give_the_same_result(tmp_path, change):
    assert_reads_as_clean(tmp_path, **change)


def test_a_number_in_a_workbook_is_never_taken_for_thousands(tmp_path):
    case = write(tmp_path, pipes=workbook([["diameter", "cost"], [200, 1.125], [300, 2]]))
    assert api.evaluate(case).metrics["cost"] == pytest.approx(1000 * 2 + 500 * 1.125)


def test_carbon_in_kilograms_becomes_tonnes(tmp_path):
    case = write(tmp_path, pipes="diameter,cost,carbon (kg CO2/m)\n200,1,40\n300,2,70\n")
    assert api.evaluate(case).metrics["carbon"] == pytest.approx(1000 * 0.07 + 500 * 0.04)


def test_each_row_in_a_case_has_its_own_units(tmp_path):
    rows = "[{diameter: 200, cost: 55.5}, {diameter (cm): 30, cost: 1250.75}]"
    assert_reads_as_clean(tmp_path, case=FILES["case.yaml"].replace("pipes.csv", rows))


@pytest.mark.parametrize(
    ("name", "content", "line", "cause"),
    [
        ("pipes", "diameter;cost\n200;55\n300;1.250\n", 3, "could be 1250 or 1.250"),
        ("pipes", "diameter,cost\n200,55,5\n300,70\n", 2, "more cells than the heading"),
        ("pipes", "diameter,cost,\n200,55,5\n300,70,\n", 2, "more cells than the heading"),
        ("pipes", 'diameter,cost,note\n200,55,"iron\n300,70,steel\n', 2, "never closed"),
        ("pipes", "diameter,cost\n200,55\n300,60\n0.2 m,70\n", 4, "on line 2 too"),
        ("pipes", "diameter,cost,Cost\n200,55,56\n", 1, "more than one column is called cost"),
        ("pipes", "diameter,cost (k€/m)\n200,1\n300,2\n", 1, "thousands, millions or cents"),
        ("pipes", "diameter (yd),cost\n200,1\n300,2\n", 1, '"yd" is not a unit'),
        ("pipes", "Prices\nsize,cost\n200,55\n", 2, "the nearest has size, cost"),
        ("pipes", "diameter,cost\n200,NaN\n", 2, "not a number"),
        ("pipes", "diameter,cost\n200,\n", 2, "has no cost"),
        ("pipes", "diameter,cost\n-200,5\n", 2, "above zero"),
        ("pipes", "", 1, "it is empty"),
        ("pipes", b"\xd0\xcf\x11\xe0", 0, "save it as .xlsx"),
        ("pipes", b"PK\x03\x04 cut short", 0, "not a readable .xlsx"),
        ("limits", "node,value\n", 1, "no rows"),
        ("limits", "node,value\n11,20\n11,25\n", 3, "on line 2 too"),
        ("limits", "node,value\nsé,20\n", 2, 'Did you mean "Sé"'),
        ("design", "element,value\n1,300\n2,250\n", 3, "the nearest are 200 mm and 300 mm"),
    ],
)
def test_an_ambiguous_or_faulty_table_gets_its_line_and_cause(tmp_path, name, content, line, cause):
    (fault,) = faults(tmp_path, **{name: content})
    assert fault.startswith(f"{name}.csv{f':{line}' * bool(line)}: ")
    assert cause in fault
