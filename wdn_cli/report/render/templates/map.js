// The map of one branch. The classes of links and nodes are those of maps.py.

const drawing = data.drawing;
const ABSENT = 0, EXISTING = 1, NEW = 3, FREE = 1, CUT_OFF = 2, FAILS = 3, SHORT = 4, TIGHT = 5, WAIVED = 8;
const SYMBOLS = { junction: "circle", reservoir: "square", tank: "hexagon2", pump: "triangle-right", valve: "bowtie" };
const NODE_SYMBOLS = { [CUT_OFF]: "x", [FAILS]: "triangle-down", [SHORT]: "diamond", [WAIVED]: "diamond" };
const OUTLINES = {
  circle: "M-5,0a5,5 0 1 0 10,0a5,5 0 1 0 -10,0", square: "M-5,-5h10v10h-10z", hexagon2: "M-6,0l3,-5h6l3,5l-3,5h-6z",
  "triangle-right": "M-4,-6l10,6l-10,6z", bowtie: "M-6,-5l12,10v-10l-12,10z", "triangle-down": "M-6,-4h12l-6,10z",
  diamond: "M0,-6l6,6l-6,6l-6,-6z", x: "M0,-2l3,-3l2,2l-3,3l3,3l-2,2l-3,-3l-3,3l-2,-2l3,-3l-3,-3l2,-2z",
};
const capital = (text) => text[0].toUpperCase() + text.slice(1);
const lineWidth = (diameter) => Math.max(1, Math.round(2 * drawing.line * Math.min(diameter / data.widest, 1.3)) / 2);
const pressure = (value) => amount(value.toFixed(drawing.pressure_unit === "bar" ? 3 : 2), drawing.pressure_unit);

/** Where works are few among many pipes, they are drawn wide and on top, and the nodes that are well supplied fade. */
function fewAreNew(map) {
  const count = map.classes.filter((kind) => kind === NEW).length;
  return !drawing.labelled && count > 0 && count < drawing.own_links / 2;
}

/** The traces that go under the nodes, and those that go over them. */
function linkTraces(map) {
  const shown = indices(drawing.links).filter((n) => map.classes[n] !== ABSENT || n < drawing.own_links);
  const groups = new Map(), few = fewAreNew(map);
  for (const n of shown.sort((a, b) => map.classes[a] - map.classes[b])) {
    const kind = map.classes[n], least = few && kind > EXISTING ? (kind === NEW ? 4.5 : 3) : 1;
    const width = kind === ABSENT ? 1 : Math.max(least, lineWidth(map.diameters[n] || data.widest / 4));
    const line = { color: drawing.link_styles[kind].colour, width, dash: kind === ABSENT ? "dot" : "solid" };
    if (!groups.has(`${kind} ${width}`)) groups.set(`${kind} ${width}`, { x: [], y: [], mode: "lines", hoverinfo: "skip", line, meta: kind });
    const group = groups.get(`${kind} ${width}`);
    group.x.push(...drawing.routes[n][0], null);
    group.y.push(...drawing.routes[n][1], null);
  }
  const middles = (some) => ({
    x: some.map((n) => drawing.middles[n][0]), y: some.map((n) => drawing.middles[n][1]), mode: "markers", hoverinfo: "text",
    hovertext: some.map((n) => lines(
      `${capital(drawing.link_kinds[n])} ${drawing.links[n]}`,
      map.diameters[n] && amount(number(map.diameters[n], 5), drawing.diameter_unit),
      drawing.link_styles[map.classes[n]].label,
    )),
  });
  const pipes = shown.filter((n) => drawing.link_kinds[n] === "pipe");
  const devices = shown.filter((n) => drawing.link_kinds[n] !== "pipe" && map.classes[n] !== ABSENT);
  const marker = {
    size: drawing.dot + 4, symbol: devices.map((n) => SYMBOLS[drawing.link_kinds[n]]), line: { color: "#fff", width: 1 },
    color: devices.map((n) => (map.classes[n] === NEW ? drawing.link_styles[NEW].colour : INK)),
  };
  const all = [...groups.values()], works = all.filter((it) => few && it.meta === NEW);
  const casings = works.map((it) => ({ ...it, line: { color: "#fff", width: it.line.width + 3 } }));
  return [
    [...all.filter((it) => !works.includes(it)), { ...middles(pipes), marker: { opacity: 0 } }],
    [...casings, ...works, { ...middles(devices), marker }],
  ];
}

function describeNode(view, n) {
  const [value, desired, kind] = [view.pressure[n], view.desired[n], drawing.node_kinds[n]];
  const name = `${kind === "junction" ? "Node" : capital(kind)} ${drawing.nodes[n]}`;
  if (value === null || kind === "reservoir") return lines(name, value === null && drawing.node_styles[view.classes[n]].label);
  return lines(name, `Pressure: ${pressure(value)}`, desired !== null && `Margin over the desired: ${pressure(value - desired)}`,
    view.classes[n] === FAILS && drawing.node_styles[FAILS].label, view.condition && `In: ${data.conditions[view.condition[n]]}`);
}

function nodeTraces(view, faded) {
  const groups = [
    ...indices(drawing.node_styles).reverse().map((kind) => ["junction", kind]).sort((a, b) => (a[1] > FREE) - (b[1] > FREE)),
    ["reservoir"], ["tank"],
  ];
  return groups.map(([kind, only]) => {
    const some = indices(drawing.nodes).filter((n) =>
      drawing.node_kinds[n] === kind && (kind === "junction" ? view.classes[n] === only : view.classes[n] !== ABSENT));
    const minor = only <= FREE, style = drawing.node_styles[only];
    // However large the network, the nodes that matter must be seen.
    const calm = only > TIGHT && only !== WAIVED, quiet = faded && (calm || minor);
    const dot = quiet ? Math.min(drawing.dot, 3.5) : Math.max(drawing.dot, style && !minor && !calm ? 6 : 0);
    const marker = {
      symbol: NODE_SYMBOLS[only] ?? SYMBOLS[kind], color: style?.colour ?? INK,
      size: style ? dot * (minor ? 0.55 : only in NODE_SYMBOLS ? 1.2 : 1) : Math.max(dot + 3, 11),
      line: { color: style ? INK : "#fff", width: minor || (calm && !drawing.labelled) ? 0 : Math.min(dot / 12, 1) },
      opacity: quiet ? 0.55 : 1,
    };
    return some.length && {
      x: some.map((n) => drawing.x[n]), y: some.map((n) => drawing.y[n]), marker, hoverinfo: "text",
      hovertext: some.map((n) => describeNode(view, n)), mode: drawing.labelled && only !== ABSENT ? "markers+text" : "markers",
      text: some.map((n) => plain(drawing.nodes[n])), textposition: "top right", textfont: { color: INK, size: 11 },
    };
  }).filter(Boolean);
}

/** `whole` says that the map shows the works of all stages alike. */
function legend(map, view, whole) {
  const stroke = (color, width, dotted) => shape("svg", { width: 24, height: 14 },
    shape("line", { x1: 0, x2: 24, y1: 7, y2: 7, stroke: color, "stroke-width": width, "stroke-dasharray": dotted ? "2 3" : "none" }));
  const mark = (symbol, colour, edged) => shape("svg", { width: 14, height: 14, viewBox: "-7 -7 14 14" },
    shape("path", { d: OUTLINES[symbol], fill: colour, stroke: edged ? INK : "none", "stroke-width": 0.8 }));
  const row = (title, ...entries) => element("div", { class: "legend" }, element("b", {}, title),
    entries.flat().filter(Boolean).map((entry) => element("span", {}, entry.icon, entry.label)));
  const links = new Set(map.classes.filter((kind, n) => kind !== ABSENT || n < drawing.own_links));
  const nodes = new Set(view.classes.filter((_, n) => drawing.node_kinds[n] === "junction"));
  const sizes = [...new Set(map.diameters.filter(Boolean))].sort((a, b) => a - b);
  const present = new Set([
    ...drawing.node_kinds.filter((_, n) => view.classes[n] !== ABSENT), ...drawing.link_kinds.filter((_, n) => map.classes[n] !== ABSENT),
  ]);
  return [
    row("Pipes",
      drawing.link_styles.map(({ label, colour }, kind) => links.has(kind) && { label: whole && kind === NEW ? "New" : label, icon: stroke(colour, kind ? 4 : 1.5, !kind) }).reverse(),
      [...new Set(sizes.length ? [sizes[0], sizes.at(-1)] : [])].map((size) =>
        ({ label: amount(number(size, 5), drawing.diameter_unit), icon: stroke(SOFT, lineWidth(size)) })),
      ["reservoir", "tank", "pump", "valve"].map((kind) => present.has(kind) && { label: capital(kind), icon: mark(SYMBOLS[kind], INK) })),
    row("Pressure", drawing.node_styles.map(({ label, colour }, kind) =>
      kind !== ABSENT && nodes.has(kind) && { label, icon: mark(NODE_SYMBOLS[kind] ?? "circle", colour, kind > FREE) })),
  ];
}

/** The links, nodes and branch that `blocks.target` names, and the points that they cover. */
function located(target) {
  const of = (letter) => target.split(" ").filter((word) => word[0] === letter).map((word) => Number(word.slice(1)));
  const [links, nodes] = [of("l"), of("n")];
  const along = (axis, atNodes) => [...links.flatMap((n) => [...drawing.routes[n][axis], null]), ...nodes.flatMap((n) => [atNodes[n], null])];
  const anchor = links.length ? drawing.middles[links[links.length >> 1]] : [drawing.x[nodes[0]], drawing.y[nodes[0]]];
  return { links, nodes, branch: of("b")[0], x: along(0, drawing.x), y: along(1, drawing.y), anchor };
}

const extent = (values) => values.reduce(([low, high], v) => (v === null ? [low, high] : [Math.min(low, v), Math.max(high, v)]), [Infinity, -Infinity]);

/** Each label takes the place around its work that is farthest from the other labels and works. */
function labelAnnotations(labels, width, height) {
  const [[left, right], [bottom, top]] = [extent(drawing.x), extent(drawing.y)];
  const scale = 0.9 * Math.min(width / (right - left + 1), height / (top - bottom + 1));
  const anchors = labels.map(({ target }) => located(target).anchor);
  const along = labels.map(({ target }) => located(target)).flatMap(({ x, y }) => x.map((u, n) => [u, y[n]]).filter(([u]) => u !== null));
  const taken = [...anchors, ...along.slice(0, 2000)].map(([x, y]) => [x * scale, y * scale]);
  const offsets = [30, 48].flatMap((r) => [1, 3, 5, 7, 0, 2, 4, 6].map((n) => [r * Math.cos(n * Math.PI / 4), r * Math.sin(n * Math.PI / 4)]));
  return labels.map(({ text }, n) => {
    const [x, y] = taken[n], room = ([dx, dy]) => Math.min(24, ...taken.map(([u, v]) => Math.hypot(x + dx - u, y + dy - v)));
    const [dx, dy] = offsets.reduce((best, offset) => (room(offset) > room(best) ? offset : best));
    taken.push([x + dx, y + dy]);
    return {
      x: anchors[n][0], y: anchors[n][1], ax: dx, ay: -dy, text: `<b>${plain(text)}</b>`, arrowhead: 0, arrowwidth: 1.2,
      arrowcolor: "#00694D", bgcolor: "#00694D", borderpad: 2, font: { size: 11, color: "#fff" }, captureevents: true,
    };
  });
}

const MOST_NAMED = 12;

/** Marks the target on the map that `drawMap` has put in `figure`, and zooms to it. With no target, shows the whole map. */
function zoomTo(figure, target) {
  const canvas = figure.querySelector(".map > div"), { links, nodes, x, y } = located(target ?? "");
  const [across, up] = [extent(x), extent(y)], half = Math.max(0.8 * (across[1] - across[0]), 0.8 * (up[1] - up[0]), 25 * drawing.dot ** 2, 250);
  const around = ([low, high]) => [(low + high) / 2 - half, (low + high) / 2 + half];
  const name = (text, [u, v]) => ({ x: u, y: v, text: plain(text), showarrow: false, yshift: -16, bgcolor: "rgba(255,255,255,0.85)", font: { size: 11, color: INK } });
  const names = [...links.map((n) => name(drawing.links[n], drawing.middles[n])), ...nodes.map((n) => name(drawing.nodes[n], [drawing.x[n], drawing.y[n]]))];
  const ranges = target ? { "xaxis.range": around(across), "yaxis.range": around(up) } : { "xaxis.autorange": true, "yaxis.autorange": true };
  const annotations = [...canvas.standing, ...(drawing.labelled || names.length > MOST_NAMED ? [] : names)];
  figure.querySelector(".whole").hidden = !target;
  if (target) figure.scrollIntoView({ block: "center" });
  return Plotly.update(canvas, { x: [x], y: [y], mode: nodes.length ? "lines+markers" : "lines" }, { ...ranges, annotations }, [0]);
}

/** Calls `show(target, row)` when a row that has a place is clicked, or gets the Enter key. */
function onTarget(show) {
  const act = (event) => {
    const row = event.target.closest?.("[data-target]");
    if (row && (event.type === "click" || event.key === "Enter")) show(row.dataset.target, row);
  };
  for (const type of ["click", "keydown"]) document.addEventListener(type, act);
}

/** Fills `figure`, which must be on the page already. `wanted` names the view, if this map has it. Without `choose` the view is fixed. */
function drawMap(figure, title, map, wanted, choose) {
  const view = map.views.find(({ name }) => name === wanted) ?? map.views[0], canvas = element("div");
  const picker = element("select", { change: (event) => choose(map.views[event.target.value].name) });
  const named = drawing.labelled ? indices(drawing.links).filter((n) => map.classes[n] === NEW && map.diameters[n]) : [];
  const whole = element("button", { type: "button", class: "whole", hidden: "", click: () => zoomTo(figure) }, "Whole network");
  const labels = map.labels ?? [];
  const remarks = [named.length && `The labels on new pipes are diameters in ${drawing.diameter_unit}.`, drawing.note];
  refill(figure,
    element("figcaption", {}, element("h4", {}, title), choose && data.conditions.length > 1 && element("label", { class: "controls" },
      "Pressures: ", options(picker, map.views.map(({ name }) => name), map.views.indexOf(view)))),
    element("div", { class: "map" }, canvas, whole), legend(map, view, !choose), note(remarks.filter(Boolean).join(" ")));
  const sizes = named.map((n) => ({
    x: drawing.middles[n][0], y: drawing.middles[n][1], text: number(map.diameters[n], 3), showarrow: false,
    bgcolor: "rgba(255,255,255,0.9)", borderpad: 0, font: { size: 10, color: "#00694D" },
  }));
  const height = Math.round(Math.min(Math.max(Math.min(canvas.clientWidth, 900) * drawing.aspect, 280), drawing.labelled ? 540 : 680));
  const [under, over] = linkTraces(map), glow = "rgba(240,200,40,0.6)";
  const highlight = { x: [], y: [], mode: "lines", hoverinfo: "skip", line: { color: glow, width: 18 }, marker: { color: glow, size: 26 } };
  if (!drawing.labelled) canvas.dataset.aspect = drawing.aspect;
  canvas.standing = [...labelAnnotations(labels, canvas.clientWidth, height), ...sizes];
  plot(canvas, "map", [highlight, ...under, ...nodeTraces(view, fewAreNew(map) || (!choose && !drawing.labelled)), ...over], {
    height, annotations: [...canvas.standing], showlegend: false, dragmode: "pan", margin: { l: 8, r: 8, t: 8, b: 8 },
    xaxis: { visible: false }, yaxis: { visible: false, scaleanchor: "x" },
  }, { displayModeBar: drawing.labelled || !choose ? "hover" : true });
  canvas.on("plotly_clickannotation", ({ index }) => zoomTo(figure, labels[index].target));
}
