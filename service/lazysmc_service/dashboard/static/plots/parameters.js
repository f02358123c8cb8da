// The posterior of the parameters: each over its prior, in pairs, and as the data come in.

import { formatNumber } from "../dom.js";
import { valueLabel } from "../labels.js";
import { byLevel, course, levelsOf } from "./course.js";
import { reportedValues } from "./lines.js";
import { density } from "./posterior.js";
import { colour, ink } from "./theme.js";
import { axisOf } from "./time.js";

const MOST_PAIRS = 6;

/** Where a histogram's prior is worth drawing. */
export function surroundings({ edges }) {
  const margin = (edges.at(-1) - edges[0]) / 2;
  return [edges[0] - margin, edges.at(-1) + margin];
}

/** `prior` is a curve of the API's, or null. */
export function plotPosterior(figures, histogram, prior, { title, note }) {
  figures.plot(histogram.label, { title, note }, () => {
    const { centres, heights, widths } = density(histogram);
    const traces = [{ x: centres, y: heights, name: "Posterior", bars: { width: widths.map((each) => 0.92 * each), color: colour(0, 0.75) } }];
    const curve = (prior?.density ?? []).map(Number);
    if (curve.length) {
      const shape = prior.whole ? { marker: { color: ink(0.7), size: 6 } } : { line: { color: ink(0.6), width: 1.5 }, fill: ink(0.08) };
      traces.push({ x: prior.x, y: curve, name: "Prior", ...shape });
    }
    // A density may have no limit at a bound.
    const tallest = Math.max(...heights);
    const top = 1.05 * Math.min(Math.max(tallest, ...curve.filter(Number.isFinite)), 2 * tallest);
    return { traces, layout: { xaxis: { whole: histogram.integral }, yaxis: { hidden: true, range: [0, top] }, legend: true } };
  });
}

function correlation(xs, ys) {
  const centred = (values) => {
    const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
    return values.map((value) => value - mean);
  };
  const dot = (one, other) => one.reduce((sum, value, at) => sum + value * other[at], 0);
  const [x, y] = [xs, ys].map((values) => centred(values.map(Number)));
  return dot(x, y) / Math.sqrt(dot(x, x)) / Math.sqrt(dot(y, y)) || 0;
}

/** Each of `draws` has a `title` and its `values`. Of many pairs the most correlated are drawn; it returns how many are not. */
export function plotPairs(figures, draws) {
  const pairs = draws.flatMap((first, at) => draws.slice(at + 1).map((second) => ({ first, second, tie: correlation(first.values, second.values) })));
  const shown = pairs.toSorted((a, b) => Math.abs(b.tie) - Math.abs(a.tie)).slice(0, MOST_PAIRS);
  for (const { first, second, tie } of pairs.filter((pair) => shown.includes(pair))) {
    const options = { title: `${first.title} and ${second.title}`, note: `Correlation ${formatNumber(Math.round(100 * tie) / 100)}` };
    figures.plot(`${first.label} ${second.label}`, options, () => ({
      traces: [{ x: first.values, y: second.values, marker: { color: colour(0, 0.55), size: 4 } }],
      layout: { xaxis: { title: first.title }, yaxis: { title: second.title }, readout: "point" },
    }));
  }
  return pairs.length - shown.length;
}

/** Of the parameters with those `names`. */
export function plotLearning(figures, names, { job, records }) {
  const axis = axisOf(records);
  const note = "What the data up to each time say of this parameter: its median, and 50% and 90% bands.";
  for (const { name, path, label } of reportedValues(records).values.filter((each) => names.includes(each.name))) {
    const { title, unit, show } = valueLabel(job, name, path);
    const fit = { name: "Posterior so far", axis, levels: byLevel(records.map(({ summary }) => levelsOf(summary[name], path, show))) };
    const place = { layout: { ...axis.layout, link: undefined }, end: axis.x.at(-1), until: null };
    figures.plot(`learning ${label}`, { title: `${title}, as the data come in`, note }, (range) => course({ fit, unit }, place, range));
  }
}
