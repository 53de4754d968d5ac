// The front: two objectives at a time, and all at once.

const front = data.front;
const places = new Map(front.ids.map((id, place) => [id, place]));
const labels = new Map(Object.entries(front.labels));
const MOST_LINES = 600;

function describe(place) {
  const id = front.ids[place];
  const values = front.axes.map((it) => `${it.title}: ${amount(number(it.values[place]), it.unit)}`);
  return [`Design ${id}`, labels.get(id), ...values].filter(Boolean);
}

/** From the worst scenario to the best: an area along a two-objective front, and otherwise a line for each design. */
function band(ranked, other, upright) {
  const order = indices(front.ids).filter((n) => front.eligible[n]).sort((a, b) => other.values[a] - other.values[b]);
  const [low, high] = ranked.band, back = [...order].reverse();
  const area = front.axes.length === 2 && order.length > 1;
  const along = area ? [...order, ...back].map((n) => other.values[n]) : order.flatMap((n) => [other.values[n], other.values[n], null]);
  const across = area ? [...order.map((n) => low[n]), ...back.map((n) => high[n])] : order.flatMap((n) => [low[n], high[n], null]);
  return {
    x: upright ? along : across, y: upright ? across : along, name: "Worst to best scenario", mode: "lines", hoverinfo: "skip",
    fill: area ? "toself" : "none", fillcolor: "rgba(86,180,233,0.22)", line: { color: "rgba(86,180,233,0.5)", width: 1 },
  };
}

const shownAxes = () => ["x-axis", "y-axis"].map((id, place) => front.axes[byId(id)?.value ?? place]);

/** A shape, unlike a trace, moves without every point being drawn again. */
function ring(selected) {
  const [xanchor, yanchor] = shownAxes().map(({ values }) => values[places.get(selected)]);
  return [{
    type: "circle", xsizemode: "pixel", ysizemode: "pixel", xanchor, yanchor, x0: -11, x1: 11, y0: -11, y1: 11, layer: "above",
    line: { color: SELECTED, width: 2.5 }, visible: xanchor !== null && yanchor !== null,
  }];
}

function moveRing(selected) {
  const { xanchor, yanchor, visible } = ring(selected)[0];
  Plotly.relayout(byId("front"), { "shapes[0].xanchor": xanchor, "shapes[0].yanchor": yanchor, "shapes[0].visible": visible });
}

/** With room for the labels. */
function span({ values, band: limits }) {
  const known = [values, limits ?? []].flat(2).filter((value) => value !== null);
  const [low, high] = [Math.min(...known), Math.max(...known)], room = 0.1 * (high - low || Math.abs(high) || 1);
  return known.length ? [low - room, high + room] : [0, 1];
}

function drawFront(selected) {
  const [x, y] = shownAxes();
  const points = (name, test, marker, more = {}) => {
    const some = indices(front.ids).filter((n) => test(front.ids[n], n));
    return some.length && {
      name, marker, mode: "markers", hoverinfo: "text", x: some.map((n) => x.values[n]), y: some.map((n) => y.values[n]),
      customdata: some.map((n) => front.ids[n]), hovertext: some.map((n) => lines(describe(n))), ...more,
    };
  };
  const size = front.ids.length > 300 ? 5 : 8, everyone = sheets.size === front.ids.length;
  const passes = (id, n) => front.eligible[n] && !labels.has(id);
  const shortlisted = { mode: "markers+text", text: front.ids.filter((id) => labels.has(id)).map((id) => plain(` ${id} `)), cliponaxis: false };
  const side = `${y.maximise ? "top" : "bottom"} ${x.maximise ? "right" : "left"}`;
  const traces = [
    y.band && band(y, x, true),
    x.band && x !== y && band(x, y, false),
    points("Outside the filters", (id, n) => !front.eligible[n] && !labels.has(id), { color: "#C9D1D9", size, symbol: "x" }),
    points("Objectives only", (id, n) => passes(id, n) && !sheets.has(id), { color: "#B5C7D4", size: size - 1 }),
    points(everyone ? "Designs" : "With detail", (id, n) => passes(id, n) && sheets.has(id), { color: BLUE, size: size + 1, opacity: 0.8 }),
    points("Shortlisted", (id) => labels.has(id), { color: INK, size: 11, symbol: "diamond", line: { color: "#fff", width: 1 } },
      { ...shortlisted, textposition: side, textfont: { color: INK, size: 13 } }),
    { name: "Selected", x: [null], y: [null], mode: "markers", marker: { color: SELECTED, size: 12, symbol: "circle-open", line: { width: 2 } } },
  ];
  const title = (it) => `${heading(it.title, it.unit)}, ${it.maximise ? "higher" : "lower"} is better`;
  plot(byId("front"), "front", traces.filter(Boolean), {
    height: 440, showlegend: true, xaxis: axis(title(x), { range: span(x) }), yaxis: axis(title(y), { range: span(y) }),
    // Margins that have to grow make plotly draw every point again.
    shapes: ring(selected), margin: { l: 100, r: 30, t: 60, b: 70 },
  });
}

/** [design] from 0 for the best value to 1 for the worst, with those two values. */
function scaled(it) {
  const known = it.values.filter((value) => value !== null);
  const [low, high] = known.length ? [Math.min(...known), Math.max(...known)] : [null, null];
  const [best, worst] = it.maximise ? [high, low] : [low, high];
  return { best, worst, shares: it.values.map((value) => (value === null ? 1 : (value - best) / (worst - best || 1))) };
}

const scales = front.axes.map(scaled);

function nearestWithDetail(id) {
  const distance = (other) => Math.hypot(...scales.map(({ shares }) => shares[places.get(id)] - shares[places.get(other)]));
  return [...sheets.keys()].reduce((best, other) => (distance(other) < distance(best) ? other : best));
}

/** In SVG, as plotly's own needs WebGL, which neither prints well nor takes a click on a line. */
function drawParallel(selected, select) {
  const width = Math.max(980, 160 * scales.length), top = 62, height = 250;
  const across = (place) => 85 + (place * (width - 170)) / (scales.length - 1);
  const every = Math.ceil(front.ids.length / MOST_LINES);
  const rank = (id) => (id === selected ? 3 : labels.has(id) ? 2 : sheets.has(id) && front.eligible[places.get(id)] ? 1 : 0);
  const looks = [["#B5C7D4", 1, 0.45], [BLUE, 1.2, 0.35], [INK, 1.4, 0.85], [SELECTED, 3.5, 1]];
  const drawn = front.ids.filter((id, place) => rank(id) || place % every === 0).sort((a, b) => rank(a) - rank(b));
  const routes = drawn.map((id) => {
    const [stroke, thickness, opacity] = looks[rank(id)], place = places.get(id);
    const points = scales.map(({ shares }, n) => `${across(n)},${top + height * shares[place]}`).join(" ");
    const attributes = { points, stroke, "stroke-width": thickness, "stroke-opacity": opacity, "data-design": id };
    return shape("polyline", { ...attributes, click: () => select(id) }, shape("title", {}, describe(place).join("\n")));
  });
  const axes = front.axes.map((it, n) => [
    shape("line", { x1: across(n), x2: across(n), y1: top, y2: top + height, stroke: SOFT }),
    shape("text", { x: across(n), y: 16, class: "name" }, it.title),
    shape("text", { x: across(n), y: top - 12 }, amount(number(scales[n].best), it.unit)),
    shape("text", { x: across(n), y: top + height + 22 }, amount(number(scales[n].worst), it.unit)),
  ]);
  const attributes = { viewBox: `0 0 ${width} ${top + height + 30}`, role: "img", "aria-label": "Parallel coordinates" };
  refill(byId("parallel"), shape("svg", attributes, axes, routes),
    every > 1 && note(`${number(drawn.length)} of the ${number(front.ids.length)} designs are drawn.`));
}
