// The maps of an audit. The pressure maps are a run's; the others colour the nodes or the pipes by a theme.

const BACKGROUND = "#C3CBD3";

function themeLines(some, line) {
  const along = (axis) => some.flatMap((n) => [...drawing.routes[n][axis], null]);
  return { x: along(0), y: along(1), mode: "lines", hoverinfo: "skip", line };
}

function themeText(theme, name, n) {
  const values = theme.values.filter(([, all]) => all[n] !== null).map(([title, all]) => `${title}: ${number(all[n])}`);
  return lines(name, values);
}

/** The mildest class comes first, so that failures are drawn on top. */
function themeTraces(theme) {
  const shown = (kind) => indices(theme.classes).filter((n) => theme.classes[n] === kind);
  return indices(theme.styles).reverse().flatMap((kind) => {
    const some = shown(kind), marked = kind < theme.marked, color = theme.styles[kind].colour;
    if (theme.on === "links") {
      const thin = drawing.labelled ? 2.5 : drawing.links.length > 5000 ? 0.8 : 1.4;
      return [themeLines(some, { color, width: marked ? thin + 2.4 : thin }), {
        x: some.map((n) => drawing.middles[n][0]), y: some.map((n) => drawing.middles[n][1]), mode: "markers",
        // A short pipe would not be seen without a mark.
        marker: { color, size: 6, opacity: marked && !drawing.labelled ? 1 : 0 }, hoverinfo: "text",
        hovertext: some.map((n) => themeText(theme, `Pipe ${drawing.links[n]}`, n)),
      }];
    }
    return [{
      x: some.map((n) => drawing.x[n]), y: some.map((n) => drawing.y[n]), hoverinfo: "text",
      mode: drawing.labelled ? "markers+text" : "markers", text: some.map((n) => plain(drawing.nodes[n])),
      textposition: "top right", textfont: { color: INK, size: 11 },
      marker: {
        color, symbol: marked ? "triangle-down" : "circle", line: { width: 0 },
        size: Math.max(drawing.dot, theme.classes.filter((it) => it >= 0).length < 60 ? 10 : 0) * (marked ? 1.5 : 1),
      },
      hovertext: some.map((n) => themeText(theme, `Node ${drawing.nodes[n]}`, n)),
    }];
  });
}

function drawTheme(figure, title, themes, chosen) {
  const theme = themes[chosen], canvas = element("div"), built = data.maps.pressure.classes;
  const picker = element("select", { change: (event) => drawTheme(figure, title, themes, Number(event.target.value)) });
  const whole = element("button", { type: "button", class: "whole", hidden: "", click: () => zoomTo(figure) }, "Whole network");
  const icon = (d, colour) => shape("svg", { width: 14, height: 14, viewBox: "-7 -7 14 14" }, shape("path", { d, fill: colour }));
  const outline = (kind) => (theme.on === "links" ? "M-7,-2h14v4h-14z" : OUTLINES[kind < theme.marked ? "triangle-down" : "circle"]);
  const sources = indices(theme.on === "nodes" ? theme.classes : data.maps.pressure.views[0].classes)
    .filter((n) => drawing.node_kinds[n] !== "junction" && data.maps.pressure.views[0].classes[n] !== ABSENT);
  const kinds = new Set(sources.map((n) => drawing.node_kinds[n]));
  refill(figure,
    element("figcaption", {}, element("h4", {}, title), themes.length > 1 && element("label", { class: "controls" },
      "When: ", options(picker, themes.map(({ when }) => when), chosen))),
    element("div", { class: "map" }, canvas, whole),
    element("div", { class: "legend" }, element("b", {}, theme.legend),
      theme.styles.map(({ label, colour }, kind) => theme.classes.includes(kind) && element("span", {}, icon(outline(kind), colour), label)),
      [...kinds].map((kind) => element("span", {}, icon(OUTLINES[SYMBOLS[kind]], INK), capital(kind)))),
    note(drawing.note));
  const glow = "rgba(240,200,40,0.6)";
  canvas.standing = [];
  plot(canvas, "map", [
    { x: [], y: [], mode: "lines", hoverinfo: "skip", line: { color: glow, width: 18 }, marker: { color: glow, size: 26 } },
    themeLines(indices(drawing.links).filter((n) => built[n] !== ABSENT || (chosen && n < drawing.own_links)), { color: BACKGROUND, width: 1 }),
    ...themeTraces(theme),
    {
      x: sources.map((n) => drawing.x[n]), y: sources.map((n) => drawing.y[n]), mode: "markers", hoverinfo: "text",
      hovertext: sources.map((n) => lines(`${capital(drawing.node_kinds[n])} ${drawing.nodes[n]}`)),
      marker: { color: INK, size: Math.max(drawing.dot + 3, 11), symbol: sources.map((n) => SYMBOLS[drawing.node_kinds[n]]), line: { color: "#fff", width: 1 } },
    },
  ], {
    height: Math.round(Math.min(Math.max(Math.min(canvas.clientWidth, 900) * drawing.aspect, 280), drawing.labelled ? 540 : 680)),
    showlegend: false, dragmode: "pan", margin: { l: 8, r: 8, t: 8, b: 8 },
    xaxis: { visible: false }, yaxis: { visible: false, scaleanchor: "x" },
  }, { displayModeBar: drawing.labelled ? "hover" : true });
}

function start() {
  for (const { key, title, themes, charts } of data.chapters) {
    const figure = byId(key).querySelector("[data-map]");
    const show = (view) => drawMap(figure, title, data.maps[key], view, show);
    if (themes.length) drawTheme(figure, title, themes, 0);
    else if (figure) show(null);
    drawCharts(byId(key).querySelector(".charts"), charts);
  }
  onTarget((place, row) => zoomTo(row.closest("section").querySelector("[data-map]"), place));

  const printing = (on) => () => {
    document.documentElement.classList.toggle("printing", on);
    fitPlots(on);
    // On paper a chapter's map and its table share one page.
    for (const node of on ? document.querySelectorAll(".map > div") : []) Plotly.relayout(node, { height: Math.min(node.layout.height, 390) });
  };
  addEventListener("beforeprint", printing(true));
  addEventListener("afterprint", printing(false));
  addEventListener("resize", () => document.documentElement.classList.contains("printing") || fitPlots(false));
  document.body.dataset.ready = "true";
}

start();
