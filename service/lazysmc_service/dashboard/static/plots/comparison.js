// Several runs on one set of axes. Each has a `name`, a `letter`, the `index` of its colour, its `job`, `records`,
// and the names in those that are `timeless`.

import { titled, valueLabel } from "../labels.js";
import { methodOf } from "../methods.js";
import { baseName } from "../parameters.js";
import { bandOf, line, overTime, reportedValues, ribbon } from "./lines.js";
import { byteUnit } from "./memory.js";
import { finite } from "./series.js";
import { colour, stroke } from "./theme.js";
import { axisOf, timeAxis } from "./time.js";

/** `tracesOf(run, axis)` for each run. Dates, times and steps cannot share an axis, so a mix is drawn by step. */
function together(runs, tracesOf, yaxis = {}) {
  const axes = runs.map((run) => axisOf(run.records));
  const types = new Set(axes.map((axis) => `${axis.layout.type} ${axis.layout.title}`));
  const byStep = ({ records }) => {
    const steps = records.map(({ step }) => step);
    const axis = timeAxis(steps, [], steps);
    return { ...axis, layout: { ...axis.layout, link: undefined } };
  };
  const each = types.size > 1 ? runs.map(byStep) : axes;
  const longest = each.reduce((a, b) => (b.x.length > a.x.length ? b : a));
  const traces = runs.flatMap((run, at) => tracesOf(run, each[at]));
  return overTime(longest, traces, yaxis, { legend: true });
}

function byRun(runs) {
  return { reversed: true, range: [-0.6, runs.length - 0.4], ticks: runs.map((run, at) => ({ at, text: run.letter })) };
}

/** Of runs that have an evidence and saw the same data. `courses` are their records at the same steps, or null. */
export function plotEvidences(figures, runs, courses) {
  const errors = runs.map(({ job }) => finite(job.result.log_evidence_se));
  const note = `Further right explains the data better.${errors.some(Boolean) ? " A bar is two standard errors each way." : ""}`;
  figures.plot("final", { title: "Log evidence", note }, () => {
    const traces = runs.flatMap(({ name, evidence, index }, at) => {
      const point = { x: [evidence], y: [at], name, marker: { color: colour(index), size: 11 } };
      if (errors[at] === null) return point;
      const ends = [evidence - 2 * errors[at], evidence + 2 * errors[at]];
      return [{ x: ends, y: [at, at], line: { color: colour(index) }, silent: true }, point];
    });
    return { traces, layout: { yaxis: byRun(runs), legend: false, readout: "point" } };
  });
  if (!courses) return figures.hide("lead");
  const first = new Map(courses[0].map((record) => [record.step, finite(record.log_evidence)]));
  const lead = `Above zero, a job has predicted the data so far better than ${runs[0].letter}.`;
  figures.plot("lead", { title: `Log evidence relative to ${runs[0].letter}`, note: lead }, (range) =>
    together(
      runs.map((run, at) => ({ ...run, records: courses[at].filter(({ step }) => first.has(step)) })),
      ({ name, records, index }, axis) => {
        const gaps = records.map((record) => finite(record.log_evidence - first.get(record.step)));
        return line(axis, range, gaps, name, stroke(index));
      },
    ),
  );
}

export function plotCosts(figures, all, shown) {
  const stepped = shown.filter((run) => run.records.length);
  if (stepped.length) {
    const note = "The particles' objects and arrays after each step.";
    figures.plot("bytes", { title: "Memory held", note }, (range) => {
      const held = (run) => run.memories.map((memory) => memory.live_bytes);
      const unit = byteUnit(stepped.flatMap(held));
      const trace = (run, axis) => line(axis, range, unit.scale(held(run)), run.name, stroke(run.index));
      return together(stepped, trace, { title: unit.title, zero: true });
    });
  }
  figures.plot("time", { title: "Time taken", note: "By the clock, so other work on the server counts too." }, () => {
    const bars = { across: true, width: 0.5, color: all.map(({ index }) => colour(index, 0.85)) };
    const traces = [{ x: all.map((run) => run.seconds), y: [...all.keys()], bars }];
    return { traces, layout: { xaxis: { title: "Seconds", zero: true }, yaxis: byRun(all), readout: "point" } };
  });
}

/** Whether the run has one value of it for all steps. */
export const isParameter = ({ timeless }, name) => timeless.some((each) => baseName(each) === baseName(name));

export function plotValues(figures, runs) {
  // Until a fit has ended, its records are of a first pass at the starting values.
  const telling = runs.filter(({ job }) => job.status === "succeeded" || methodOf(job).one_pass);
  const each = telling.flatMap((run) =>
    reportedValues(run.records)
      .values.filter(({ name }) => !isParameter(run, name))
      .map((value) => ({ ...run, value, label: valueLabel(run.job, value.name, value.path) })),
  );
  const groups = Map.groupBy(each, ({ label }) => titled(label));
  for (const [title, sharing] of groups) {
    const smoothed = sharing.filter(({ job }) => job.result?.sweeps).map(({ letter }) => letter);
    const given = smoothed.length && smoothed.length < sharing.length;
    const note =
      `The ${sharing[0].label.show ? "median" : "mean"} and the 90% band.` +
      (given ? ` For ${smoothed.join(", ")} they are from the posterior's samples, and otherwise given the data up to each step.` : "");
    figures.plot(title, { title, note, wide: groups.size === 1 }, (range) =>
      together(sharing, ({ name, records, index, value, label }, axis) => {
        const { mean, outer } = bandOf(records, value, label.show);
        return [ribbon(axis, range, outer, name, colour(index, 0.14)), line(axis, range, mean, name, stroke(index))];
      }),
    );
  }
}
