// Traces along a time axis: lines, dots and credible bands.

import { MOST_COMPONENTS, components, pick, take, thin } from "./series.js";
import { colour, ink, stroke } from "./theme.js";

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

/** Through a label's `show`, quantiles stay quantiles but the mean is lost, so the median takes its place. */
export function bandOf(records, { name, path }, show = null) {
  const level = (key) =>
    records.map(({ summary }) => pick(summary[name]?.quantiles?.[key], path)).map(show ?? ((value) => value));
  return {
    name,
    path,
    steps: records.map(({ step }) => step),
    centre: show ? "Median" : "Mean",
    mean: show ? level("0.5") : records.map(({ summary }) => pick(summary[name]?.mean, path)),
    outer: [level("0.05"), level("0.95")],
    inner: [level("0.25"), level("0.75")],
  };
}

export function line(axis, range, values, name, style = stroke(0), more = {}) {
  const shown = thin(values, values, axis.within(range));
  return { x: take(axis.x, shown), y: take(values, shown), name, line: style, ...more };
}

export function dots(axis, range, values, name) {
  const [from, to] = axis.within(range);
  const trace = line(axis, range, values, name, null, { marker: { color: ink(0.65), size: to - from > 300 ? 3 : 5 } });
  if (trace.y.length < Math.min(to, values.length) - from) trace.name += " (extremes; zoom in for all)";
  return trace;
}

/** The area between two series. */
export function ribbon(axis, range, [lows, highs], name, fill, more = {}) {
  const shown = thin(lows, highs, axis.within(range));
  return { x: take(axis.x, shown), low: take(lows, shown), y: take(highs, shown), name, fill, ...more };
}

export function band(axis, range, { centre = "Mean", mean, inner, outer }) {
  return [
    ribbon(axis, range, outer, "90%", colour(0, 0.18)),
    ribbon(axis, range, inner, "50%", colour(0, 0.3)),
    line(axis, range, mean, centre),
  ];
}

export function overTime(axis, traces, yaxis = {}, more = {}) {
  return { traces, layout: { xaxis: axis.layout, yaxis, ...more } };
}
