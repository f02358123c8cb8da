// A trace as SVG paths.

import { itemOf } from "./frame.js";

const DASHES = { dash: [4, 3], dot: [1, 2], dashdot: [4, 2, 1, 2], longdash: [8, 3] };

export function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) if (value !== undefined) element.setAttribute(name, value);
  element.append(...children.flat(Infinity).filter(Boolean));
  return element;
}

export function stroked(d, { color, width = 2, dash }) {
  const dashes = DASHES[dash]?.map((length) => length * Math.max(width, 1.5)).join(" ");
  const style = { stroke: color, "stroke-width": width, "stroke-dasharray": dashes, "stroke-linejoin": "round" };
  return svg("path", { d, fill: "none", ...style });
}

/** One path for all the points, since an element for each is slow. */
export function markers(points, { color, size = 5, symbol = "dot" }) {
  const radius = size / 2;
  if (symbol === "tick") return stroked(points.map(([x, y]) => `M${x},${y - radius}v${size}`).join(""), { color, width: 1 });
  if (symbol === "ring") {
    const ring = ([x, y]) => `M${x - radius},${y}a${radius},${radius} 0 1,0 ${size},0a${radius},${radius} 0 1,0 ${-size},0`;
    return stroked(points.map(ring).join(""), { color });
  }
  const path = stroked(points.map(([x, y]) => `M${x},${y}h.01`).join(""), { color, width: size });
  path.setAttribute("stroke-linecap", symbol === "square" ? "square" : "round");
  return path;
}

/** The indices of each stretch without a gap. */
function runsOf({ x, y, low }) {
  const runs = [[]];
  for (let at = 0; at < y.length; at++) {
    if (Number.isFinite(x[at]) && Number.isFinite(y[at]) && (!low || Number.isFinite(low[at]))) runs.at(-1).push(at);
    else if (runs.at(-1).length) runs.push([]);
  }
  return runs.filter((run) => run.length);
}

function bar(trace, at, { x, y }) {
  const { across, width, color } = trace.bars;
  const [half, middle] = [itemOf(width, at) / 2, (across ? trace.y : trace.x)[at]];
  const [xs, ys] = across
    ? [[0, trace.x[at]], [middle - half, middle + half]]
    : [[middle - half, middle + half], [0, trace.y[at]]];
  const [[left, right], [foot, head]] = [xs.map(x.pixel), ys.map(y.pixel)];
  return svg("path", { d: `M${left},${foot}H${right}V${head}H${left}Z`, fill: itemOf(color, at) });
}

export function marksOf(trace, frame) {
  const { line, marker, fill } = trace;
  const runs = runsOf(trace);
  if (trace.bars) return runs.flat().map((at) => bar(trace, at, frame));
  const point = (at, y = trace.y[at]) => [frame.x.pixel(trace.x[at]), frame.y.pixel(y)];
  const edges = runs.map((run) => run.map((at) => point(at)));
  const outline = (points) => `M${points.map(([x, y], at) => (at && line?.steps ? `${x},${points[at - 1][1]} ${x},${y}` : `${x},${y}`)).join(" ")}`;
  function area(run, index) {
    const floor = run.map((at) => point(at, trace.low?.[at] ?? 0)).reverse();
    if (run.length > 1) return `${outline(edges[index])} ${floor.join(" ")}Z`;
    return `M${floor[0][0] - 4},${floor[0][1]}h8V${edges[index][0][1]}h-8Z`;
  }
  // A point with no neighbour makes no line, so it needs a mark.
  const lone = line && !marker ? edges.filter((points) => points.length === 1).flat() : [];
  return [
    fill && svg("path", { d: runs.map(area).join(""), fill }),
    line && stroked(edges.map(outline).join(""), line),
    marker && markers(edges.flat(), marker),
    lone.length > 0 && markers(lone, { color: line.color }),
  ];
}
