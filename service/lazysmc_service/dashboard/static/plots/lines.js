// Traces along a time axis: lines, dots and credible bands.

import { MOST_COMPONENTS, components, pick, take, thin } from "./series.js";
import { colour, ink, plain, stroke } from "./theme.js";

/** Every scalar that any of these records summarises, and how many more there are than can be shown. */
export function reportedValues(records) {
  const examples = new Map();
  for (const { summary } of records) {
    for (const name in summary) examples.set(name, summary[name].mean);
  }
  const parts = [...examples].map(([name, mean]) => components(name, mean));
  const values = parts.flatMap((each) => each.slice(0, MOST_COMPONENTS));
  return { values, omitted: parts.flat().length - values.length };
}

export function bandOf(records, { name, path }) {
  const level = (key) => records.map(({ summary }) => pick(summary[name]?.quantiles?.[key], path));
  return {
    mean: records.map(({ summary }) => pick(summary[name]?.mean, path)),
    outer: [level("0.05"), level("0.95")],
    inner: [level("0.25"), level("0.75")],
  };
}

export function line(axis, range, values, name, style = stroke(0), more = {}) {
  const shown = thin(values, values, axis.within(range));
  const y = take(values, shown);
  // A value with no neighbour makes no line, so it needs a mark.
  const lone = y.some((value, at) => value !== null && (y[at - 1] ?? null) === null && (y[at + 1] ?? null) === null);
  const marker = { color: style.color, size: 5 };
  const mode = lone ? "lines+markers" : "lines";
  return { x: take(axis.x, shown), y, name: plain(name), mode, line: style, marker, ...more };
}

export function dots(axis, range, values, name) {
  const marker = { color: ink(0.6), size: values.length > 300 ? 3 : 5 };
  const trace = line(axis, range, values, name);
  const [from, to] = axis.within(range);
  if (trace.y.length < Math.min(to, values.length) - from) trace.name += " (extremes; zoom in for all)";
  return { ...trace, mode: "markers", marker };
}

/** The area between two series, as one closed shape for each run of steps that has both. */
export function ribbon(axis, range, [lows, highs], name, fillcolor, more = {}) {
  const runs = [[]];
  for (const step of thin(lows, highs, axis.within(range))) {
    if (lows[step] !== null && highs[step] !== null) runs.at(-1).push(step);
    else if (runs.at(-1).length) runs.push([]);
  }
  const outline = (there, back) => runs.flatMap((run) => [...take(there, run), ...take(back, run).reverse(), null]);
  return {
    x: outline(axis.x, axis.x),
    y: outline(lows, highs),
    name: plain(name),
    mode: "lines",
    line: { width: 0 },
    fill: "toself",
    fillcolor,
    hoverinfo: "skip",
    ...more,
  };
}

export function band(axis, range, { mean, inner, outer }) {
  return [
    ribbon(axis, range, outer, "90%", colour(0, 0.18)),
    ribbon(axis, range, inner, "50%", colour(0, 0.3)),
    line(axis, range, mean, "Mean"),
  ];
}

export function overTime(axis, traces, yaxis = {}, more = {}) {
  return { traces, layout: { xaxis: axis.layout, yaxis, hovermode: "x unified", ...more } };
}
