// What the plots of an outlook are of: each column of the data, and then each other reported value.
//
// A panel has a `key`, a `kind` ("given", "observed" or "value"), a `title` and a `unit`;
// `data` and a `fit`, as plots/course.js takes them, or null;
// and `levelsAt(step)`, its five levels at a step of a forecast. A value also has `chancesWith(steps)`, for a yes or no.

import { measuredBy, observedLabel, valueLabel } from "../labels.js";
import { chancesOf } from "../plots/chance.js";
import { byLevel, levelsOf } from "../plots/course.js";
import { bandOf, reportedValues } from "../plots/lines.js";
import { closestValues } from "../plots/observed.js";
import { MOST_COMPONENTS } from "../plots/series.js";
import { axisOf } from "../plots/time.js";

const RENAMED = / \(reported\)$/; // a value that has a parameter's name, which it keeps in a forecast

/** An observation of one number may be a scalar or a list of one. */
function columnOf(summary, index) {
  if (Array.isArray(summary?.mean)) return levelsOf(summary, [index]);
  return levelsOf(index ? null : summary, []);
}

export function predictedFit({ steps }, index) {
  const levels = byLevel(steps.map(({ observation }) => columnOf(observation, index)));
  return { name: "Predicted a step ahead", axis: axisOf(steps), levels, says: "each observation as predicted from those before it" };
}

/** Whether some column has no value that the model says it measures, so that only predictions can show its fit. */
export function needsPredictions(owner, observed) {
  return (observed?.columns ?? []).some((column) => !measuredBy(owner, column.name ?? column.index));
}

/** Of data that can no longer be read, the columns that a forecast has all the same. */
function unseenColumns(forecast, field, names) {
  const mean = forecast?.steps?.[0]?.[field]?.mean;
  const numbers = mean === undefined ? [] : [mean].flat().slice(0, MOST_COMPONENTS);
  return numbers.map((_, index) => ({ name: forecast[names]?.[index] ?? null, index }));
}

export function panelsOf({ owner, records, observed, given, predictions, predicts, smoothed, leaving = [], forecast }) {
  const axis = axisOf(records);
  const reported = reportedValues(records);
  const values = reported.values.filter(({ name }) => !leaving.includes(name));
  // Not "given all the data": a model may report what it knew at the time, which later data do not revise.
  const knowing = smoothed ? "from the posterior's samples" : "given the data up to each time";

  function fitOf({ name, path }) {
    const { title, show } = valueLabel(owner, name, path);
    const levels = byLevel(records.map(({ summary }) => levelsOf(summary[name], path, show)));
    return { name: `Fit: ${title}`, axis, levels, says: `the estimate of “${title}”, ${knowing}` };
  }

  const columns = observed?.columns ?? unseenColumns(observed === null && forecast, "observation", "columns");
  // Where neither the model nor its predictions can say, a column is drawn with the value that follows it most closely.
  const plain = predicts || !observed ? [] : values.filter(({ name, path }) => !valueLabel(owner, name, path).show);
  const guesses = closestValues(observed?.columns ?? [], plain.map((value) => bandOf(records, value)));
  const measured = columns.map((column, place) => {
    const said = measuredBy(owner, column.name ?? column.index);
    return said ? reported.values.find(({ name, path }) => name === said.name && String(path) === String(said.path)) : plain[guesses[place]];
  });

  const asGiven = (given?.columns ?? unseenColumns(observed === null && forecast, "as_given", "as_given_columns")).map(({ name, index, values: own }) => ({
    key: `given ${index}`,
    kind: "given",
    title: name ?? "The data as given",
    data: own && { axis: given.axis, values: own, joined: true },
    levelsAt: (step) => columnOf(step.as_given, index),
  }));
  const asSeen = columns.map(({ name, index, values: own }, place) => {
    const { title, unit } = observedLabel(owner, name ?? index);
    const fit = measured[place] ? fitOf(measured[place]) : predictions && predictedFit(predictions, index);
    const data = own && { axis: observed.axis, values: own };
    return { key: `observed ${index}`, kind: "observed", title, unit, data, fit, levelsAt: (step) => columnOf(step.observation, index) };
  });
  const others = values
    .filter((value) => !measured.includes(value))
    .map(({ name, path, label }) => {
      const { title, unit, show } = valueLabel(owner, name, path);
      const summaryAt = ({ summary }) => summary[name] ?? summary[name.replace(RENAMED, "")];
      const levelsAt = (step) => levelsOf(summaryAt(step), path, show);
      const chancesWith = (steps) => (show ? null : chancesOf(records.map(({ summary }) => summary[name]), steps.map(summaryAt), path));
      return { key: `value ${label}`, kind: "value", title, unit, fit: { ...fitOf({ name, path }), name: "Estimate", says: `the estimate ${knowing}` }, levelsAt, chancesWith };
    });
  // The data as given come first, unless the model cannot take its forecast back to them.
  const isStranded = forecast?.steps.length > 0 && forecast.steps.every((step) => !step.as_given);
  return { panels: [...(isStranded ? [...asSeen, ...asGiven] : [...asGiven, ...asSeen]), ...others], omitted: reported.omitted };
}

/** The panel with its forecast, if those `steps` have one for it. `axis` is theirs. */
export function withForecast(panel, steps, axis) {
  const rows = steps.map((step) => ({ step, levels: panel.levelsAt(step) }));
  const chances = panel.chancesWith?.(steps);
  if (rows.every(({ levels }) => levels[2] === null)) return { ...panel, chances };
  return { ...panel, chances, rows, ahead: { axis, levels: byLevel(rows.map(({ levels }) => levels)) } };
}

export function noteOf({ kind, fit, ahead, chances }) {
  const forecast = kind === "value" ? "its forecast" : "the forecast of what will be observed";
  return [chances && "The chance that it is true, or 1.", fit && `Blue is ${fit.says}.`, ahead && `Orange is ${forecast}.`].filter(Boolean).join(" ");
}
