// What several runs say of one number: their posteriors as outlines, and their estimates with intervals below those.

import { formatNumber } from "../dom.js";
import { parameterLabel, titled, valueLabel } from "../labels.js";
import { isParameter } from "./comparison.js";
import { density, narrowness } from "./posterior.js";
import { components, finite, pick } from "./series.js";
import { colour, stroke } from "./theme.js";

function posteriors(run) {
  const unknown = (run.posterior?.histograms ?? []).filter(({ name }) => !run.fixed.includes(name));
  return unknown.map((histogram) => {
    const { name, index: path } = histogram;
    const label = valueLabel(run.job, name, path);
    const shown = label.show ? { ...histogram, edges: histogram.edges.map((edge) => label.show(edge)) } : histogram;
    const caveat = narrowness(histogram, run.result.summary);
    return { run, name, path, title: titled(label), histogram: shown, caveat, isFixed: isParameter(run, name) };
  });
}

function estimates(run) {
  const { estimate, diagnostics } = run.job.result ?? {};
  return Object.entries(estimate ?? {}).flatMap(([name, value]) => {
    const parts = components(name, value);
    const intervals = diagnostics?.intervals ?? {};
    // Of a list that was estimated in part, the other parts are as they were given.
    const fitted = parts.filter(({ label }) => label in (diagnostics?.bounds ?? {}));
    return (fitted.length ? fitted : parts).map(({ path, label }) => ({
      ...{ run, name, path, title: titled(parameterLabel(run.job, label)), isFixed: true },
      ...{ estimate: pick(value, path), interval: intervals[label] },
    }));
  });
}

function outline({ histogram, run }) {
  const y = [0, ...density(histogram).heights, 0];
  const style = { line: { ...stroke(run.index), steps: true }, fill: colour(run.index, 0.12) };
  return { x: [histogram.edges[0], ...histogram.edges], y, name: run.name, ...style };
}

function point({ estimate, interval, run }, y) {
  const ends = (interval ?? []).map((end) => finite(end) ?? estimate);
  return [
    { x: ends, y: ends.map(() => y), line: { color: colour(run.index) }, silent: true },
    { x: [estimate], y: [y], name: run.name, marker: { color: colour(run.index), size: 9 } },
  ];
}

function words(items, runs) {
  const { name, path } = items[0];
  const held = runs
    .filter((run) => run.job.status === "succeeded" && !items.some((item) => item.run === run))
    .filter((run) => run.fixed.includes(name) || !isParameter(run, name))
    .map((run) => [run.letter, pick(run.job.spec.params?.[name] ?? run.schema?.properties?.[name]?.default, path)])
    .filter(([, value]) => value !== null && items[0].isFixed);
  const estimated = items.filter((item) => !item.histogram);
  const ends = ({ interval }) => (interval ? `, 95% interval ${interval.map((end) => formatNumber(end)).join(" to ")}` : "");
  return [
    ...estimated.map((item) => `${item.run.letter} estimates ${formatNumber(item.estimate)}${ends(item)}.`),
    ...held.map(([letter, value]) => `${letter} holds it at ${formatNumber(value)}.`),
    items.find((item) => item.caveat)?.caveat ?? "",
  ].join(" ");
}

/** Parameters go to the first gallery, and other values at the last step to the second. */
export function plotDistributions(parameters, others, runs) {
  const all = runs.flatMap((run) => [...posteriors(run), ...estimates(run)]);
  for (const items of Map.groupBy(all, ({ title, isFixed }) => `${isFixed} ${title}`).values()) {
    const { title, isFixed } = items[0];
    const options = { title: isFixed ? title : `${title} at the last step`, note: words(items, runs).trim() };
    (isFixed ? parameters : others).plot(title, options, () => {
      const outlines = items.filter((item) => item.histogram).map(outline);
      const top = Math.max(0, ...outlines.flatMap(({ y }) => y)) || 1;
      const points = items.filter((item) => !item.histogram);
      const traces = [...outlines, ...points.flatMap((item, at) => point(item, -0.08 * top * (at + 1)))];
      const range = outlines.length ? undefined : [-0.08 * (points.length + 1), 0];
      return { traces, layout: { yaxis: { hidden: true, range }, legend: true, readout: "point" } };
    });
  }
}
