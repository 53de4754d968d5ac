// The run's data, and ways of putting it on the page. Text always goes in as text, never as markup.

const packed = JSON.parse(document.getElementById("data").textContent);

function unpack(value) {
  if (value === null || typeof value !== "object") return value;
  if (Array.isArray(value)) return value.map(unpack);
  if (Array.isArray(value.pooled)) return value.pooled.map((place) => packed.pool[place]);
  if (Number.isInteger(value.pooled)) return packed.pool[value.pooled];
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, unpack(item)]));
}

const data = unpack(packed.shared);
const sheets = new Map(packed.sheets);
const INK = "#1F2933", SOFT = "#5B6773", GRID = "#E9EDF0", BLUE = data.colours[0], SELECTED = "#D55E00";
const byId = (id) => document.getElementById(id);
const indices = (list) => list.map((_, place) => place);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) if (child) node.append(child);
  return node;
}

const element = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const shape = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const note = (text) => text && element("p", { class: "note" }, prose(text));

/** With our commands as code. */
function prose(text) {
  return text.split(/`(wdnopt [\w ./-]+)`/).map((part, place) => (place % 2 ? element("code", {}, part) : part));
}

function refill(node, ...children) {
  node.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.purge(plot));
  node.replaceChildren();
  return fill(node, {}, children);
}

const formats = [0, 1, 2, 3, 4, 5, 6].map(
  (maximumFractionDigits) => new Intl.NumberFormat("en", { maximumFractionDigits, roundingMode: "halfEven" }));

/** As words.number in Python. */
function number(value, digits = 4) {
  if (value === null) return "–";
  const decimals = Math.min(Math.max(digits - 1 - Math.floor(Math.log10(Math.abs(value) || 1)), 0), 6);
  return formats[decimals].format(value).replace(/^-0$/, "0");
}

const amount = (text, unit) => (unit && text !== "–" ? `${text}\u00a0${unit}` : text);
const heading = (title, unit) => (unit ? `${title} (${unit})` : title);

function table({ columns, numeric, rows, total, note: remark, targets }) {
  const line = (tag, cells, attributes = {}) =>
    element("tr", attributes, cells.map((cell, n) => element(tag, numeric[n] ? { class: "number" } : {}, cell)));
  const placed = (n) => (targets?.[n] ? { "data-target": targets[n], tabindex: 0 } : {});
  const body = element("tbody", {}, rows.map((row, n) => line("td", row, placed(n))), total && line("td", total, { class: "total" }));
  return [element("div", { class: "scroll" }, element("table", {}, element("thead", {}, line("th", columns)), body)), note(remark)];
}

/** Its table is only made when it is first opened. */
function folded(title, source) {
  const open = (event) => event.target.children.length === 1 && fill(event.target, {}, table(source));
  return element("details", { toggle: open }, element("summary", {}, title));
}

function options(select, names, chosen) {
  refill(select, names.map((name, place) => element("option", { value: place }, name))).value = chosen;
  return select;
}
