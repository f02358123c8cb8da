// Draws `{traces, layout}` as SVG. All text stays text.
//
// A trace has `x` and `y`: numbers, with null for a gap, and on a date axis milliseconds in UTC. It may have:
//   name      for the legend and the readout; traces with one name share an entry
//   part      which of those this one is, for the readout
//   line      {color, width, dash, steps}
//   marker    {color, size, symbol}, which is "dot", "ring", "square" or "tick"
//   fill      the colour of the area from `y` down to `low`, or to zero
//   bars      {color, width, across}; the colour and the width may be lists
//   silent    to leave it out of the readout
//   unscaled  so that the y axis need not reach it
//
// A layout may have:
//   xaxis, yaxis  {type, title, range, zero, whole, ticks, hidden, reversed, describe, link}. The type is "linear", "log"
//                 or "date"; `whole` keeps ticks to whole numbers; `describe(value)` is the readout's text.
//                 The plots of a page whose x axes have the same `link` share their range, zoom and margins.
//   legend        by default, there is one for two or more names
//   readout       "x" for every trace at the nearest x, which is the default; or "point"
//   rules         lines across the plot, each {x, label} or {y, label}
//   sameScale     to give both axes the same unit, as on a map

import { ink } from "../theme.js";
import { FONT, LINE, SWATCH, clipped, itemOf, textWidth } from "./frame.js";
import { markers, marksOf, stroked, svg } from "./marks.js";

const label = (text, x, y, anchor, more = {}) =>
  svg("text", { x, y, "text-anchor": anchor, "dominant-baseline": "central", ...more }, text);

function legendEntry({ text, members, x, y }) {
  const first = (part) => members.find((trace) => trace[part])?.[part];
  const [line, marker, fill] = [first("line"), first("marker"), first("fill") ?? itemOf(first("bars")?.color, 0)];
  return svg(
    "g",
    { class: "legend" },
    fill && svg("rect", { x, y: y - 5, width: SWATCH - 6, height: 10, fill }),
    line && stroked(`M${x},${y}h${SWATCH - 6}`, line),
    marker && markers([[x + SWATCH / 2 - 3, y]], marker),
    label(text, x + SWATCH, y, "start"),
  );
}

function axes({ left, right, top, bottom, width, height, x, y, xTicks, yTicks }) {
  const grid = [
    ...xTicks.map(({ at }) => `M${x.pixel(at)},${top}V${bottom}`),
    ...yTicks.map(({ at }) => `M${left},${y.pixel(at)}H${right}`),
  ];
  function under(text, at, row) {
    const half = textWidth(text) / 2;
    return label(text, Math.max(half, Math.min(x.pixel(at), width - half)), bottom + 11 + row * LINE, "middle");
  }
  const turned = { transform: `translate(${LINE / 2},${(top + bottom) / 2}) rotate(-90)` };
  return [
    stroked(grid.join(""), { color: ink(0.08), width: 1 }),
    stroked(`M${left},${bottom}H${right}`, { color: ink(0.3), width: 1 }),
    svg(
      "g",
      { class: "xaxis" },
      xTicks.map(({ at, text, below }) => [under(text, at, 0), below && under(below, at, 1)]),
      x.axis.title && label(clipped(x.axis.title, right - left), (left + right) / 2, height - LINE / 2, "middle"),
    ),
    svg(
      "g",
      { class: "yaxis" },
      yTicks.map(({ at, text }) => label(text, left - 6, y.pixel(at), "end")),
      y.axis.title && label(clipped(y.axis.title, bottom - top + LINE), 0, 0, "middle", turned),
    ),
  ];
}

function rule({ x, y, label: text }, frame) {
  const { left, right, top, bottom } = frame;
  const style = { color: ink(0.5), width: 1, dash: "dash" };
  if (x === undefined) {
    const at = frame.y.pixel(y);
    return [stroked(`M${left},${at}H${right}`, style), text && label(text, right - 4, at - 9, "end")];
  }
  const at = frame.x.pixel(x);
  const fits = text && at + textWidth(text) + 8 < right;
  const words = text && label(text, at + (fits ? 5 : -5), top + 8, fits ? "start" : "end");
  return [stroked(`M${at},${top}V${bottom}`, style), words];
}

export function draw({ traces, layout }, frame) {
  const { width, height, left, right, top, bottom } = frame;
  // An inner svg cuts off what lies beyond the axes. It reaches a little further, for a marker on the edge.
  const box = { x: left, y: top - 4, width: right - left, height: bottom - top + 8 };
  const marks = svg(
    "svg",
    { ...box, viewBox: Object.values(box).join(" "), class: "marks" },
    traces.map((trace) => svg("g", { class: "trace" }, marksOf(trace, frame))),
    (layout.rules ?? []).map((each) => rule(each, frame)),
  );
  const picture = svg("svg", { width, height, fill: ink(0.85), "aria-hidden": true }, axes(frame), marks, frame.legend.map(legendEntry));
  picture.style.font = FONT;
  return picture;
}
