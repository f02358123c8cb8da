// Trees, found by their shape: data whose steps are nodes, and sentences in brackets.

import { FONT, textWidth } from "./svg/frame.js";
import { stroked, svg } from "./svg/marks.js";
import { colour } from "./theme.js";

export const MOST_NAMED_TIPS = 150;
const [LEVEL, GAP] = [38, 14];
const [DEEPEST, MOST_PIECES] = [100, 1500];

/** Whether these observations are all the nodes of a tree, each after its parent. */
export function isTree(values) {
  const isNode = (node, at) =>
    Array.isArray(node?.children) && typeof node.length === "number" && node.children.every((child) => child > at && values[child]?.parent === at);
  return values?.length > 1 && values.every(isNode);
}

export const tipsOf = (nodes) => nodes.filter(({ children }) => !children.length);

/** With its tips at the left, beside their names. */
export function branching(nodes) {
  const [depths, rows] = [[], []];
  let count = 0;
  nodes.forEach(({ parent, length, children }, at) => {
    depths[at] = parent === null ? 0 : depths[parent] + length;
    if (!children.length) rows[at] = count++;
  });
  for (let at = nodes.length - 1; at >= 0; at--) rows[at] ??= (rows[nodes[at].children[0]] + rows[nodes[at].children.at(-1)]) / 2;
  const height = depths.reduce((most, depth) => Math.max(most, depth));
  const [x, y] = [[], []];
  nodes.forEach(({ parent }, at) => {
    if (parent === null) return;
    x.push(height - depths[at], height - depths[parent], height - depths[parent], null);
    y.push(rows[at], rows[at], rows[parent], null);
  });
  const named = count <= MOST_NAMED_TIPS;
  const ticks = nodes.flatMap(({ name, children }, at) => (named && name && !children.length ? [{ at: rows[at], text: name }] : []));
  return {
    traces: [{ x, y, name: "Branches", line: { color: colour(0), width: named ? 1.5 : 1 }, silent: true }],
    layout: { xaxis: { title: "Age", zero: true }, yaxis: { ticks, reversed: true, range: [-1, count] } },
  };
}

/** `{label, children}` from a text such as "(S (NP she) (VP sleeps))", or null if it is no such thing. */
export function parseOf(text) {
  const pieces = typeof text === "string" ? (text.match(/[()]|[^\s()]+/g) ?? []) : [];
  if (pieces[0] !== "(" || pieces.length > MOST_PIECES) return null;
  const open = [{ children: [] }];
  for (const [at, piece] of pieces.entries()) {
    if (piece === "(") {
      open.push({ label: null, children: [] });
      open.at(-2).children.push(open.at(-1));
    } else if (piece === ")") open.pop();
    else if (pieces[at - 1] === "(") open.at(-1).label = piece;
    else open.at(-1).children.push({ label: piece, children: [] });
    if (!open.length || open.length > DEEPEST || (pieces[at - 1] === "(" && "()".includes(piece))) return null;
  }
  const [root, ...more] = open[0].children;
  return open.length === 1 && !more.length && root.children.length ? root : null;
}

const ownWidth = ({ label }) => textWidth(label) + GAP;
const widthBelow = ({ children }) => children.reduce((sum, child) => sum + widthOf(child), 0);
const widthOf = (node) => Math.max(ownWidth(node), widthBelow(node));
const depthOf = ({ children }) => 1 + Math.max(0, ...children.map(depthOf));

export function parsePicture(root, text) {
  const [lines, labels] = [[], []];
  function place(node, left, level) {
    let next = left + (widthOf(node) - widthBelow(node)) / 2;
    const below = node.children.map((child) => {
      const middle = place(child, next, level + 1);
      next += widthOf(child);
      return middle;
    });
    const [x, y] = [below.length ? (below[0] + below.at(-1)) / 2 : left + widthOf(node) / 2, 12 + level * LEVEL];
    for (const middle of below) lines.push(`M${x},${y + 9}L${middle},${y + LEVEL - 9}`);
    const style = { "text-anchor": "middle", "dominant-baseline": "central", class: below.length ? undefined : "leaf" };
    labels.push(svg("text", { x, y, ...style }, node.label));
    return x;
  }
  place(root, 0, 0);
  const size = { width: widthOf(root), height: (depthOf(root) - 1) * LEVEL + 24 };
  const picture = svg("svg", { ...size, class: "parse", role: "img", "aria-label": text }, stroked(lines.join(""), { color: "currentColor", width: 1 }), labels);
  picture.style.font = FONT;
  return picture;
}
