// Charts by plotly.

/** plotly reads a little HTML in every label, entities, and in some labels `%{templates}`. */
const ENTITIES = { "&": "&amp;", "<": "&lt;", ">": "&gt;", "{": "&#123;" };
const plain = (text) => String(text).replace(/[&<>{]/g, (letter) => ENTITIES[letter]);
const lines = (...texts) => texts.flat().filter(Boolean).map(plain).join("<br>");

function axis(title, more = {}) {
  return {
    title: { text: plain(title), standoff: 10, font: { size: 13 } }, gridcolor: GRID, linecolor: "#A9B3BD", zeroline: false,
    automargin: true, separatethousands: true, exponentformat: "B", minexponent: 5, type: "linear", ...more,
  };
}

function plot(node, name, traces, layout, config = {}) {
  const common = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: SOFT },
    margin: { l: 10, r: 14, t: 14, b: 10 },
    legend: {
      orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal", bgcolor: "rgba(0,0,0,0)",
      itemclick: false, itemdoubleclick: false,
    },
    hoverlabel: { bgcolor: "#fff", bordercolor: "#A9B3BD", font: { color: INK }, align: "left" },
    hovermode: "closest",
    width: node.clientWidth,
  };
  node.dataset.height = layout.height;
  return Plotly.react(node, traces, { ...common, ...layout }, {
    displaylogo: false,
    modeBarButtons: [["toImage", "zoomIn2d", "zoomOut2d", "resetScale2d"]],
    toImageButtonOptions: { format: "svg", filename: name },
    ...config,
  });
}

/** On paper the front and the maps are lower too, so that pages fill. */
function fitPlots(printing) {
  for (const node of document.querySelectorAll(".js-plotly-plot")) {
    const full = Number(node.dataset.height), width = node.clientWidth;
    const lower = node.dataset.aspect ? Math.max(width * node.dataset.aspect, 220) : full > 400 && full < 600 ? 360 : full;
    const height = printing && !node.layout.yaxis.ticktext ? Math.round(Math.min(lower, full, 560)) : full;
    if (width && (width !== node.layout.width || height !== node.layout.height)) Plotly.relayout(node, { width, height });
  }
}

function trace(chart, series, place) {
  const colour = data.colours[place % data.colours.length];
  const common = { name: plain(series.name), x: series.x, hoverinfo: "text" };
  const name = chart.series.length > 1 && series.name;
  if (chart.kind === "bars") {
    const hovertext = series.x.map((x, n) => lines(chart.categories[n], name, `${chart.x}: ${number(x)}`));
    return { ...common, type: "bar", orientation: "h", y: indices(series.x), marker: { color: colour }, hovertext };
  }
  if (chart.kind === "spans") {
    return {
      ...common, type: "bar", orientation: "h", base: series.x, x: series.y.map((end, n) => end - series.x[n]),
      y: series.x.map(() => place), width: 0.55, marker: { color: BLUE },
      hovertext: series.x.map((start, n) => lines(series.name, `${number(start)} to ${number(series.y[n])} h`)),
    };
  }
  const dash = place < data.colours.length ? "solid" : "dash";
  return {
    ...common, y: series.y, mode: { points: "markers", steps: "lines+markers", lines: "lines" }[chart.kind],
    marker: { color: colour, size: chart.kind === "points" ? 7 : 2 },
    line: { color: colour, width: 2, dash, shape: chart.kind === "steps" ? "hv" : "linear" },
    hovertext: series.x.map((x, n) => lines(name, `${chart.x}: ${number(x)}`, `${chart.y}: ${number(series.y[n])}`)),
  };
}

/** Whole days for a period of a few days, and otherwise a twelfth of it where that is whole hours. */
const hourTick = ([start, end]) => (end - start > 72 && end - start <= 336 ? 24 : start || end % 12 ? undefined : end / 12);

function backdrop({ name, x, y }) {
  return {
    showlegend: false, x, y, yaxis: "y2", mode: "lines", fill: "tozeroy", fillcolor: "rgba(107,114,128,0.12)",
    line: { color: "rgba(107,114,128,0.5)", width: 1, shape: "hv" }, hoverinfo: "text",
    hovertext: y.map((value) => lines(`${name}: ${number(value)}`)),
  };
}

/** Fills `node`, which must be on the page already. */
function drawCharts(node, charts) {
  const figures = charts.map((chart) => {
    const wide = chart.categories.length || chart.span;
    return element("figure", wide ? { class: "wide" } : {}, element("h4", {}, chart.title), element("div"));
  });
  refill(node, figures);
  charts.forEach((chart, place) => {
    const count = chart.categories.length;
    const showlegend = chart.kind === "lines" || (chart.kind === "bars" && chart.series.length > 1);
    const rows = { tickvals: indices(chart.categories), ticktext: chart.categories.map(plain), range: [count - 0.5, -0.5] };
    const traces = chart.series.map((series, n) => trace(chart, series, n));
    plot(figures[place].lastChild, chart.key, chart.backdrop ? [...traces, backdrop(chart.backdrop)] : traces, {
      height: (count ? 70 + 28 * count : chart.span ? 290 : 230) + 30 * showlegend,
      showlegend,
      barmode: chart.kind === "bars" ? "stack" : "overlay",
      bargap: 0.35,
      xaxis: axis(chart.x, chart.span ? { range: chart.span, dtick: hourTick(chart.span) } : {}),
      yaxis: axis(chart.y, count ? { ...rows, showgrid: false, ticklabelstandoff: 6, fixedrange: true } : {}),
      // Levels and running hours share their margin, so that their hours line up.
      ...(chart.span && { margin: { l: 120, r: charts.some((it) => it.backdrop) ? 80 : 14, t: 14, b: 10 } }),
      ...(chart.backdrop && { yaxis2: axis(chart.backdrop.name, { overlaying: "y", side: "right", showgrid: false, rangemode: "tozero", tickmode: "auto" }) }),
    });
  });
}
