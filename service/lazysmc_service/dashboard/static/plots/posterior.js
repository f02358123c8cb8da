// Plots of a posterior's digest. Each follows from the shape of what was reported.

import { formatNumber } from "../dom.js";
import { titled, valueLabel } from "../labels.js";
import { bandOf, dots, overTime } from "./lines.js";
import { backdrop, closestValues } from "./observed.js";
import { isPoint, pathsIn, plane, tracks } from "./plane.js";
import { MOST_COMPONENTS, components, finite, pick } from "./series.js";
import { colour, ink } from "./theme.js";
import { axisOf, placesOf } from "./time.js";

const POINTS_IN_A_PLOT = 8000;

export function density({ edges, weights, integral }) {
  const widths = weights.map((_, bin) => edges[bin + 1] - edges[bin]);
  return {
    centres: widths.map((width, bin) => edges[bin] + width / 2),
    heights: weights.map((weight, bin) => (widths[bin] ? weight / widths[bin] : weight)),
    widths,
    title: integral && widths.every((width) => width === 1) ? "Probability" : "Density",
  };
}

/** A summary's spread is exact for a delayed value. In a version 1 archive, a sample holds only its mean. */
export function narrowness(histogram, summary) {
  const { centres, widths } = density(histogram);
  const expected = (term) =>
    centres.reduce((sum, at, bin) => sum + histogram.weights[bin] * term(at), 0) / histogram.probability;
  const mean = expected((at) => at);
  const widest = Math.sqrt(expected((at) => (at - mean) ** 2) + widths[0] ** 2 / 4);
  const own = summary?.[histogram.name];
  // Samples that are all equal fill one bar, whose width means nothing.
  const [low, high] = ["0.05", "0.95"].map((level) => pick(own?.quantiles[level], histogram.index));
  const equal = histogram.weights.filter((weight) => weight > 0).length === 1;
  const narrow = equal ? high > low : widest < 0.9 * pick(own?.sd, histogram.index);
  return narrow
    ? " The posterior is wider than this histogram: its tails are long, or an earlier version stored only means."
    : "";
}

export function plotHistograms(figures, histograms, summary, owner) {
  for (const stored of histograms) {
    const { show, ...words } = valueLabel(owner, stored.name, stored.index);
    const histogram = show ? { ...stored, edges: stored.edges.map(show), integral: false } : stored;
    const { name, index, label, probability, integral, edges } = histogram;
    const own = summary?.[name];
    const levels = [show ? own?.quantiles["0.5"] : own?.mean, own?.quantiles["0.05"], own?.quantiles["0.95"]];
    const values = levels.map((value) => (show ?? finite)(pick(value, index)));
    const [mean, low, high] = values.map((value) => formatNumber(value));
    const partial = probability < 0.999 ? ` Reported with probability ${formatNumber(probability, 2)}.` : "";
    const note = `${show ? "Median" : "Mean"} ${mean}; 90% between ${low} and ${high}.${partial}${narrowness(stored, summary)}`;
    figures.plot(label, { title: titled(words), note }, () => {
      const { centres, heights, widths, title } = density(histogram);
      const width = widths.map((each) => 0.92 * each);
      const bars = { x: centres, y: heights, bars: { width, color: colour(0, 0.8) } };
      const few = integral && edges.at(-1) - edges[0] <= 10;
      const xaxis = few ? { whole: true, range: [edges[0] - 1, edges.at(-1) + 1] } : {};
      const y = -0.06 * Math.max(...heights);
      const interval = { x: values.slice(1), y: [y, y], line: { color: ink(0.8) }, silent: true };
      const centre = { x: [values[0]], y: [y], marker: { color: ink(0.8), size: 8 }, silent: true };
      return { traces: [bars, interval, centre], layout: { xaxis, yaxis: { title } } };
    });
  }
}

export function plotTrajectories(figures, { steps, trajectories }, records, observed, owner, leaving) {
  const axis = axisOf(records);
  const examples = new Map();
  for (const [name, path] of trajectories.flatMap(({ values }) => Object.entries(values))) {
    examples.set(name, examples.get(name) ?? path.findLast((value) => value !== null));
  }
  const values = [...examples]
    .filter(([name]) => !leaving.includes(name))
    .flatMap(([name, example]) => components(name, example).slice(0, MOST_COMPONENTS));
  const columns = observed?.columns ?? [];
  const homes = closestValues(columns, values.map((value) => bandOf(records, value, valueLabel(owner, value.name, value.path).show)));
  const x = placesOf(steps, records, axis);
  const shown = trajectories.slice(0, Math.max(10, POINTS_IN_A_PLOT / steps.length));
  values.forEach(({ name, path, label }, index) => {
    const { title, unit, show } = valueLabel(owner, name, path);
    figures.plot(label, { title, wide: values.length === 1 }, (range) => {
      const paths = shown.map(({ values: own }, number) => ({
        x,
        y: steps.map((_, at) => (show ?? finite)(pick(own[name]?.[at], path))),
        name: "Samples",
        line: { color: colour(0, number ? Math.max(0.25, 1.5 / Math.sqrt(shown.length + 3)) : 0.9), width: 1 },
        silent: number > 0,
      }));
      const data = columns.filter((_, column) => homes[column] === index);
      const beneath = data.map((column) => dots(observed.axis, range, column.values, column.label));
      return overTime(axis, [...paths, ...beneath], { title: unit });
    });
  });
}

/** Each of `traces` has a `label`, and for each of its `chains` the `sweeps` and the `values` there. */
export function plotTraces(figures, traces) {
  for (const { label, chains } of traces) {
    figures.plot(label, { title: label }, () => ({
      traces: chains.map(({ sweeps, values }, number) => ({
        x: sweeps.map((sweep) => sweep + 1),
        y: values.map(finite),
        name: `Chain ${number + 1}`,
        line: { color: colour(number, 0.8), width: 1 },
      })),
      layout: { xaxis: { title: "Sweep", whole: true } },
    }));
  }
}

function parts(structure) {
  const named = structure !== null && typeof structure === "object" && !Array.isArray(structure);
  return named ? structure : { structure };
}

/** Draws reported points as they move, and paths in a structure. Returns the structure's other parts. */
export function plotPlanes(figures, { trajectories, structures }, observed, owner) {
  const found = new Map();
  for (const name of Object.keys(trajectories[0]?.values ?? {})) {
    const samples = trajectories.map(({ values }) => pathsIn((values[name] ?? []).filter((value) => value !== null)));
    if (trajectories[0].values[name].some(isPoint)) found.set(`${valueLabel(owner, name).title} in the plane`, samples);
  }
  const named = structures.map(parts);
  const rest = { ...named[0] };
  for (const name of new Set(named.flatMap(Object.keys))) {
    const samples = named.map((each) => pathsIn(each[name]));
    if (!samples.some((paths) => paths.length)) continue;
    found.set(name, samples);
    delete rest[name];
  }
  for (const [title, samples] of found) {
    const note = "Paths in the plane. Where the samples part, the posterior is unsure.";
    figures.plot(title, { title, note, wide: true, tall: true }, () =>
      plane([...(observed?.points ? [backdrop(observed)] : []), ...tracks(samples)], observed?.names ?? undefined),
    );
  }
  return rest;
}
