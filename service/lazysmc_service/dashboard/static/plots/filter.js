// The plots of a filter at work, from its step records.

import { titled, valueLabel } from "../labels.js";
import { band, bandOf, dots, line, overTime, reportedValues } from "./lines.js";
import { closestValues, observedPoints } from "./observed.js";
import { finite } from "./series.js";
import { colour, ink, stroke } from "./theme.js";
import { axisOf, placesOf } from "./time.js";

const MOST_MARKS = 300;

/** Each reported value with its bands, and the observations. Returns how many components were left out. */
export function plotValues(figures, records, observed, owner) {
  const axis = axisOf(records);
  const { values, omitted } = reportedValues(records);
  const labels = values.map(({ name, path }) => valueLabel(owner, name, path));
  const bands = values.map((value, index) => bandOf(records, value, labels[index].show));
  const columns = observed?.columns ?? [];
  const homes = closestValues(columns, bands);
  const dataAxis = observed?.axis ?? axis;

  const wide = values.length === 1 && !observed?.points;

  values.forEach((value, index) => {
    const beneath = columns.filter((_, column) => homes[column] === index);
    figures.plot(`value ${value.label}`, { title: titled(labels[index]), wide }, (range) =>
      overTime(axis, [
        ...band(axis, range, bands[index]),
        ...beneath.map((column) => dots(dataAxis, range, column.values, column.label)),
      ]),
    );
  });
  for (const [index, column] of columns.entries()) {
    const key = `observed ${index}`;
    const options = { title: titled({ title: column.label, unit: column.unit }), note: "What the model observes.", wide };
    if (homes[index] !== null) figures.hide(key);
    else
      figures.plot(key, options, (range) =>
        overTime(dataAxis, [dots(dataAxis, range, column.values, column.label)], {}, { legend: true }),
      );
  }
  if (observed?.points) {
    const options = { title: "Observed points", note: "The data so far. The latest step's are ringed.", tall: true };
    figures.plot("points", options, () => observedPoints(observed, (records.at(-1)?.step ?? Infinity) + 1));
  }
  return omitted;
}

export function plotEss(figures, records, { particles, threshold }) {
  const note = "How many particles carry the weight. Near zero, the estimates rest on very few.";
  figures.plot("ess", { title: "Effective sample size", note }, (range) => {
    const axis = axisOf(records);
    const ess = records.map((record) => finite(record.ess));
    const [from, to] = axis.within(range);
    // A record says whether resampling led into it; the mark belongs at the step whose weights caused it.
    const steps = records.flatMap(({ resampled, step }, at) => (resampled && at > from && at <= to ? [step - 1] : []));
    const marked = steps.filter((_, index) => index % Math.ceil(steps.length / MOST_MARKS) === 0);
    const marks = {
      x: placesOf(marked, records, axis),
      y: marked.map(() => 0),
      name: "Resampled",
      marker: { symbol: "tick", size: 9, color: colour(1) },
      silent: true,
    };
    const traces = [line(axis, range, ess, "ESS", stroke(0, to - from > MOST_MARKS ? 0.6 : 1.5)), marks];
    if (threshold > 0 && threshold < 1) {
      const limit = records.map(() => threshold * particles);
      traces.push(line(axis, range, limit, "Threshold", { color: ink(0.5), dash: "dot", width: 1 }));
    }
    return overTime(axis, traces, { zero: true }, { legend: true });
  });
}

export function plotEvidence(figures, records) {
  const note = "How well the model has predicted the data so far. A sharp drop marks a surprise.";
  figures.plot("evidence", { title: "Log evidence", note }, (range) => {
    const axis = axisOf(records);
    const evidence = records.map((record) => finite(record.log_evidence));
    return overTime(axis, [line(axis, range, evidence, "Log evidence")]);
  });
}
