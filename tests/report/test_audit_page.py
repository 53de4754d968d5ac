"""The report of an audit in headless Chromium."""

from pathlib import Path

from tests.report.test_browser import browser, opened  # noqa: F401
from wdn_cli.workflows.audit import Request, run_audit


def test_each_chapter_has_its_map_and_a_row_zooms_to_its_place(browser, tmp_path):  # noqa: F811
    settings = ["future={stages: [20], growth: {percent: 3}}"]
    run_audit(Request("epyt:Net1.inp", Path(tmp_path, "audit"), settings))
    with opened(browser, tmp_path / "audit") as page:
        mapped = page.eval_on_selector_all(".map .js-plotly-plot", "all => all.map((it) => it.closest('section').id)")
        assert {"pressure", "fire", "outages", "pipes", "futures"} <= set(mapped)
        page.select_option("#fire select", label="Year 20")
        assert not page.is_visible("#fire .whole")
        page.click("#fire tr[data-target]")
        assert page.is_visible("#fire .whole")
        assert "--audit" in page.inner_text("#next code")
