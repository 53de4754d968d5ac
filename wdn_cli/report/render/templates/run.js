// What is selected, and the parts of the page that follow it.

const state = { design: data.lead, sheet: null, branch: data.featured, view: null, period: null };

function selectDesign(id) {
  const place = places.get(id);
  Object.assign(state, { design: id, sheet: sheets.has(id) ? unpack(sheets.get(id)) : null });
  if (front.ids.length > 1) {
    byId("design-picker").value = id;
    byId("design-name").textContent = id;
    byId("design-label").textContent = labels.get(id) ?? "";
    refill(byId("design-figures"), front.axes.map((it) => objectiveFigure(it, place)));
    document.querySelectorAll(".shortlist tbody tr").forEach((row) => row.classList.toggle("selected", row.cells[0].textContent === id));
  }
  if (byId("front")) (byId("front").data ? moveRing : drawFront)(id);
  if (byId("parallel")) drawParallel(id, selectDesign);
  refill(byId("design-notice"), state.sheet ? violations(state.sheet) : missingDetail(id));
  byId("design-detail").hidden = !state.sheet;
  if (state.sheet) {
    selectBranch(state.branch);
    drawCosts(state.sheet);
  }
}

function objectiveFigure(it, place) {
  const value = element("data", { value: it.values[place] ?? "" }, number(it.values[place]));
  const range = it.band ? `; ${number(it.band[0][place])} to ${number(it.band[1][place])}` : "";
  return element("div", {}, element("dt", {}, it.title), element("dd", {}, element("b", {}, value), ` ${it.unit}`),
    it.note && element("dd", { class: "note" }, it.note + range));
}

/** Those of the leading design open the report. */
function violations(sheet) {
  const list = element("ul", {}, sheet.violations.map((line) => element("li", {}, prose(line))));
  return state.design !== data.lead && sheet.violations.length &&
    element("div", { class: "warning" }, element("b", {}, "This design does not meet every limit."), list);
}

function missingDetail(id) {
  const nearest = nearestWithDetail(id);
  return element("div", { class: "notice" },
    element("p", {}, `To stay small, this report has the detail of ${number(sheets.size)} designs, and not of this one. `,
      "To get it, run ", element("code", {}, `wdnopt report . --design ${id}`), " in the run folder."),
    element("p", {}, element("button", { type: "button", click: () => selectDesign(nearest) }, `Show the nearest, design ${nearest}`)));
}

function selectBranch(place) {
  state.branch = place;
  const fork = tree[place], { works, site } = state.sheet.branches[place];
  const branching = tree.length > 1, figure = element("figure"), running = element("div");
  const facts = [data.stages[fork.stage], `probability ${fork.chance}`, fork.change].filter(Boolean).join(" · ");
  const repeats = !branching && state.design === data.lead;
  const onSheet = place === 0 && state.design === data.lead && byId("operation");
  if (branching) drawTree(state.sheet, place, selectBranch);
  refill(byId("branch"),
    branching && element("h3", {}, `Branch ${fork.title} `, element("span", { class: "note" }, facts)),
    site ? figure : note("This branch has no map, to keep the report small. `wdnopt export` writes it as an EPANET file."),
    works.summary && !repeats && [
      element("h3", {}, branching ? "Works in this branch" : "Works"),
      works.projects && table(works.projects),
      table(works.summary),
      fork.stage > 0 && note("Costs are as spent when the stage starts, without discounting."),
      works.full && folded("List each work", works.full),
    ],
    works.operation && !onSheet && [element("h3", {}, "Settings"), table(works.operation)],
    site?.duties && [element("h3", {}, "Pumps at work"), table(site.duties)],
    running);
  // On paper, the map of the recommendation is not repeated.
  const again = Boolean(repeats && byId("first-map"));
  figure.classList.toggle("screen", again);
  byId("design").classList.toggle("screen", again && !site.duties && !site.periods.length && !state.sheet.charts.length);
  if (!site) return;
  const show = (view) => drawMap(figure, "Pipes and pressures", site.map, (state.view = view), show);
  show(state.view);
  const periods = site.periods.filter(({ charts }) => !(onSheet && charts.length && charts[0].key === data.charts.operation[0]?.key));
  if (periods.length) drawPeriod(running, periods);
}

function drawPeriod(node, periods) {
  const period = periods.find(({ name }) => name === state.period) ?? periods[0], charts = element("div", { class: "charts" });
  const change = (event) => {
    state.period = periods[event.target.value].name;
    drawPeriod(node, periods);
  };
  const picker = options(element("select", { change }), periods.map(({ name }) => name), periods.indexOf(period));
  const caption = element("figcaption", {}, element("h3", {}, "Hour by hour"),
    periods.length > 1 && element("label", { class: "controls" }, "Condition: ", picker));
  refill(node, element("figure", {}, caption, charts, note(period.note)));
  drawCharts(charts, period.charts);
}

function drawCosts({ cost, charts, scenarios }) {
  const node = element("div", { class: "charts" });
  const long = scenarios?.rows.length > 20;
  refill(byId("costs"),
    (charts.length || scenarios) && [element("h3", {}, "Costs"), cost && element("p", {}, cost)],
    node,
    scenarios && (long ? folded("List the scenarios", scenarios) : [element("h3", {}, "By scenario"), table(scenarios)]));
  drawCharts(node, charts);
}

/** A row of the recommendation is shown on its own map, and any other on the map of its branch. */
function showTarget(target, row) {
  const { branch } = located(target), own = row.closest("#branch");
  if (byId("first-map") && !own && (!branch || tree[branch].stage === 0)) return zoomTo(byId("first-map"), target);
  if (!own && (state.design !== data.lead || state.branch !== (branch ?? 0))) {
    state.branch = branch ?? 0;
    selectDesign(data.lead);
  }
  const figure = document.querySelector("#branch figure:has(.map)");
  return figure ? zoomTo(figure, target) : byId("branch").scrollIntoView();
}

function drawMaps(node, maps) {
  const figures = maps.map(() => element("figure"));
  refill(node, figures);
  maps.forEach(([title, map], n) => drawMap(figures[n], title, map));
}

function start() {
  onTarget(showTarget);
  for (const node of document.querySelectorAll("[data-maps]")) drawMaps(node, data.maps[node.dataset.maps]);
  if (byId("first-map")) {
    const { map } = unpack(sheets.get(data.lead).branches[0].site);
    const show = (view) => drawMap(byId("first-map"), data.stages.length > 1 ? "The network in stage 1" : "Where the works are", map, view, show);
    show(null);
  }
  if (front.ids.length > 1) {
    const option = (id) => element("option", { value: id }, labels.has(id) ? `${id} · ${labels.get(id)}` : id);
    const group = (label, test) => front.ids.some(test) && element("optgroup", { label }, front.ids.filter(test).map(option));
    fill(byId("design-picker"), { change: (event) => selectDesign(event.target.value) }, [
      group("Shortlisted", (id) => labels.has(id)),
      group("With detail", (id) => !labels.has(id) && sheets.has(id)),
      group("Objectives only", (id) => !labels.has(id) && !sheets.has(id)),
    ]);
    for (const row of document.querySelectorAll(".shortlist tbody tr")) {
      row.addEventListener("click", () => selectDesign(row.cells[0].textContent));
    }
  }
  ["x-axis", "y-axis"].filter(byId).forEach((id, place) => {
    options(byId(id), front.axes.map(({ title }) => title), front.shown[place]).addEventListener("change", () => drawFront(state.design));
  });
  selectDesign(data.lead);
  byId("front")?.on("plotly_click", ({ points }) => selectDesign(points[0].customdata));
  for (const node of document.querySelectorAll("[data-charts]")) drawCharts(node, data.charts[node.dataset.charts]);

  const printing = (on) => () => {
    document.documentElement.classList.toggle("printing", on);
    fitTree(on);
    fitPlots(on);
  };
  addEventListener("beforeprint", printing(true));
  addEventListener("afterprint", printing(false));
  addEventListener("resize", () => fitPlots(document.documentElement.classList.contains("printing")));
  document.body.dataset.ready = "true";
}

start();
