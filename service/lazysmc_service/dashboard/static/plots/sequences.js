// The lists of numbers in a structure, such as a smoothed path.

import { titled, valueLabel } from "../labels.js";
import { line, overTime } from "./lines.js";
import { MOST_COMPONENTS, components, pick } from "./series.js";
import { colour } from "./theme.js";
import { axisOf, timeAxis } from "./time.js";

const SHORTEST = 5; // a shorter list reads better as text, unless it has a number for each step
const isNumbers = (item) => (Array.isArray(item) ? item.every(isNumbers) : item === null || typeof item === "number");

/** Draws those of the first sample's `parts` that are such lists, or lists of rows, and returns the others. */
export function plotSequences(figures, parts, structures, { job, records, total }) {
  return parts.filter(([name, first]) => {
    if (!Array.isArray(first) || !isNumbers(first)) return true;
    const samples = structures.map((each) => (Array.isArray(each) ? each : each?.[name])).filter(Array.isArray);
    const isByStep = total > 1 && samples.every(({ length }) => length === total);
    const columns = components(name, first[0]);
    const isRagged = first.some((row) => row?.length !== first[0]?.length);
    if ((!isByStep && first.length < SHORTEST) || isRagged || !columns.length || columns.length > MOST_COMPONENTS) return true;
    const places = isByStep ? records.map(({ step }) => step) : [...first.keys()];
    const axis = isByStep ? axisOf(records) : { ...timeAxis(places), layout: { title: "Place in the list", whole: true } };
    for (const { path, label } of columns) {
      const { show, ...words } = valueLabel(job, name, path);
      const note = samples.length > 1 ? "From the model's structure: one sample, and others faintly." : "From the model's structure: one sample.";
      const draw = (range) => (sample, number) => {
        const values = places.map((place) => pick(sample[place], path)).map(show ?? ((value) => value));
        return line(axis, range, values, "Samples", { color: colour(0, number ? 0.25 : 0.9), width: 1 }, { silent: number > 0 });
      };
      figures.plot(`structure ${label}`, { title: titled(words), note, wide: columns.length === 1 }, (range) =>
        overTime(axis, samples.map(draw(range))),
      );
    }
    return false;
  });
}
