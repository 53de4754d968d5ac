"""The report in headless Chromium, with no network. WDNOPT_BROWSER names a browser that is not on the PATH."""

import os
import re
import shutil
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from tests.report import runs
from wdn_cli.report.writing import write_report

playwright = pytest.importorskip("playwright.sync_api", reason="the report's browser test needs playwright")
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    found = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    path = os.environ.get("WDNOPT_BROWSER") or next(filter(None, found), None)
    with playwright.sync_playwright() as driver:
        if path is None and not shutil.which(driver.chromium.executable_path):
            pytest.skip("no browser to test the report in: install Chromium, or set WDNOPT_BROWSER")
        launched = driver.chromium.launch(executable_path=path, args=_QUIET)
        yield launched
        launched.close()


@contextmanager
def opened(browser, folder):
    """Fails on any message in the console, any dialogue, and any request for more than the file itself."""
    address, trouble = (folder / "report.html").as_uri(), []
    context = browser.new_context(offline=True, viewport={"width": 1200, "height": 900})
    context.route(re.compile("^(?!file:)"), lambda route: route.abort())
    page = context.new_page()
    page.on("request", lambda request: request.url != address and trouble.append(request.url))
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda happened: trouble.append(str(happened)))
    page.goto(address)
    assert (page.get_attribute("body", "data-ready"), trouble) == ("true", [])
    yield page
    context.close()
    assert trouble == []


def point_at(page, plot, text):
    """Move the mouse to the point whose label starts so."""
    plot.scroll_into_view_if_needed()
    x, y = plot.evaluate(
        """(node, text) => {
            const trace = node.data.find((it) => it.hovertext?.some((label) => label.startsWith(text)));
            const n = trace.hovertext.findIndex((label) => label.startsWith(text));
            const { xaxis, yaxis } = node._fullLayout, box = node.getBoundingClientRect();
            return [box.x + xaxis._offset + xaxis.l2p(trace.x[n]), box.y + yaxis._offset + yaxis.l2p(trace.y[n])];
        }""",
        text,
    )
    page.mouse.move(x, y)
    plot.locator(".hovertext").wait_for()
    return x, y


def shown(page):
    """The objectives of the selected design, as a reader sees them."""
    return [float(text.replace(",", "")) for text in page.locator("#design-figures data").all_inner_texts()]


@pytest.fixture(scope="module")
def town(browser, tmp_path_factory):
    run = runs.town_run(tmp_path_factory.mktemp("town"))
    write_report(run, ["2"])
    with opened(browser, run.folder) as page:
        yield page, runs.pareto(run.folder)


def test_selecting_a_design_and_a_branch_shows_the_numbers_of_pareto_csv(town):
    page, pareto = town
    page.mouse.click(*point_at(page, page.locator("#front"), "Design 5"))
    playwright.expect(page.locator("#design-name")).to_have_text("5")
    wanted = [float(pareto["5"][name]) for name in ("cost", "carbon", runs.OBJECTIVE)]
    assert shown(page) == pytest.approx(wanted, rel=5e-4)

    cards = page.locator("#tree .card")
    costs = [float(re.search(r"Cost\s+([\d,]+)", text)[1].replace(",", "")) for text in cards.all_inner_texts()]
    assert np.dot(costs, [1, 0.25, 0.75]) == pytest.approx(wanted[0], abs=1.5)
    cards.nth(2).click()
    assert "Lay pipe" not in page.inner_text("#branch")
    cards.nth(1).click()
    row = page.locator("#branch tbody tr").first.locator("td").all_inner_texts()
    assert row == ["Lay pipe 3", "B", "a|b \N{EN DASH} N", "200\N{NO-BREAK SPACE}mm", "500", "50,000", "100"]

    page.select_option("#design-picker", "1")
    assert shown(page)[0] == round(float(pareto["1"]["cost"]))
    page.locator('#parallel [data-design="4"]').dispatch_event("click")
    assert page.input_value("#design-picker") == "4"


def test_names_stay_plain_text_on_the_page_and_in_the_charts(town):
    page, _ = town
    page.locator("#tree .card").nth(1).click()
    page.select_option("#y-axis", label=runs.OBJECTIVE)
    assert page.title() == page.inner_text("h1") == runs.TITLE
    assert page.inner_text("#branch h3 >> nth=0").startswith(f"Branch {runs.BRANCH}")
    assert page.locator("main :is(img, i, u, sub, br)").count() == 0
    drawn = page.locator("svg text").all_text_contents()
    assert {
        runs.NODE,
        runs.OTHER_NODE,
        f"Tank {runs.TANK}",
        f"Pump {runs.PUMP}",
        runs.OBJECTIVE,
        f"{runs.BRANCH} (25%)",
    } <= set(drawn)
    assert {f"{runs.OBJECTIVE} (m), higher is better", "Worst to best scenario", "Present value (<u>)"} <= set(drawn)
    plot = page.locator("#branch .map > div")
    point_at(page, plot, "Node &lt;/script")
    assert plot.locator(".hovertext .line").first.text_content() == f"Node {runs.NODE}"


def test_the_charts_fit_the_paper_when_printed(town):
    page, _ = town
    widths = "() => [...document.querySelectorAll('.js-plotly-plot')].map((node) => node.layout.width)"
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert max(page.evaluate(widths)) <= 180 / 25.4 * 96
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert max(page.evaluate(widths)) > 900


def test_a_click_on_a_work_zooms_the_map_to_it_in_its_own_branch(town):
    page, _ = town
    page.locator("#tree .card").nth(2).click()
    page.locator("#reasons tbody tr", has_text="Lay pipe 3").click()
    assert page.inner_text("#branch h3 >> nth=0").startswith(f"Branch {runs.BRANCH}")
    assert page.locator("#branch .whole").is_visible()
    assert page.locator("#first-map .whole").is_hidden()


def test_the_works_of_a_large_network_are_labelled_and_can_be_found(browser, tmp_path):
    run = runs.street_run(tmp_path)
    write_report(run)
    with opened(browser, run.folder) as page:
        plot = page.locator("#first-map .map > div")
        assert plot.locator(".annotation-text").all_text_contents() == ["A", "B"]
        assert page.locator("#before .map").count() == 2
        assert "Below the minimum" in page.inner_text("#before figure >> nth=0")
        assert "Below the minimum" not in page.inner_text("#before figure >> nth=1")
        whole = plot.evaluate("(node) => node.layout.xaxis.range")
        page.locator("#recommendation tr[data-target]").nth(1).click()
        # Project B is the last of 80 pipes in a row, and the drawing is 10,000 wide.
        low, high = plot.evaluate("(node) => node.layout.xaxis.range")
        assert (low + high) / 2 == pytest.approx(10_000 * 79.5 / 80, abs=2)
        assert plot.evaluate("(node) => node.data[0].x") == [9875, 10_000, None]
        page.click("#first-map .whole")
        assert plot.evaluate("(node) => node.layout.xaxis.range") == pytest.approx(whole, abs=200)


def test_the_operators_sheet_draws_the_levels_against_the_tariff(browser, tmp_path):
    run = runs.schedule_run(tmp_path)
    write_report(run)
    with opened(browser, run.folder) as page:
        assert page.locator("#operation h3").all_inner_texts() == ["Settings", "Run times", "Tanks"]
        plot = page.locator("#operation .js-plotly-plot").first
        assert plot.evaluate("(node) => [node.data.at(-1).x, node.data.at(-1).y]") == [[0, 3, 6], [0.1, 0.3, 0.3]]
        assert "Price of a kWh" in plot.locator("svg text").all_text_contents()


def test_a_front_of_5000_designs_on_1274_pipes_stays_small_and_says_what_it_left_out(browser, tmp_path):
    catalogue = [{"diameter": size, "cost": size**1.5} for size in range(20, 40, 2)]
    case = {
        "network": "epyt:asce-tf-wdst/KL.inp",
        "decisions": [{"kind": "size", "pipes": "all", "catalogue": catalogue}],
        "objectives": ["cost", "network_resilience", "min_surplus"],
    }
    seed = runs.make_run(tmp_path / "run", runs.case_file(tmp_path, case), [9])
    rng, ids = np.random.default_rng(0), [str(number + 1) for number in range(5000)]
    designs = rng.integers(10, size=(5000, 1274), dtype=seed.designs.dtype)
    objectives = {name: values * rng.uniform(0.5, 1, 5000) for name, values in seed.objectives.items()}
    content = write_report(replace(seed, ids=ids, designs=designs, feasible=np.ones(5000, bool), objectives=objectives))
    assert (seed.folder / "report.html").stat().st_size < 15e6
    assert set(content.front.labels) < set(content.detailed)

    with opened(browser, seed.folder) as page:
        assert f"detail of {len(content.detailed)} of the 5,000 designs" in page.inner_text("#left-out")
        assert page.locator("#front .scatterlayer .point").count() == 5000
        missing = next(name for name in ids if name not in content.detailed)
        page.select_option("#design-picker", missing)
        assert shown(page)[0] == round(objectives["cost"][ids.index(missing)])
        assert f"wdnopt report . --design {missing}" in page.inner_text("#design-notice")
        assert page.locator("#design-detail").is_hidden()
        page.click("#design-notice button")
        assert page.inner_text("#design-name") in content.detailed
        assert page.locator("#branch .map").is_visible()
