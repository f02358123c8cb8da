// Several runs on one set of axes. Each has a `name`, its `job`, `records`, `memories` and maybe a `posterior`.

import { bandOf, line, overTime, reportedValues, ribbon } from "./lines.js";
import { byteUnit } from "./memory.js";
import { density, narrowness } from "./posterior.js";
import { finite } from "./series.js";
import { colour, stroke } from "./theme.js";
import { axisOf, timeAxis } from "./time.js";

const LEGEND = { legend: true };

/** `tracesOf(run, axis, index)` for each run. Dates and numbers cannot share an axis, so a mix is drawn by step. */
function together(runs, tracesOf, yaxis = {}) {
  const axes = runs.map((run) => axisOf(run.records));
  const types = new Set(axes.filter((axis) => axis.x.length).map((axis) => axis.layout.type));
  const each = types.size > 1 ? runs.map((run) => timeAxis(run.records.map(({ step }) => step))) : axes;
  const longest = each.reduce((a, b) => (b.x.length > a.x.length ? b : a));
  const traces = runs.flatMap((run, index) => tracesOf(run, each[index], index));
  return overTime(longest, traces, yaxis, LEGEND);
}

function byRun(runs, yaxis) {
  return { ...yaxis, reversed: true, ticks: runs.map((run, at) => ({ at, text: run.letter })) };
}

export function plotEvidences(figures, runs) {
  const note = "Further right explains the data better. A bar is two standard errors each way.";
  figures.plot("final", { title: "Log evidence", note }, () => {
    const traces = runs.flatMap(({ name, evidence, job }, index) => {
      const error = finite(job.result?.log_evidence_se);
      const point = { x: [evidence], y: [index], name, marker: { color: colour(index), size: 11 } };
      if (error === null || evidence === null) return point;
      const ends = [evidence - 2 * error, evidence + 2 * error];
      return [{ x: ends, y: [index, index], line: { color: colour(index) }, silent: true }, point];
    });
    const yaxis = byRun(runs, { range: [-0.6, runs.length - 0.4] });
    return { traces, layout: { yaxis, legend: false, readout: "point" } };
  });
  const lead = `Above zero, a job has predicted the data so far better than ${runs[0].letter}.`;
  figures.plot("lead", { title: `Log evidence relative to ${runs[0].letter}`, note: lead }, (range) =>
    together(runs, ({ name, records }, axis, index) => {
      const first = new Map(runs[0].records.map((record) => [record.step, record.log_evidence]));
      const gaps = records.map((record) => finite(record.log_evidence - first.get(record.step)));
      return line(axis, range, gaps, name, stroke(index));
    }),
  );
}

export function plotCosts(figures, runs) {
  const note = "The particles' objects and arrays after each step.";
  figures.plot("bytes", { title: "Memory held", note }, (range) => {
    const held = runs.map((run) => run.memories.map((memory) => memory.live_bytes));
    const unit = byteUnit(held.flat());
    const trace = ({ name }, axis, index) => line(axis, range, unit.scale(held[index]), name, stroke(index));
    return together(runs, trace, { title: unit.title, zero: true });
  });
  figures.plot("time", { title: "Time taken", note: "By the clock, so other work on the server counts too." }, () => {
    const bars = { across: true, width: 0.5, color: runs.map((_, index) => colour(index, 0.85)) };
    const traces = [{ x: runs.map((run) => run.seconds), y: [...runs.keys()], bars }];
    return { traces, layout: { xaxis: { title: "Seconds", zero: true }, yaxis: byRun(runs), readout: "point" } };
  });
}

function outline(histogram, name, index) {
  const { heights } = density(histogram);
  const x = [histogram.edges[0], ...histogram.edges];
  const y = [0, ...heights, 0];
  return { x, y, name, line: { ...stroke(index), steps: true }, fill: colour(index, 0.12) };
}

export function plotPosteriors(figures, runs) {
  const values = new Map(
    runs.flatMap((run) => reportedValues(run.records).values.map((value) => [value.label, value])),
  );
  for (const [label, value] of values) {
    figures.plot(`band ${label}`, { title: label, note: "The mean and the 90% band." }, (range) =>
      together(runs, ({ name, records }, axis, index) => {
        const { mean, outer } = bandOf(records, value);
        if (mean.every((item) => item === null)) return [];
        return [
          ribbon(axis, range, outer, name, colour(index, 0.14)),
          line(axis, range, mean, name, stroke(index)),
        ];
      }),
    );
    const histograms = runs.map((run) => run.posterior?.histograms.find((each) => each.label === label));
    if (!histograms.some(Boolean)) continue;
    const caveats = histograms.map((each, index) => each && narrowness(each, runs[index].job.result.summary));
    const note = `The weighted samples of each job that succeeded.${caveats.find(Boolean) ?? ""}`;
    figures.plot(`last ${label}`, { title: `${label} at the last step`, note }, () => ({
      traces: histograms.flatMap((each, index) => (each ? [outline(each, runs[index].name, index)] : [])),
      layout: { yaxis: { title: "Density", zero: true }, ...LEGEND },
    }));
  }
}
