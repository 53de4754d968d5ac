// The decision tree. A large one opens only along the path to the selected branch.

const tree = data.tree;
const children = new Map(tree.map((fork) => [fork.parent, []]));
tree.forEach((fork, place) => children.get(fork.parent).push(place));
const MOST_OPEN_LEAVES = 12;
const isLarge = tree.filter((fork) => fork.stage === data.stages.length - 1).length > MOST_OPEN_LEAVES;

/** From the first stage to the last, going on by the likeliest branches. */
function pathThrough(branch) {
  const path = [branch];
  while (tree[path[0]].parent >= 0) path.unshift(tree[path[0]].parent);
  while (children.has(path.at(-1))) {
    path.push(children.get(path.at(-1)).reduce((a, b) => (tree[b].probability > tree[a].probability ? b : a)));
  }
  return path;
}

function card(place, outcome, selected, path, select) {
  const fork = tree[place], span = (name, ...content) => element("span", { class: name }, content);
  const attributes = {
    type: "button", class: `card${path.includes(place) && fork.stage <= tree[selected].stage ? " on-path" : ""}`,
    "aria-pressed": place === selected, "data-branch": fork.id, "data-stage": fork.stage + 1, click: () => select(place),
  };
  return element("button", attributes,
    span("name", span("", fork.name), span("", fork.chance)),
    outcome.works.phrase ? span("builds", outcome.works.phrase) : span("idle", "Nothing built"),
    outcome.fails && span("fails", "Breaks a limit"),
    data.measures.map(([title, unit], n) => span("measure", span("", title), span("", amount(outcome.figures[n], unit)))));
}

function drawTree(sheet, selected, select) {
  const path = pathThrough(selected), node = byId("tree"), count = data.stages.length;
  const forks = (parent) => element("div", { class: "forks" }, children.get(parent).map((place) =>
    element("div", { class: "fork" },
      card(place, sheet.branches[place], selected, path, select),
      children.has(place) && (!isLarge || path.includes(place)) && forks(place))));
  const focused = node.contains(document.activeElement);
  node.style.setProperty("--stages", count);
  refill(node,
    element("div", { class: "stages" }, data.stages.map((name) => element("div", {}, name))),
    forks(-1),
    isLarge && note(`The tree has ${number(tree.length)} branches, and opens along the selected one.`));
  if (focused) node.querySelector("[aria-pressed=true]").focus({ preventScroll: true });
}

/** On paper the tree shrinks to one page, as far as it stays readable. */
function fitTree(printing) {
  const node = byId("tree"), room = 700;
  if (!node) return;
  node.style.zoom = 1;
  if (printing) node.style.zoom = Math.min(1, Math.max(room / node.offsetHeight, 0.7));
}
