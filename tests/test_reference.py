from scripts import reference
from wdn_cli.case.schema import Spec


def test_the_committed_reference_is_current():
    assert reference.PAGE.read_text(encoding="utf-8") == reference.page(), "run python -m scripts.reference"


def test_the_reference_has_a_row_for_every_key():
    schema, page = Spec.model_json_schema(), reference.page()
    forms = [form for item in (schema, *schema["$defs"].values()) for form in (item, *item.get("anyOf", []))]
    keys = {key for form in forms for key in form.get("properties", {})}
    assert {"network", "slowdown", "riser"} <= keys
    assert {key for key in keys if f"\n| `{key}` |" not in page} == set()
